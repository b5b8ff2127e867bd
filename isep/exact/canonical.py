"""The canonical ensemble: exact stationary results for N particles on a ring of L sites.

The stationary state is a product measure over the headways, conditioned on their sum. Every result is a ratio
of two of its partition functions, which `isep.numerics.sums` computes.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from isep.exact import rule_currents
from isep.exact.sampler import sample
from isep.model.hop_rule import AnyModel, HopRule
from isep.model.values import whole_in
from isep.numerics import sums
from isep.numerics.series import Floats, ring_tilt

__all__ = ["current", "headway_pmf", "sample"]


class Solution(NamedTuple):
    """The stationary current of a ring, and the probabilities of the headways g = 1, 2, … on it."""

    current: float
    headway_pmf: Floats


def current(model: AnyModel, N: int, L: int) -> float:
    """The exact stationary current of a ring.

    J_L = (N/L) I (r* − l*) Z(N, L − I) / Z(N, L), where Z(N, L) sums Π exp(J_g) over N headways that add up
    to L. It is the paper's Eq. (10) in the canonical measure of its Appendix B, and so a mean over all
    sectors. For a solvable hop rule it is N/L times the mean of Σ length × rate.

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a solvable HopRule.
    N
        The number of particles, from 0 to `L`/footprint.
    L
        The number of sites.

    Returns
    -------
    float
        Particles that cross a bond per unit time.

    Raises
    ------
    ValueError
        If `N` and `L` are not whole numbers that make a ring.
    NotSolvable
        If the model is a hop rule that is not solvable.
    SolverError
        If the result cannot be had to full accuracy.

    Examples
    --------
    >>> round(isep.canonical.current(isep.Model(2, isep.Contact(J=0.5)), N=36, L=120), 4)
    0.3008
    """
    return solve(model, N, L, max_headway=0).current


cached_current = lru_cache(maxsize=256)(current)
"""`current` with a cache, for the simulations, which ask for it with every batch of replicas."""


def headway_pmf(model: AnyModel, N: int, L: int, max_headway: int = 64) -> Floats:
    """The exact distribution of a headway on a ring.

    P(g) = exp(J_g) Z(N − 1, L − g) / Z(N, L), with the sums Z of `current`.

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a solvable HopRule.
    N
        The number of particles, from 0 to `L`/footprint.
    L
        The number of sites.
    max_headway
        The last headway g that is listed.

    Returns
    -------
    numpy.ndarray
        The probabilities of g = 1 … `max_headway`. They are NaN on an empty ring.

    Raises
    ------
    ValueError
        If `N` and `L` are not whole numbers that make a ring.
    NotSolvable
        If the model is a hop rule that is not solvable.
    SolverError
        If the result cannot be had to full accuracy.

    Examples
    --------
    >>> isep.canonical.headway_pmf(isep.Model(1), N=2, L=5, max_headway=5).round(5).tolist()
    [0.25, 0.25, 0.25, 0.25, 0.0]
    """
    return solve(model, N, L, whole_in("max_headway", max_headway, 1, 10**5)).headway_pmf


def solve(model: AnyModel, N: int, L: int, max_headway: int) -> Solution:
    """Compute a ring's current and its headway distribution up to `max_headway`, in one pass.

    The two share nearly all of their work. See `current` and `headway_pmf` for the formulas and the errors.
    """
    N, L = model.ring(N, L)
    holes, jump = L - N * model.footprint, model.gibbs_model.jump
    if N == 0:
        return Solution(0.0, np.full(max_headway, np.nan))
    if holes == 0:
        return Solution(0.0, np.eye(1, max_headway)[0])
    terms = [(model.gibbs_model.weights, N)]
    tilt = ring_tilt(model.gibbs_model.weights, N, holes)
    mean_rate, pmf = sums.ratios(terms, tilt, holes, lag=min(jump, holes), depth=max_headway)
    if isinstance(model, HopRule):
        return Solution(N / L * rule_currents.speed_on_ring(model, N, holes), pmf)
    return Solution(float(N / L * jump * model.drive * mean_rate) if holes >= jump else 0.0, pmf)
