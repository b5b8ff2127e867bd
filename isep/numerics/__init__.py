"""Numerical methods that know nothing of hops or currents.

They cover sums of independent variables such as headways, solvers for Markov chains, and the compilation of
kernels.
"""
