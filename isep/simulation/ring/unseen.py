"""What the replicas of a ring may all have missed: a rare sector, or a rare state within one.

No measured value is compared with an exact one here, so the bias of a faulty kernel widens no bar.
"""

import math
from functools import lru_cache

from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.ring import sector_law
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.ring.starts import RANDOM_STARTS

_HALF_STIFF = 20.0  # the contrast of the rates at which the stiffness is a half
_FURTHEST_SPREADS = 3  # beyond their mean, up to which a stall or a burst may change a replica's hops


def has_sectors(ring: Ensemble) -> bool:
    """Whether replicas can differ in their sector."""
    return ring.model.jump > 1 and ring.start in RANDOM_STARTS and 1 < ring.N < ring.L


@lru_cache(maxsize=16)
def rate_range(ring: Ensemble) -> tuple[float, float]:
    """The smallest and the largest u(g) of a hop on this ring."""
    rates = ring.model.rate_table(ring.L - ring.N + 1)
    return (float(rates[rates > 0].min()), float(rates.max())) if rates.any() else (1.0, 1.0)


def longest_wait(ring: Ensemble) -> float:
    """The mean time that the slowest headway takes to hop."""
    pace = rate_range(ring)[0] * (ring.model.right + ring.model.left)
    return 1 / pace if pace else math.inf


def contrast(ring: Ensemble) -> float:
    """The largest factor between two of the rates u(g) and 1."""
    slowest, fastest = rate_range(ring)
    return max(fastest, 1.0) / min(slowest, 1.0)


def stiffness(ring: Ensemble) -> float:
    """From 0 for a mild potential to 1 for a deep one, whose rare states differ much from the usual ones."""
    return stiffness_at(contrast(ring))


def stiffness_at(factor: float) -> float:
    """Give the `stiffness` of rates that differ by this factor."""
    return 1 / (1 + (_HALF_STIFF / factor) ** 2)


def at_most(moves: Floats, change: float) -> float:
    """Limit the `change` that a stall or a burst makes to a replica's `moves`, by the size of all of them."""
    return min(abs(float(moves.mean())) + _FURTHEST_SPREADS * float(moves.std()), change)


def with_stalls(error: float, ring: Ensemble, moves: Floats, time: float) -> float:
    """Widen the error of the mean of the net hops `moves`, for a replica that a slow hop holds up."""
    term = errorbars.rare_term(_stall(ring, moves, time), moves.std(), len(moves))
    return float(errorbars.with_rare_terms(error, term))


def with_missed_sectors(error: float, samples: Floats, by_sector: Floats, overall: float) -> float:
    """Widen the error of the mean of `samples`, if the replicas' sectors are not like all sectors.

    `by_sector` is the exact value in each replica's sector. `overall` is its mean over all sectors, or NaN.
    """
    miss = 0.0 if math.isnan(overall) else abs(float(by_sector.mean()) - overall)
    rest = errorbars.of_mean(samples - by_sector, size=float(abs(samples).max()))
    return errorbars.with_known_miss(error, miss, rest)


def in_variance(
    error: float,
    ring: Ensemble,
    moves: Floats,
    hops: Floats,
    time: float,
    within: float,
    between: float | None,
) -> float:
    """Widen the error of the variance of `moves`, for stalls and for sectors that are rare but much faster.

    `hops` counts both directions. The variance is that `within` the sectors, plus any `between` them.
    """
    model, count, variance = ring.model, len(hops), within + (between or 0.0)
    jump = _stall(ring, moves, time) ** 2
    if has_sectors(ring):
        # What a unit of Σ u adds to the variance within a sector, and to the sector's mean.
        noise = (model.right + model.left) * time * max(1.0, within / max(hops.mean(), 1.0))
        shift = 0.0 if between is None else abs(model.drive) * time
        if law := sector_law.law(model, ring.N, ring.L, ring.start):
            terms = noise * law.activity + (shift * (law.activity - law.chance @ law.activity)) ** 2
            rest = error * within / variance if variance else 0.0
            error = errorbars.with_known_miss(error, errorbars.worst_miss(terms, law.chance, count), rest)
        else:  # a neighbouring sector may have one more headway that moves at the fastest rate
            fastest = rate_range(ring)[1]
            jump = max(jump, noise * fastest + (shift * fastest) ** 2)
    return float(errorbars.with_rare_terms(error, errorbars.rare_term(jump, math.sqrt(2) * variance, count)))


def _stall(ring: Ensemble, moves: Floats, time: float) -> float:
    """The net hops that the fastest headway would make during one wait for the slowest."""
    return at_most(moves, abs(ring.model.drive) * rate_range(ring)[1] * min(time, longest_wait(ring)))
