"""Kinetic Monte Carlo, and the statistics of replicas."""
