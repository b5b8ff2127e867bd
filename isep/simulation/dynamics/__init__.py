"""The simulation of a ring whose replicas are all sampled at the same list of times."""
