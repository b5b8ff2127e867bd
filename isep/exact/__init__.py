"""Exact solvers, for the infinite road, finite rings, sectors and small generators, and an exact sampler."""
