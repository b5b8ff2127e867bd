"""The test that a simulation without an exact start has forgotten how it began.

Two groups run from opposite starts. A batch has *settled* once the groups have crossed in every measure, and
its warm-up lasts several times that long. What is left of the start would then show as a drift.
"""

import math

import numpy as np

from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.tally import Arrays

AUTO_MARGIN, LEAST_MARGIN = 4, 2
"""An automatic warm-up lasts this many times what a batch took to settle, and a sufficient one this many."""
LIFETIMES = 3
"""The mean lifetimes of a slow state that pass before a batch has settled. The least warm-up leaves e^−6."""

_GROWTH = 0.1  # of the time, between two looks at a warm-up
_DISAGREEMENT = 4.5  # error bars; 14 tests then reject a sound run about once in 1,000 times


def have_crossed(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    """For each measure, whether the group that started high is now no higher. Rows are replicas."""
    return high.sum(axis=0) <= low.sum(axis=0)  # type: ignore[no-any-return]


def next_look(warmed: float, pace: float) -> float:
    """Return the time at which to test again. `pace` is the rate of the fastest changes."""
    return warmed * (1 + _GROWTH) + 1 / pace


def automatic_warmup(settled_at: float, cap: float) -> float:
    """Return how long to warm up. `settled_at` is infinite for a batch that has not settled yet."""
    # Whatever settles after half of the cap cannot be trusted.
    return cap / LEAST_MARGIN if math.isinf(settled_at) else min(cap, AUTO_MARGIN * settled_at)


def has_settled_early(each: Arrays) -> bool:
    """Whether most replicas have warmed up for long enough after their batch settled."""
    return bool(np.mean(LEAST_MARGIN * each["settled_at"] <= each["warmup"]) > 0.5)


def drifts(halves: Floats) -> bool:
    """Whether a measure differs between the two halves of the observation. It is (replica, half)."""
    change = halves[:, 1] - halves[:, 0]
    return bool(abs(change.mean()) > _DISAGREEMENT * errorbars.of_mean(change))


def differ(one: Floats, other: Floats) -> bool:
    """Whether the means of two groups of replicas differ by more than their errors explain."""
    spread = math.hypot(errorbars.of_mean(one), errorbars.of_mean(other))
    return bool(spread > 0 and abs(one.mean() - other.mean()) > _DISAGREEMENT * spread)
