"""Replicas of a ring: their starts, the choice of a kernel, and their estimates."""
