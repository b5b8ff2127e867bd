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

from isep.model import headway_law
from isep.model.footprint import reduced_density
from isep.model.process import Model
from isep.model.road import Road
from isep.numerics.series import MIN_TILT, Floats


class RateTables(NamedTuple):
    right: Floats
    left: Floats
    """Of the hop into a gap, by [is its left particle outside, is its right one outside, their distance]."""
    speed: Floats
    """At index site + I, and 1 outside."""
    residues: Floats
    """By [left or right reservoir, a]: the chance that a distance there is 1 to a + 1, mod I."""
    jump: int
    L: int


class End(NamedTuple):
    """Rates over the bare rate, by the distance of the two particles."""

    enter: Floats
    enter_empty: Floats
    approach: Floats
    residues: Floats


def of(road: Road) -> RateTables:
    model, widest = road.model, road.L + 2 * road.model.jump
    u = _by_distance(model, _padded_rates(model, widest))
    if road.has_plain_ends:
        left = right = _of_plain_ends(road, widest)
    else:
        left, right = (of_reservoir(model, rho, widest) for rho in (road.ends.left, road.ends.right))
    return RateTables(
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


def _by_distance(model: Model, by_headway: Floats) -> Floats:
    """A particle outside stands for its sublattice, so it may seem to overlap the next, with g = 0."""
    return np.pad(by_headway, (model.footprint - 1, 0), "edge")[: len(by_headway)]


def _of_plain_ends(road: Road, widest: int) -> End:
    distance = np.arange(widest + 1)
    alpha, beta = road.ends.left / road.model.right, road.ends.right / road.model.right
    enter = np.where(distance > road.model.footprint, alpha, 0.0)
    return End(enter, np.full(widest + 1, alpha), np.where(distance > 1, 1.0, beta), np.ones(1))


@lru_cache(maxsize=64)
def of_reservoir(model: Model, rho: float, widest: int) -> End:
    by_headway = _of_reduced(model.reduced, float(reduced_density(model.footprint, rho)), widest)
    extra = model.footprint - 1
    if not extra:
        return by_headway
    enter, enter_empty, approach = (_by_distance(model, rates) for rates in by_headway[:3])
    # Below g = 1, S gains a factor z with each step down, and T/S grows by 1.
    z = by_headway.approach[0]
    steps, rest = np.divmod(np.arange(min(extra, widest) + 1) - extra - 1, model.jump)
    with np.errstate(all="ignore"):
        enter_empty[: len(steps)] = np.nan_to_num(z / (z / by_headway.enter_empty[rest + 1] - steps))
    chances = np.cumsum(np.roll(np.diff(by_headway.residues, prepend=0), extra))
    return End(enter, enter_empty, approach, chances / chances[-1])


def _of_reduced(model: Model, rho: float, widest: int) -> End:
    jump, first_residue = model.jump, np.ones(model.jump)
    u = _padded_rates(model, widest)
    if rho == 1:
        return End(u, u, u, first_residue)
    if rho == 0 and model.potential.tail_exponent <= 1:  # S has no limit: the next particle is infinitely far
        return End(0 * u, 0 * u, np.ones_like(u), first_residue)
    tilt = max(float(headway_law.at_density(model, np.array(rho, float)).tilt), MIN_TILT)
    s, t = (each[: widest + 1] for each in _sums(model, tilt, widest))
    if model.potential.tail_exponent and tilt == MIN_TILT:
        s, t = _without_tilt(model, rho, s, t)
    before = np.roll(s, jump)
    approach = u * (before / s)
    approach[: jump + 1] = math.exp(-tilt * jump)
    weights = np.cumsum(np.exp(-tilt * np.arange(jump)) * s[1 : jump + 1])
    enter_empty = u * (before / t)
    enter_empty[: jump + 1] = approach[0] * (s / t)[: jump + 1]
    return End(u / s, enter_empty, approach, weights / weights[-1])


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
