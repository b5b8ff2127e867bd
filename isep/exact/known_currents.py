"""The exact current of an open road, in the cases where it is cheap. Simulations are compared with it."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammaln

from isep.errors import SolverError
from isep.exact import road_generator, theory
from isep.model.headway_distribution import vacancy
from isep.model.road import Road

MAX_STATES = 4096
"""The most states of a road whose generator is solved here.

It is a choice by judgement: a larger limit gives more roads an exact value, and delays their simulations.
"""


@lru_cache(maxsize=16)
def current(road: Road) -> float:
    """Return the exact stationary current of a road, or NaN if it cannot be found cheaply.

    It is known for a closed road, and, without speed factors, for equal reservoirs and for the open TASEP.
    Any other road is solved from its generator if it has at most MAX_STATES states.
    """
    model, ends = road.model, road.ends
    if road.is_closed:
        return 0.0
    if road.speed is None and not road.has_plain_ends and ends.left == ends.right:
        return float(theory.current(model, ends.left))
    if road.speed is None and model.jump == model.footprint == 1 and model.is_free and model.is_one_way:
        if road.has_plain_ends:
            return model.right * _tasep(road.L, ends.left / model.right, ends.right / model.right)
        behind, ahead = (ends.left, ends.right) if model.right else (ends.right, ends.left)
        return model.drive * _tasep(road.L, behind, float(vacancy(np.array(ahead))))
    if road_generator.states(road) > MAX_STATES:
        return math.nan
    try:
        return road_generator.solve(road, quickly=True).current
    except SolverError:
        return math.nan


def _tasep(L: int, alpha: float, beta: float) -> float:
    """Return the current of the open TASEP with L sites, the hop rate 1, and entry and exit rates α and β.

    The matrix product solution of Derrida, Evans, Hakim and Pasquier gives it as Z_(L−1)/Z_L, with Z_L = Σ_p
    p (2L − 1 − p)! / (L! (L − p)!) Σ_(k ≤ p) α^−k β^(k−p). The ratio is taken term by term, and then averaged
    with the terms of Z_L as weights. That way the rounding of their large logarithms hardly matters.
    """
    if L == 1:
        return alpha * beta / (alpha + beta)
    p, (slow, fast) = np.arange(1.0, L + 1), sorted((alpha, beta))
    step = math.log(slow / fast)
    geometric = np.expm1((p + 1) * step) / math.expm1(step) if step else p + 1
    logs = np.log(p * geometric) + gammaln(2 * L - p) - gammaln(L - p + 1) - p * math.log(slow)
    terms, p = np.exp(logs - logs.max()), p[:-1]
    ratios = L * (L - p) / ((2 * L - 1 - p) * (2 * L - 2 - p))
    return float((terms[:-1] * ratios).sum() / terms.sum())
