"""The exact probability that a random start falls in each sector, for rings with few enough sectors to list.

A hop changes two headways by I, so the remainder of each headway modulo I is conserved. A sector (an ergodic
component) is the set of configurations with given remainders. Its current depends only on how many headways
have each remainder, so sectors with the same counts are listed as one. The results are used only to judge and
widen error bars, and never enter an estimate.

The limits below are choices by judgement, which bound the time spent on one point. Beyond them the callers
assume that no single sector stands out from its neighbours.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, islice, repeat
from typing import NamedTuple

import numpy as np

from isep.exact import canonical, sector
from isep.model import Model
from isep.numerics.series import Floats, ring_tilt

_MOST_SECTORS = 500
"""Roughly the most sectors that are listed."""
_MOST_PARTICLES, _MOST_MOVABLE = 64, 128
"""The most particles, and the most blocks of I empty sites, for the convolutions of `distribution`."""
_RAREST = 1e-15
"""Sectors with a smaller probability are left out of the mean current of a uniform start."""


class SectorDistribution(NamedTuple):
    """The probability of starting in each sector of a ring, and each sector's mean sum of rate factors."""

    chance: Floats
    """The probability that the start falls in each sector."""
    activity: Floats
    """The stationary mean of Σ u(g_i) in each sector, which is proportional to the sector's current."""


class _Sector(NamedTuple):
    """A group of sectors that agree in how many headways have each remainder modulo I."""

    counts: tuple[int, ...]
    """Element a is the number of headways whose empty sites leave the remainder a modulo I."""
    movable: int
    """The number of whole blocks of I empty sites, which hops move from one headway to the next."""
    log_orders: float
    """The logarithm of the number of ways to order these remainders around the ring."""


@lru_cache(maxsize=256)
def uniform_current(model: Model, N: int, L: int) -> float:
    """Return the exact long-time current from the start `uniform`, as a mean over its sectors.

    The result is NaN if the sectors are too many to list. No single sector is then likely to stand out.
    """
    if model.jump == 1 or N <= 1 or not model.weights.log_weight.any():  # the start is the Gibbs measure
        return canonical.current(model, N, L)
    if not (sectors := _sectors(model.jump, N, L)):
        return math.nan
    chances = {each.counts: chance for each in sectors if (chance := _uniform_chance(each, N, L)) > _RAREST}
    currents = sector.currents_of_counts(model, list(chances), L)
    return sum(chance * current for chance, current in zip(chances.values(), currents, strict=True))


@lru_cache(maxsize=256)
def distribution(
    model: Model, N: int, L: int, start: str, most_particles: int = _MOST_PARTICLES
) -> SectorDistribution | None:
    """Return each sector's probability under the start `gibbs` or `uniform`, and its mean of Σ u(g).

    Return None if they cannot be worked out. That is so if the ring has more than `most_particles` particles,
    more than 128 whole blocks of I empty sites, or more than about 500 sectors. It is also so if the ring has
    no such block, or if the weights are so unequal that those of all sectors underflow.
    """
    jump, most = model.jump, (L - N) // model.jump
    if most_particles < N or not 0 < most <= _MOST_MOVABLE or not (sectors := _sectors(jump, N, L)):
        return None
    tilt = ring_tilt(model.weights, N, L - N)
    classes = model.weights.pmf(tilt, (most + 1) * jump).reshape(-1, jump).T

    def multiply(left: Floats, right: Floats) -> Floats:
        """Multiply two power series, up to the order (L − N) // I: the most blocks of I empty sites."""
        return np.convolve(left, right)[: most + 1]

    one = np.eye(1, most + 1)[0]
    powers = [list(accumulate(repeat(each, N), multiply, initial=one)) for each in classes]
    rows = []
    for each in sectors:
        weights = one
        for residue in np.flatnonzero(each.counts):
            weights = multiply(weights, powers[residue][each.counts[residue]])
        if weight := weights[each.movable]:
            gibbs = math.exp(each.log_orders + math.log(weight))
            activity = (
                N * math.exp(-tilt * jump) * weights[each.movable - 1] / weight if each.movable else 0.0
            )
            rows.append((gibbs if start == "gibbs" else _uniform_chance(each, N, L), activity))
    if not rows:
        return None
    chance, activity = np.transpose(rows)
    return SectorDistribution(chance / chance.sum(), activity)


def _sectors(jump: int, N: int, L: int) -> list[_Sector]:
    """List the sectors of N particles on L sites for I = `jump`, or return [] if they are too many.

    Sectors that agree in how many headways have each remainder modulo I share one entry.
    """
    ways = list(islice(_remainders(N, L - N, jump - 1), _MOST_SECTORS * jump + 1))
    sectors = []
    for remainders in ways if len(ways) <= _MOST_SECTORS * jump else ():
        movable, left_over = divmod(L - N - sum(size * count for size, count in remainders.items()), jump)
        if not left_over:
            counts = (N - sum(remainders.values()), *(remainders.get(a, 0) for a in range(1, jump)))
            log_orders = math.lgamma(N + 1) - sum(math.lgamma(count + 1) for count in counts)
            sectors.append(_Sector(counts, movable, log_orders))
    return sectors


def _remainders(gaps: int, holes: int, largest: int) -> Iterator[dict[int, int]]:
    """Yield every way to give nonzero remainders to at most `gaps` headways, as a dict {remainder: count}.

    The remainders run from 1 to `largest`, and add up to at most `holes`.
    """
    yield {}
    for size in range(1, min(largest, holes) + 1):
        for count in range(1, min(gaps, holes // size) + 1):
            for smaller in _remainders(gaps - count, holes - size * count, size - 1):
                yield {size: count, **smaller}


def _uniform_chance(each: _Sector, N: int, L: int) -> float:
    """Return the probability that N particles, placed uniformly on L sites, fall in the sectors `each`."""
    return math.exp(each.log_orders + _log_arrangements(each.movable, N) - _log_arrangements(L - N, N))


def _log_arrangements(holes: int, gaps: int) -> float:
    """Return the logarithm of the number of ways to distribute `holes` identical items over `gaps` places."""
    return math.lgamma(holes + gaps) - math.lgamma(holes + 1) - math.lgamma(gaps)
