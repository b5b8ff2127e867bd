"""Error bars from independent replicas. The truth should lie within four of them all but once in 2,000 times.

With many well-behaved replicas that is the plain standard error. Few or skewed ones need a wider bar.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from isep.numerics.series import Floats, Ints

REACH = 4.0
FEWEST_REPLICAS = 4
_CHANCE_BEYOND_REACH = 4e-4
_FEWEST_ACTIVE = 20
_LOOSEST_SHARE = 1 / 3
_LIMB = 20


def standard_error(samples: Floats) -> float:
    return float(samples.std(ddof=1) / math.sqrt(len(samples))) if len(samples) > 1 else math.nan


def of_mean(samples: ArrayLike) -> float:
    """The error of the mean. NaN for too few samples, or for equal ones."""
    samples = np.asarray(samples, dtype=float)
    count = len(samples)
    if count < FEWEST_REPLICAS or not np.ptp(samples) > 0:
        return math.nan
    scaled = (samples - samples.mean()) / np.ptp(samples)
    skewness = abs(np.mean(scaled**3)) / np.mean(scaled**2) ** 1.5
    # The first term of Edgeworth's series for a quantile of Student's statistic, less what chance gives.
    shift = (2 * REACH**2 + 1) / 6 * max(skewness - math.sqrt(6 / count), 0.0) / math.sqrt(count)
    return standard_error(samples) * max(1.0, (_student_reach(count - 1) + shift) / REACH)


def for_few(freedom: int) -> float:
    """By how much Student's law widens a standard error with so many degrees of freedom."""
    return max(1.0, _student_reach(freedom) / REACH) if freedom >= FEWEST_REPLICAS - 1 else math.nan


def of_positive(value: ArrayLike, error: ArrayLike) -> Floats:
    """A sum of rare positive terms that comes out low has a low error too. So reach up on a log scale.

    NaN where the value rests on fewer than about ten terms.
    """
    value, error = np.asarray(value), np.asarray(error)
    with np.errstate(all="ignore"):
        share = error / value
        return np.where(share <= _LOOSEST_SHARE, value * np.expm1(REACH * share) / REACH, np.nan)[()]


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


def _student_reach(freedom: int) -> float:
    return float(-special.stdtrit(freedom, _CHANCE_BEYOND_REACH / 2))
