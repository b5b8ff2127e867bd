"""The method `observe`: run a user's function on the trajectory of each replica, and average its results."""
