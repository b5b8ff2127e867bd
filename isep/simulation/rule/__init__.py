"""Simulation of any hop rule on a ring: the choice of a kernel, the warm-up, and the estimates."""
