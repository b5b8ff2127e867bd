"""The rate of every hop on an open road, as tables for the kernels.

Beyond each end lies an infinite Gibbs state, of which only the sublattice of the nearest particle is kept.
With z = exp(−λI), S(g) = Σ w(g + kI) z^k and T(g) = Σ (k + 1) w(g + kI) z^k, averaging over the rest gives
w(g − I)/S(g) for an entry, S(g − I)/T(g) for one to an empty road, and S(g − I)/S(g) for a hop toward an end.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from isep.exact import theory
from isep.model import Model
from isep.model.road import Road
from isep.numerics.series import MIN_TILT, Floats


class Rates(NamedTuple):
    right: Floats
    left: Floats
    """Of the hop into a gap, by [is its left particle outside, is its right one outside, headway]."""
    speed: Floats
    """At index site + I, and 1 outside."""
    residues: Floats
    """By [left or right reservoir, a]: the chance that a headway there is 1 to a + 1, mod I."""
    jump: int
    L: int


class _Reservoir(NamedTuple):
    enter: Floats
    enter_empty: Floats
    approach: Floats
    residues: Floats


def of(road: Road) -> Rates:
    model, widest = road.model, road.L + 2 * road.model.jump
    u = _padded_rates(model, widest)
    left, right = (_reservoir(model, rho, widest) for rho in (road.rho_left, road.rho_right))
    return Rates(
        right=model.right * np.array([[u, right.approach], [left.enter, left.enter_empty]]),
        left=model.left * np.array([[u, right.enter], [left.approach, right.enter_empty]]),
        speed=np.pad(road.factors, (model.jump + 1, model.jump), constant_values=1.0),
        residues=np.array([left.residues, right.residues]),
        jump=model.jump,
        L=road.L,
    )


def _padded_rates(model: Model, widest: int) -> Floats:
    table = model.rate_table(widest)
    return np.pad(table, (0, widest + 1 - len(table)), "edge")


@lru_cache(maxsize=64)
def _reservoir(model: Model, rho: float, widest: int) -> _Reservoir:
    jump, first_residue = model.jump, np.ones(model.jump)
    u = _padded_rates(model, widest)
    if rho == 1:
        return _Reservoir(u, u, u, first_residue)
    if rho == 0 and model.potential.tail_exponent <= 1:  # S has no limit: the next particle is infinitely far
        return _Reservoir(0 * u, 0 * u, np.ones_like(u), first_residue)
    tilt = max(float(theory.chemical_potential(model, rho)), MIN_TILT)
    s, t = (each[: widest + 1] for each in _sums(model, tilt, widest))
    if model.potential.tail_exponent and tilt == MIN_TILT:
        s, t = _without_tilt(model, rho, s, t)
    before = np.roll(s, jump)
    approach = u * (before / s)
    approach[: jump + 1] = math.exp(-tilt * jump)
    weights = np.cumsum(np.exp(-tilt * np.arange(jump)) * s[1 : jump + 1])
    return _Reservoir(u / s, u * (before / t), approach, weights / weights[-1])


def _without_tilt(model: Model, rho: float, s: Floats, t: Floats) -> tuple[Floats, Floats]:
    """A power law whose λ is 0 or too small to hold, so that headways beyond any range still count."""
    jump, b, g = model.jump, model.potential.tail_exponent, np.arange(len(s))
    w = np.exp(model.potential.energy(np.maximum(g, 1), jump))
    if rho == 0:
        return 1 + jump**-b * special.zeta(b, g / jump + 1) / w, np.full(len(s), np.inf)
    # They add the same to every T, and bring the mean headway up to 1/ρ.
    lacking = (s / rho - jump * t - (g - jump) * s)[1 : jump + 1].sum()
    return s, t + lacking / (jump**2 * w)


def _sums(model: Model, tilt: float, widest: int) -> tuple[Floats, Floats]:
    """S(g)/w(g) and T(g)/w(g): in closed form in the tail, and from there downward with positive terms."""
    jump, series, z = model.jump, model.weights, math.exp(-tilt * model.jump)
    last = max(widest, int(series.first.max()) + 1) + jump
    first, log_weight, decay = (
        each[series.in_tail] for each in (series.first, series.log_weight, series.decay)
    )
    stop = -np.expm1(-(tilt + decay) * jump)
    s, t = np.ones((2, last + 1))
    for g in range(last - jump + 1, last + 1):
        logs = np.where((g - 1 - first) % series.period, -np.inf, log_weight - decay * (g - 1 - first))
        share = np.exp(logs - logs.max())
        s[g], t[g] = ((share / stop**power).sum() / share.sum() for power in (1, 2))
    onward = z / _padded_rates(model, last)[jump + 1 :]
    for g in range(last - jump, 0, -1):
        s[g] = 1 + onward[g - 1] * s[g + jump]
        t[g] = s[g] + onward[g - 1] * t[g + jump]
    return s, t
