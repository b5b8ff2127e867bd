"""The rate of every hop on an open road, as tables for the simulation kernels.

Beyond each end of the road lies a reservoir, which is an infinite road in its stationary state. Of a
reservoir we track only the sublattice (the position mod I) of its nearest particle, and represent it by that
sublattice's site next to the road. Everything else is averaged over. With the weights w(g) = exp(J_g) and the
reservoir's z = exp(−λI), define S(g) = Σ w(g + kI) z^k and T(g) = Σ (k + 1) w(g + kI) z^k, summed over k ≥ 0.
For two particles at the distance g, the averaged rates, in units of the bare rate, are:

- w(g − I)/S(g) for an entry behind a particle that is on the road,
- S(g − I)/T(g) for an entry to an empty road,
- S(g − I)/S(g) for a hop of the last particle before an end, toward that end.

`isep.exact.reservoir_sums` computes the same rates independently, as a check.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from isep.model import headway_distribution
from isep.model.footprint import reduced_density
from isep.model.process import Model
from isep.model.road import Road
from isep.numerics.series import MIN_TILT, Floats


class RateTables(NamedTuple):
    """All hop rates of one open road, including its ends, as arrays for the compiled simulation code."""

    right: Floats
    """The rate at which the left of two successive particles hops to the right.

    The indices are [1 if the left particle is in a reservoir, 1 if the right one is, their distance].
    """
    left: Floats
    """The rate at which the right of two successive particles hops to the left, indexed as `right`."""
    speed: Floats
    """The speed factor of each site, at the index site + I. It is 1 for sites outside the road."""
    residues: Floats
    """The cumulative distribution of the distance between successive particles of a reservoir, mod I.

    The entry [0 for the left reservoir or 1 for the right, a] is the probability of a residue from 1 to
    a + 1.
    """
    jump: int
    L: int


class EndRates(NamedTuple):
    """The rates of entry at one end of a road, and of hops toward that end, in units of the bare rate.

    They are indexed by the distance between two successive particles.
    """

    enter: Floats
    """The rate of entry to a road that holds particles."""
    enter_empty: Floats
    """The rate of entry to an empty road."""
    approach: Floats
    """The rate at which the particle nearest to this end hops toward it."""
    residues: Floats
    """This end's row of `RateTables.residues`."""


def of(road: Road) -> RateTables:
    """Build the tables of all hop rates of a road."""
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
    """Return the rate factor u(g) for every headway g from 0 to `widest`."""
    table = model.rate_table(widest)
    return np.pad(table, (0, widest + 1 - len(table)), "edge")


def _by_distance(model: Model, by_headway: Floats) -> Floats:
    """Convert a table indexed by the headway g to one indexed by the distance g + footprint − 1.

    Shorter distances get the entry for g = 0. They occur because a reservoir's particle is placed on the
    nearest site with the same position modulo I, where it may seem to overlap the next particle.
    """
    return np.pad(by_headway, (model.footprint - 1, 0), "edge")[: len(by_headway)]


def _of_plain_ends(road: Road, widest: int) -> EndRates:
    """Return the rates at the ends of a road that has fixed rates of entry and exit, and no reservoirs.

    They are listed for particle distances up to `widest`. One result serves both ends.
    """
    distance = np.arange(widest + 1)
    alpha, beta = road.ends.left / road.model.right, road.ends.right / road.model.right
    enter = np.where(distance > road.model.footprint, alpha, 0.0)
    return EndRates(enter, np.full(widest + 1, alpha), np.where(distance > 1, 1.0, beta), np.ones(1))


@lru_cache(maxsize=64)
def of_reservoir(model: Model, rho: float, widest: int) -> EndRates:
    """Return the rates of entry from, and of hops toward, a reservoir of the density `rho`.

    They are in units of the bare rate, and listed for particle distances up to `widest`.
    """
    by_headway = _of_reduced_reservoir(model.reduced, float(reduced_density(model.footprint, rho)), widest)
    extra = model.footprint - 1
    if not extra:
        return by_headway
    enter, enter_empty, approach = (_by_distance(model, rates) for rates in by_headway[:3])
    # Overlapping particles (g < 1) have no weight. So with each step of I further down, S is multiplied by z,
    # and T/S grows by 1.
    z = by_headway.approach[0]
    steps, rest = np.divmod(np.arange(min(extra, widest) + 1) - extra - 1, model.jump)
    with np.errstate(all="ignore"):
        enter_empty[: len(steps)] = np.nan_to_num(z / (z / by_headway.enter_empty[rest + 1] - steps))
    chances = np.cumsum(np.roll(np.diff(by_headway.residues, prepend=0), extra))
    return EndRates(enter, enter_empty, approach, chances / chances[-1])


def _of_reduced_reservoir(model: Model, rho: float, widest: int) -> EndRates:
    """Return the rates of entry from, and of hops toward, a reservoir whose particles cover one site.

    `rho` is its density. The rates are listed for particle distances up to `widest`.
    """
    jump, first_residue = model.jump, np.ones(model.jump)
    u = _padded_rates(model, widest)
    if rho == 1:
        return EndRates(u, u, u, first_residue)
    if rho == 0 and model.potential.tail_exponent <= 1:  # S diverges: the next particle is infinitely far
        return EndRates(0 * u, 0 * u, np.ones_like(u), first_residue)
    tilt = max(float(headway_distribution.at_density(model, np.array(rho, float)).tilt), MIN_TILT)
    s, t = (each[: widest + 1] for each in _sums(model, tilt, widest))
    if model.potential.tail_exponent and tilt == MIN_TILT:
        s, t = _corrected_for_long_headways(model, rho, s, t)
    before = np.roll(s, jump)
    approach = u * (before / s)
    approach[: jump + 1] = math.exp(-tilt * jump)
    weights = np.cumsum(np.exp(-tilt * np.arange(jump)) * s[1 : jump + 1])
    enter_empty = u * (before / t)
    enter_empty[: jump + 1] = approach[0] * (s / t)[: jump + 1]
    return EndRates(u / s, enter_empty, approach, weights / weights[-1])


def _corrected_for_long_headways(model: Model, rho: float, s: Floats, t: Floats) -> tuple[Floats, Floats]:
    """Add the longest headways to the sums (s, t) from which the rates at a reservoir are computed.

    This is for a power-law potential whose chemical potential λ is 0 or below MIN_TILT. The given sums come
    from `_sums` at MIN_TILT, and so miss those headways, which still count at such a λ.
    """
    jump, b, g = model.jump, model.potential.tail_exponent, np.arange(len(s))
    w = np.exp(model.potential.energy(np.maximum(g, 1), jump))
    if rho == 0:
        return 1 + jump**-b * special.zeta(b, g / jump + 1) / w, np.full(len(s), np.inf)
    # The missing long headways add the same amount to every T: the one that makes the mean headway 1/ρ.
    lacking = (s / rho - jump * t - (g - jump) * s)[1 : jump + 1].sum()
    return s, t + lacking / (jump**2 * w)


def _sums(model: Model, tilt: float, widest: int) -> tuple[Floats, Floats]:
    """Return the sums of weights S(g)/w(g) and T(g)/w(g), from which the rates at a reservoir are computed.

    S(g) = Σ w(g + kI) z^k and T(g) = Σ (k + 1) w(g + kI) z^k over k ≥ 0, with z = exp(−tilt·I). The arrays
    are indexed by the headway g, up to at least `widest`.

    Beyond the range of the potential both sums have a closed form. From there a recurrence runs down to
    g = 1. It adds only positive terms, so no digits cancel.
    """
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
