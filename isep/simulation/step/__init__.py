"""Replicas of a step in density, on a road that is endless in effect."""
