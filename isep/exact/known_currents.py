"""The exact current of a road, where a formula or a small generator gives it cheaply."""

import math

import numpy as np
from scipy.special import gammaln

from isep.errors import SolverError
from isep.exact import road_generator as generator
from isep.exact import theory
from isep.model.headway_law import vacancy
from isep.model.road import Road

MAX_STATES = 4096


def current(road: Road) -> float:
    """NaN where it is not known."""
    model = road.model
    if road.is_closed:
        return 0.0
    if road.speed is None and road.rho_left == road.rho_right:
        return float(theory.current(model, road.rho_left))
    is_free = not (model.potential.tail_exponent or model.weights.log_weight.any())
    if road.speed is None and model.jump == 1 and is_free and 0 in (model.right, model.left):
        ahead = road if model.right else road.mirrored
        return model.drive * _tasep(road.L, ahead.rho_left, float(vacancy(np.array(ahead.rho_right))))
    if generator.states(road) > MAX_STATES:
        return math.nan
    try:
        return generator.solve(road, quickly=True).current
    except SolverError:
        return math.nan


def _tasep(L: int, alpha: float, beta: float) -> float:
    """Z_(L−1)/Z_L of Derrida, Evans, Hakim and Pasquier.

    Z_L = Σ_p p (2L − 1 − p)! / (L! (L − p)!) Σ_(k ≤ p) α^−k β^(k−p). The ratio is taken term by term, and
    averaged with the terms of Z_L, so that the rounding of their large logarithms hardly counts.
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
