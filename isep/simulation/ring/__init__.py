"""Simulation of the I-SEP on a ring: the starts, the choice of a kernel, and the estimates."""
