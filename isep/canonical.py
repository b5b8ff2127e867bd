"""Exact results for N particles on a ring of L sites, without sampling."""

from isep.exact.canonical import Solution as Solution
from isep.exact.canonical import current, headway_pmf, sample
from isep.exact.canonical import solve as solve

__all__ = ["current", "headway_pmf", "sample"]
