"""The canonical ensemble: exact results for N particles on L sites, without sampling."""

from typing import NamedTuple

import numpy as np

from isep.exact.sampler import sample
from isep.model import Model
from isep.model.values import whole_in
from isep.numerics import sums
from isep.numerics.series import Floats, solve_tilt

__all__ = ["current", "headway_pmf", "sample"]


class Solution(NamedTuple):
    current: float
    headway_pmf: Floats


def current(model: Model, N: int, L: int) -> float:
    """J_L = (N/L) I v Z(N, L − I) / Z(N, L), where Z(N, L) sums Π w(g_i) over headways that add up to L."""
    return solve(model, N, L, max_headway=0).current


def headway_pmf(model: Model, N: int, L: int, max_headway: int = 64) -> Floats:
    """P(g) = w(g) Z(N − 1, L − g) / Z(N, L) for g = 1 … max_headway. NaN on an empty ring."""
    return solve(model, N, L, whole_in("max_headway", max_headway, 1, 10**5)).headway_pmf


def solve(model: Model, N: int, L: int, max_headway: int) -> Solution:
    """The current and the headway law, which share nearly all of their work."""
    N, L = model.ring(N, L)
    holes, jump = L - N, model.jump
    if N == 0:
        return Solution(0.0, np.full(max_headway, np.nan))
    if holes == 0:
        return Solution(0.0, np.eye(1, max_headway)[0])
    terms = [(model.weights, N)]
    tilt = float(solve_tilt(terms, holes))
    mean_rate, law = sums.ratios(terms, tilt, holes, lag=min(jump, holes), depth=max_headway)
    return Solution(float(N / L * jump * model.drive * mean_rate) if holes >= jump else 0.0, law)
