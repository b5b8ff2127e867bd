"""Kinetic Monte Carlo simulation, and the statistics that turn independent replicas into error bars."""
