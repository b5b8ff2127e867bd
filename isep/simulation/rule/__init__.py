"""Replicas of a ring with any hop rule: their kernels, their warm-up, and their estimates."""
