"""Rings beside a deep well, where the plain Fourier sum is slow or cancels.

A well does one of two things. It holds nearly every gap, and a few long gaps take all the other holes
(`few_tails`). Or it puts nearly every gap on a lattice, which the ring's length need not fit (`lattice`).
"""

import math

import numpy as np

from isep.exact import few_tails, lattice
from isep.numerics import fourier, sums
from isep.numerics.series import Floats, Series

# Up to here one plain convolution is as fast as any route.
_FEW_HOLES = 500
_FEW_GAPS = 16
# With a larger tilt the tails are short, and the Fourier sum has few nodes.
_SMALL_TILT = 0.1


def ratios(weights: Series, N: int, tilt: float, holes: int, lag: int, depth: int) -> tuple[float, Floats]:
    """`sums.ratios` for N gaps of one series."""
    task = (tilt, holes, lag, depth)
    found = None
    if holes > _FEW_HOLES and weights.has_flat_tail:
        if N > _FEW_GAPS and not _fourier_is_slow(weights, N, tilt):
            found = fourier.ratios([(weights, N)], *task) or lattice.ratios(_shortest(weights), N, *task)
        found = found or few_tails.ratios(_shortest(weights), N, *task)
    if found is None:
        return sums.ratios([(weights, N)], *task)
    # In logs, because the ratio can be huge where exp(−λ·lag) underflows.
    return math.exp(math.log(found[0]) - tilt * lag), weights.pmf(tilt, depth) * found[1]


def _fourier_is_slow(weights: Series, N: int, tilt: float) -> bool:
    """If the ring may well have no tail, only the spread of the heads makes the 50/λ nodes fall off."""
    if tilt > _SMALL_TILT:
        return False
    head = weights.runs(tilt).share[~weights.in_tail]
    if not few_tails.are_few(head.sum(), N):
        return False
    variance = N * few_tails.variance(head)
    cells = 50 / tilt * len(weights.first) / max(1.0, math.sqrt(variance) / 3)
    return cells > 3000 + variance  # what the convolution costs, in the same unit


def _shortest(weights: Series) -> Series:
    """The same weights, with the period 1 if their tail is constant."""
    if np.ptp(weights.log_weight[weights.in_tail]):
        return weights
    return Series.repeating(weights.log_weight[: len(weights.first) - weights.period + 1], period=1)
