"""Sums over headways. Nothing here knows what a hop or a current is."""
