"""The figures of a ring through time."""
