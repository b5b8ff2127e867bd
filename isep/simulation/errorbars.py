"""Error bars from independent replicas. The truth lies within four of them, all but once in 1,000 times.

With many well-behaved replicas that is the plain standard error. Few or skewed ones need a wider bar, and so
do those that may have missed something rare. Every allowance grows from 0, so no bar jumps.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from isep.numerics.series import Floats, Ints

REACH = 4.0
FEWEST_REPLICAS = 4
FEWEST_FOR_SQUARES = 12
"""With fewer, the spread of squares says too little of their long tail."""
UNSEEN_EVENTS = 8
"""The most rare events that a bar allows for unseen. If 8 are expected, 1 run in 3,000 sees none."""

# The bars aim at a chance well below the promise, as each allowance is only approximate.
_CHANCE_BEYOND_REACH = 4e-4
_NORMAL_REACH = 3.5  # standard errors that a normal deviate passes with about that chance
_USUAL_SPREADS = 2  # a jump of up to so many standard deviations is part of the replicas' own scatter
_LOOSEST_FACTOR = 12  # by which the truth may exceed a positive value that has a bar
_FEWEST_ACTIVE = 20
_ROUNDING = 1e-10  # relative; exact currents hold to a tenth of that
_LIMB = 20


def standard_error(samples: Floats) -> float:
    return float(samples.std(ddof=1) / math.sqrt(len(samples))) if len(samples) > 1 else math.nan


def widening(error: float, samples: Floats) -> float:
    """The error bar of the mean of `samples`, over their plain standard error.

    It is 1 for a value that is certain, NaN if there is no bar, and infinite if equal samples have one.
    """
    if not error > 0:
        return 1.0 if error == 0 else math.nan
    plain = standard_error(samples) if np.ptp(samples) else 0.0
    # Rounded, so that a plain bar gives exactly 1.
    return round(error / plain, 9) if plain else math.inf


def for_few(freedom: int) -> float:
    """By how much Student's law widens a standard error with so many degrees of freedom."""
    return max(1.0, _student_reach(freedom) / REACH) if freedom >= FEWEST_REPLICAS - 1 else math.nan


def of_mean(samples: ArrayLike, size: float = 0.0) -> float:
    """The error of the mean. NaN for too few samples, or for those that differ only by rounding.

    If they are differences, `size` is that of their terms.
    """
    return float(of_means(np.asarray(samples, dtype=float), size))


def of_means(samples: Floats, size: float = 0.0) -> Floats:
    """Give `of_mean` for each column of samples, whose rows are the replicas."""
    count = len(samples)
    if count < FEWEST_REPLICAS:
        return np.full(samples.shape[1:], np.nan)
    with np.errstate(all="ignore"):  # equal samples have no skewness, and get no bar
        lowest, highest = samples.min(axis=0), samples.max(axis=0)
        span, centred = highest - lowest, samples - samples.sum(axis=0) / count
        scaled = centred / span
        skewness = abs((scaled**3).sum(axis=0) / count) / ((scaled**2).sum(axis=0) / count) ** 1.5
        plain = np.sqrt((centred**2).sum(axis=0) / (count - 1)) / math.sqrt(count)
    # The first term of Edgeworth's series for a quantile of Student's statistic, less what chance gives.
    shift = (2 * REACH**2 + 1) / 6 * np.maximum(skewness - math.sqrt(6 / count), 0.0) / math.sqrt(count)
    error = plain * np.maximum(1.0, (_student_reach(count - 1) + shift) / REACH)
    return np.where(span > _ROUNDING * np.maximum(size, np.maximum(highest, -lowest)), error, np.nan)


def of_spread(spread: Floats, count: int) -> Floats:
    """The error of the mean of `count` numbers with this standard deviation."""
    return spread / math.sqrt(count) * for_few(count - 1)


def of_positive(value: ArrayLike, plain: ArrayLike, freedom: int) -> Floats:
    """The error of a mean of positive terms, from its `plain` standard error.

    A mean that comes out low has a low spread too, so the bar reaches up on a log scale. NaN where that
    leaves the value open by more than an order of magnitude.
    """
    value, plain = np.asarray(value), np.asarray(plain)
    with np.errstate(all="ignore"):
        growth = np.expm1(_student_reach(freedom) * plain / value)
        error = np.maximum(value * growth / REACH, plain * for_few(freedom))
        return np.where(growth < _LOOSEST_FACTOR - 1, error, np.nan)[()]


def of_squares(terms: Floats, freedom: int, variance: float) -> float:
    """The error of the mean of `terms`, of which the part `variance` comes from squared deviations.

    Those scatter at least as they would for a normal law, however alike the sample's happen to be.
    """
    if freedom + 1 < FEWEST_FOR_SQUARES:
        return math.nan
    spread = max(float(terms.std(ddof=1)), math.sqrt(2) * variance)
    return float(of_positive(terms.mean(), spread / math.sqrt(freedom), freedom))


def jackknife(estimates: Floats) -> tuple[float, float]:
    """A value and its error, from the estimate of all groups of replicas and then those without each."""
    groups = len(estimates) - 1
    if groups < FEWEST_REPLICAS:
        return float(estimates[0]), math.nan
    return float(estimates[0]), float(estimates[1:].std() * math.sqrt(groups - 1) * for_few(groups - 1))


def with_rare_terms(error: ArrayLike, term: ArrayLike) -> Floats:
    """Allow for events that the replicas saw too seldom or not at all, each of which adds `term` to the mean.

    Four of these bars reach as far as Poisson's law does: to 8 events where none was seen, and to 26 from 10.
    """
    error, half = np.asarray(error), np.asarray(term) * (UNSEEN_EVENTS / 2 / REACH)
    return np.maximum(error, half + np.hypot(half, _NORMAL_REACH / REACH * error))[()]


def seen_term(term: ArrayLike, error: ArrayLike, events: float) -> Floats:
    """Limit the `term` of an event that is known to have happened so often, by the `error` that it caused.

    n independent events give an error of √n terms. Twice that is allowed, as the error is itself uncertain.
    """
    return np.minimum(term, 2 * np.nan_to_num(error) / math.sqrt(max(events, 1)))[()]


def rare_term(jump: ArrayLike, spread: ArrayLike, count: int) -> Floats:
    """The `term` of a rare replica, `jump` away from `count` others with the standard deviation `spread`."""
    return np.maximum(np.asarray(jump) - _USUAL_SPREADS * np.asarray(spread), 0.0) / count


def with_known_miss(error: float, miss: float, rest: float = math.inf) -> float:
    """Allow for a sample that is known to be off by `miss`, such as replicas that lack a rare sector.

    `rest` is the error that would remain if it were not off. Four of these bars hold the miss and 3.5 times
    that rest, and a miss by mere chance seldom widens them.
    """
    return float(np.maximum(error, math.hypot(np.fmin(rest, error), miss / 2)))


def worst_miss(values: Floats, chances: Floats, count: int) -> float:
    """By how much the mean of `count` draws from this law falls short if they all miss its largest values."""
    return float((chances - without_the_largest(values, chances, count)) @ values)


def without_the_largest(values: Floats, chances: Floats, count: int) -> Floats:
    """Give the chances that remain if `count` draws miss as many of the largest values as they well might."""
    order, unseen = np.argsort(-values), np.empty_like(chances)
    unseen[order] = np.diff(
        np.minimum(np.cumsum(chances[order]), min(UNSEEN_EVENTS / count, 0.5)), prepend=0.0
    )
    return np.maximum(chances - unseen, 0.0) / (1 - unseen.sum())


def enough_active(events: np.ndarray) -> bool:
    """The spread of a few active replicas among idle ones says little about the error."""
    is_spread = np.count_nonzero(events) >= min(len(events), _FEWEST_ACTIVE)
    return bool(is_spread and events.sum() >= 2 * _FEWEST_ACTIVE)


def squares(counts: np.ndarray) -> Ints:
    """Σ counts² over the first axis, in three parts. They add up exactly, and do not overflow."""
    counts = counts.astype(np.int64, copy=False)
    high, low = counts >> _LIMB, counts & 2**_LIMB - 1
    return np.array([np.einsum("i...,i...->...", *pair) for pair in ((high, high), (high, low), (low, low))])


def scatter(total: Ints, parts: Ints, count: int) -> Floats:
    """Σ (x − mean)² of `count` whole numbers, from their sum and their `squares`, without cancellation."""
    high, mixed, low = parts.astype(object)
    exact = count * ((high << 2 * _LIMB) + (mixed << _LIMB + 1) + low) - total.astype(object) ** 2
    return np.asarray(exact, dtype=float) / count


def spread_of_sums(total: Ints, parts: Ints, count: int) -> Floats:
    """The standard deviation of `count` whole numbers, from their sum and their `squares`."""
    return np.sqrt(scatter(total, parts, count) / max(count - 1, 1))


@cache
def _student_reach(freedom: int) -> float:
    return float(-special.stdtrit(freedom, _CHANCE_BEYOND_REACH / 2))
