"""The sectors that a random start falls in, where they are few enough to list. They only judge error bars."""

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
_MOST_PARTICLES, _MOST_MOVABLE = 64, 128  # for the convolutions of `law`
_RAREST = 1e-15


class Law(NamedTuple):
    chance: Floats
    activity: Floats
    """The stationary mean of Σ u(g_i) in each sector."""


class _Sector(NamedTuple):
    counts: tuple[int, ...]
    """Of the headways with each residue."""
    movable: int
    """Blocks of I empty sites."""
    log_orders: float
    """In how many ways the residues can stand round the ring."""


@lru_cache(maxsize=256)
def uniform_current(model: Model, N: int, L: int) -> float:
    """The mean over a `uniform` start's sectors. NaN for so many that none is likely to stand out."""
    if model.jump == 1 or N <= 1 or not model.weights.log_weight.any():  # the start is the Gibbs measure
        return canonical.current(model, N, L)
    if not (sectors := _sectors(model.jump, N, L)):
        return math.nan
    chances = {each.counts: chance for each in sectors if (chance := _uniform_chance(each, N, L)) > _RAREST}
    currents = sector.currents_of_counts(model, list(chances), L)
    return sum(chance * current for chance, current in zip(chances.values(), currents, strict=True))


@lru_cache(maxsize=256)
def law(model: Model, N: int, L: int, start: str, most_particles: int = _MOST_PARTICLES) -> Law | None:
    """For `gibbs` or `uniform`. None if the ring is too large, or its weights too unequal for floats."""
    jump, most = model.jump, (L - N) // model.jump
    if most_particles < N or not 0 < most <= _MOST_MOVABLE or not (sectors := _sectors(jump, N, L)):
        return None
    tilt = ring_tilt(model.weights, N, L - N)
    classes = model.weights.pmf(tilt, (most + 1) * jump).reshape(-1, jump).T

    def times(left: Floats, right: Floats) -> Floats:
        return np.convolve(left, right)[: most + 1]

    one = np.eye(1, most + 1)[0]
    powers = [list(accumulate(repeat(each, N), times, initial=one)) for each in classes]
    rows = []
    for each in sectors:
        weights = one
        for residue in np.flatnonzero(each.counts):
            weights = times(weights, powers[residue][each.counts[residue]])
        if weight := weights[each.movable]:
            gibbs = math.exp(each.log_orders + math.log(weight))
            activity = (
                N * math.exp(-tilt * jump) * weights[each.movable - 1] / weight if each.movable else 0.0
            )
            rows.append((gibbs if start == "gibbs" else _uniform_chance(each, N, L), activity))
    if not rows:
        return None
    chance, activity = np.transpose(rows)
    return Law(chance / chance.sum(), activity)


def _sectors(jump: int, N: int, L: int) -> list[_Sector]:
    """Empty if they are too many."""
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
    """Every {size: count} of at most `gaps` remainders from 1 to `largest`, with at most `holes` in all."""
    yield {}
    for size in range(1, min(largest, holes) + 1):
        for count in range(1, min(gaps, holes // size) + 1):
            for smaller in _remainders(gaps - count, holes - size * count, size - 1):
                yield {size: count, **smaller}


def _uniform_chance(each: _Sector, N: int, L: int) -> float:
    return math.exp(each.log_orders + _log_spreads(each.movable, N) - _log_spreads(L - N, N))


def _log_spreads(holes: int, gaps: int) -> float:
    return math.lgamma(holes + gaps) - math.lgamma(holes + 1) - math.lgamma(gaps)
