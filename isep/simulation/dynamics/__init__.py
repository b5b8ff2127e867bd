"""Replicas of a ring, seen at several times."""
