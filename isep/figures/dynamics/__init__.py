"""The figures of the method `dynamics`, which follows a ring through time."""
