"""A function of the user's, run on the trajectory of each replica and averaged."""
