"""Replicas of an open road: their warm-up and their estimates."""
