"""Test whether a simulation that has no exact stationary start has forgotten how it began.

Two groups of runs begin from opposite extremes, such as an empty road and a full one. Some measures, such as
the number of particles, are then higher in one group. Once the groups have crossed in every measure, the
remaining memory of the start is about as small as the noise, and the batch of replicas has *settled*. The
warm-up lasts several times as long as that took. As a last check, the two halves of the observation are
compared, since any memory that is left would show as a drift between them.

The open road and the rings of hop rules share these functions. The margins are choices by judgement: larger
ones leave less bias and cost more warm-up. tests/survey/open_road.py and tests/survey/rules.py check them.
"""

import math

import numpy as np

from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.tally import Arrays

AUTO_MARGIN, LEAST_MARGIN = 4, 2
"""Multiples of the time that a batch took to settle.

An automatic warm-up lasts `AUTO_MARGIN` times as long. Any warm-up must last `LEAST_MARGIN` times as long to
count as sufficient.
"""
LIFETIMES = 3
"""The number of mean lifetimes of a slow state that must pass before a batch counts as settled.

With `LEAST_MARGIN`, a sufficient warm-up then lasts six lifetimes, which such a state survives with the
probability e^−6.
"""

_CHECK_SPACING = 0.1
"""The time between two checks of a warm-up, as a share of the time so far.

A choice by judgement: closer checks find the time of settling more precisely, and interrupt the kernel more
often.
"""
_SIGNIFICANT_ERROR_BARS = 4.5
"""The number of error bars from which a difference of two means counts as real.

With this threshold, 14 such tests together reject a stationary run about once in 1,000 times.
"""


def have_crossed(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    """Return for each quantity whether the replicas that started `high` have fallen to the `low` ones.

    Rows are replicas, and columns are measured quantities, such as numbers of particles. The two groups are
    compared by their sums, and a tie counts.
    """
    return high.sum(axis=0) <= low.sum(axis=0)  # type: ignore[no-any-return]


def next_check(warmed: float, pace: float) -> float:
    """Return the model time at which to test again whether the replicas have forgotten their starts.

    `warmed` is the warm-up time so far. `pace` is the rate of the fastest changes, which sets the time of the
    first tests.
    """
    return warmed * (1 + _CHECK_SPACING) + 1 / pace


def automatic_warmup(settled_at: float, cap: float) -> float:
    """Return the total length of an automatic warm-up, which is at most `cap`.

    `settled_at` is the time at which the replicas had forgotten their starts, and the warm-up is
    `AUTO_MARGIN` times as long. If they have not yet, `settled_at` is infinite, and the result is the time at
    which to give up: half of `cap`.
    """
    # A batch that settled later than half of the cap could not complete a sufficient warm-up.
    return cap / LEAST_MARGIN if math.isinf(settled_at) else min(cap, AUTO_MARGIN * settled_at)


def has_settled_early(each: Arrays) -> bool:
    """Return whether more than half of the replicas had a warm-up of sufficient length.

    `each` holds the `warmup` of each replica, and the time `settled_at` at which its batch had forgotten its
    starts. The warm-up must be at least `LEAST_MARGIN` times that time.
    """
    return bool(np.mean(LEAST_MARGIN * each["settled_at"] <= each["warmup"]) > 0.5)


def drifts(halves: Floats) -> bool:
    """Return whether a measured quantity differs significantly between the first and second half of a run.

    `halves` has its values, with a row for each replica and a column for each half of the observed time.
    """
    change = halves[:, 1] - halves[:, 0]
    return bool(abs(change.mean()) > _SIGNIFICANT_ERROR_BARS * errorbars.of_mean(change))


def differ(one: Floats, other: Floats) -> bool:
    """Return whether the means of two groups of replicas differ by more than their error bars explain."""
    spread = math.hypot(errorbars.of_mean(one), errorbars.of_mean(other))
    return bool(spread > 0 and abs(one.mean() - other.mean()) > _SIGNIFICANT_ERROR_BARS * spread)
