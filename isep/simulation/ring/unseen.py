"""Widen the error bars of an I-SEP ring for what all of its replicas may have missed.

n replicas usually miss anything with a probability well below 1/n, and their spread then shows no sign of it.
Two such things matter on a ring.

- A *stall* is a rare state in which the traffic waits for a very slow hop. The rates bound how many hops a
  stall costs, and `errorbars.with_rare_terms` allows for as many stalls as could have gone unseen.
- A rare *sector* (an ergodic component, which a run never leaves) may have a very different current. The
  exact currents of the replicas' sectors, compared with the exact mean over all sectors, show by how much the
  sample is off.

No measured mean is compared with its exact value here. So a biased kernel cannot widen the error bar that
should expose it. The two constants are choices by judgement, which tests/survey/kmc.py checks.
"""

import math
from functools import lru_cache

from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.ring import sector_distribution
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.ring.starts import RANDOM_STARTS

_HALF_STIFF_CONTRAST = 20.0
"""The ratio of the fastest rate to the slowest at which `stiffness` is 1/2.

A smaller ratio would widen the error bars of mild potentials, and a larger one would protect fewer deep ones.
"""
_CAP_IN_DEVIATIONS = 3
"""One rare event may change a replica's hops by at most their mean plus this many standard deviations.

A stall can hardly cost more hops than a busy replica makes. A higher cap would widen the error bars further.
"""


def has_sectors(ring: Ensemble) -> bool:
    """Return whether different replicas of this ring can lie in different sectors."""
    return ring.model.jump > 1 and ring.start in RANDOM_STARTS and 1 < ring.N < ring.L


@lru_cache(maxsize=16)
def rate_range(ring: Ensemble) -> tuple[float, float]:
    """Return the smallest positive and the largest rate factor u(g) on this ring, or (1, 1) if all are 0."""
    rates = ring.model.rate_table(ring.L - ring.N + 1)
    return (float(rates[rates > 0].min()), float(rates.max())) if rates.any() else (1.0, 1.0)


def longest_wait(ring: Ensemble) -> float:
    """Return the mean waiting time of the slowest possible hop, or infinity if both bare rates are 0."""
    pace = rate_range(ring)[0] * (ring.model.right + ring.model.left)
    return 1 / pace if pace else math.inf


def contrast(ring: Ensemble) -> float:
    """Return the ratio of the largest rate factor u(g) to the smallest, with 1 counted among the factors."""
    slowest, fastest = rate_range(ring)
    return max(fastest, 1.0) / min(slowest, 1.0)


def stiffness(ring: Ensemble) -> float:
    """Return how unequal the ring's rates are, from near 0 for a mild potential to 1 for a deep one.

    In a deep potential a rare state can differ greatly from the usual ones. The stiffness switches the
    allowances for such states on smoothly.
    """
    return stiffness_at(contrast(ring))


def stiffness_at(factor: float) -> float:
    """Map `factor`, the largest rate over the smallest, to a score from 0 (mild) to 1 (extreme)."""
    return 1 / (1 + (_HALF_STIFF_CONTRAST / factor) ** 2)


def capped_change(moves: Floats, change: float) -> float:
    """Cap `change`, the assumed effect of one rare event on a replica's net hops, at a plausible size.

    `moves` has the net hops of every replica. The cap is the size of their mean plus three standard
    deviations.
    """
    return min(abs(float(moves.mean())) + _CAP_IN_DEVIATIONS * float(moves.std()), change)


def with_stalls(error: float, ring: Ensemble, moves: Floats, time: float) -> float:
    """Widen the error bar of the mean of `moves`, to allow for a replica that a slow hop holds up.

    `moves` has the net hops of each replica in the model time `time`.
    """
    term = errorbars.rare_term(_hops_lost_in_a_stall(ring, moves, time), moves.std(), len(moves))
    return float(errorbars.with_rare_terms(error, term))


def with_missed_sectors(error: float, samples: Floats, by_sector: Floats, overall: float) -> float:
    """Widen the error bar of the mean of `samples`, if the replicas' sectors are an untypical sample.

    `by_sector` is the exact value in each replica's sector. `overall` is the exact mean over all sectors, or
    NaN if it is unknown. The estimate is known to be off by the distance of the mean of `by_sector` from
    `overall`.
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
    """Widen the error bar of the variance of `moves`, for rare long waits and rare, much faster sectors.

    `moves` has the net hops of each replica in the model time `time`, and `hops` has its hops in both
    directions together. The estimated variance is the sum of its part `within` the sectors and its part
    `between` them. `between` is None if the estimate leaves that part out.

    Where the sectors can be listed, the allowance is the effect of missing those that add most to the
    variance. Otherwise it is the effect of a few replicas in a neighbouring sector.
    """
    model, count, variance = ring.model, len(hops), within + (between or 0.0)
    jump = _hops_lost_in_a_stall(ring, moves, time) ** 2
    if has_sectors(ring):
        # A unit of a sector's activity Σ u adds `noise` to the variance of its hops, and `shift` to the mean.
        noise = (model.right + model.left) * time * max(1.0, within / max(hops.mean(), 1.0))
        shift = 0.0 if between is None else abs(model.drive) * time
        if sectors := sector_distribution.distribution(model, ring.N, ring.L, ring.start):
            terms = (
                noise * sectors.activity
                + (shift * (sectors.activity - sectors.chance @ sectors.activity)) ** 2
            )
            rest = error * within / variance if variance else 0.0
            error = errorbars.with_known_miss(error, errorbars.worst_miss(terms, sectors.chance, count), rest)
        else:  # a neighbouring sector may have one more headway that moves at the fastest rate
            fastest = rate_range(ring)[1]
            jump = max(jump, noise * fastest + (shift * fastest) ** 2)
    return float(errorbars.with_rare_terms(error, errorbars.rare_term(jump, math.sqrt(2) * variance, count)))


def _hops_lost_in_a_stall(ring: Ensemble, moves: Floats, time: float) -> float:
    """Estimate the net hops that a replica loses while its traffic waits once for the slowest hop.

    They are the net hops that the fastest headway would make during that wait, or during the observed `time`
    if that is shorter. The result is capped by `capped_change`, from `moves`, the net hops of each replica.
    """
    return capped_change(moves, abs(ring.model.drive) * rate_range(ring)[1] * min(time, longest_wait(ring)))
