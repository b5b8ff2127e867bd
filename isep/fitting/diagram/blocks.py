"""Cut the rows into nearly independent blocks of time, and split the blocks into halves for the error bars.

Successive rows are correlated, so treating them as independent would make the errors too small. As in the
method of batch means, the rows are grouped into blocks that are much longer than their correlation time.

A fit is not a mean over blocks, so its error comes from refitting. A fit to half of the blocks has twice the
variance of the fit to all. Its difference from the full fit therefore has the same variance as the full fit's
difference from the truth. Using a balanced set of such halves is called balanced repeated replication.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # loads each of its parts on first use

from isep.fitting.diagram import noise
from isep.numerics.series import Floats, Ints
from isep.simulation import errorbars

_BLOCK_COUNTS = (32, 16, 8)
"""The numbers of blocks to try, in this order. They are powers of 2, as the Hadamard matrices need.

They are a choice by judgement. More blocks give a steadier error bar, but are shorter and cost more refits.
"""
_FEWEST_CORRELATION_TIMES, _SPARE_ROWS = 60, 150
"""The length that a file needs for error bars: so many correlation times, plus up to so many rows.

In a short file the correlation time can seem much shorter than it is. So the extra rows are asked for as soon
as the rows are correlated at all. The numbers are empirical: they refuse files of 300 rows that are worth
only eight independent ones, which tests/fitting/test_calibration_errors.py checks.
"""
_SHARED_VARIANCE_GOAL, _SHARED_VARIANCE_LIMIT = 0.1, 0.3
"""The share of the variance that neighbouring blocks may have in common: the goal, and the limit.

Above the goal fewer and longer blocks are tried, and above the limit there are no error bars. Both are
choices by judgement. The errors are corrected for the shared variance, but that is reliable only while it is
small.
"""


class Blocks(NamedTuple):
    """A division of a series of measurements into nearly independent blocks of time.

    It comes with the factor by which standard errors from these blocks must be widened.
    """

    of_row: Ints
    """The number of each row's block."""
    widening: float
    """The factor on a standard error that allows for the blocks being few and not quite independent.

    It is NaN if the file is too short for error bars.
    """


def cut(residuals: Floats, weights: Floats) -> Blocks:
    """Cut a time series of measurements into consecutive blocks that matter about equally to the fit.

    `residuals` are the speeds' distances from their trend, whose correlation time sets the number of blocks.
    `weights` are the measurements' weights in the fit. Those of a jam are few and weigh much, so a jam is cut
    into several blocks.
    """
    rows, weights = len(weights), weights / weights.sum()
    importance = (weights + 1 / rows) / 2
    unweighted_time = correlation_time(residuals)
    longest_time = max(unweighted_time, correlation_time(residuals, weights))
    for count in _BLOCK_COUNTS:
        of_row = ((importance.cumsum() - importance / 2) * count).astype(np.int64)
        shares = np.bincount(of_row, weights, count)
        lengths = shares**2 / np.maximum(np.bincount(of_row, weights**2, count), 1e-200)
        # If correlations decay exponentially with the time τ, blocks of n rows miss the share (τ − 1/τ)/(2n)
        # of the variance. `lengths` are the effective n.
        shared_variance = (longest_time - 1 / longest_time) / 2 * (shares @ (1 / np.maximum(lengths, 1)))
        if shared_variance <= _SHARED_VARIANCE_GOAL:
            break
    if (
        rows < _FEWEST_CORRELATION_TIMES * unweighted_time + _SPARE_ROWS * (1 - 1 / unweighted_time)
        or shared_variance > _SHARED_VARIANCE_LIMIT
    ):
        return Blocks(of_row, math.nan)
    freedom = round(noise.effective_count(shares)) - 1
    return Blocks(of_row, errorbars.student_factor(freedom) / math.sqrt(1 - shared_variance))


def correlation_time(residuals: Floats, weights: Floats | float = 1.0) -> float:
    """Estimate the integrated autocorrelation time: how many residuals are worth one independent one.

    The result is at least 1. The residuals are replaced by their ranks, so that a few outliers do not hide
    the correlation of the rest, and are then multiplied by `weights`. The autocorrelations are summed in
    pairs of lags, up to the first pair that is not positive (Geyer's initial positive sequence).
    """
    ranks = np.searchsorted(np.sort(residuals), residuals)
    series, size = (ranks - ranks.mean()) * weights, scipy.fft.next_fast_len(2 * len(ranks))
    covariance = scipy.fft.irfft(np.abs(scipy.fft.rfft(series, size)) ** 2, size)[: len(series) // 2 * 2]
    if not covariance[0] > 0:
        return 1.0
    pairs = covariance.reshape(-1, 2).sum(axis=1) / covariance[0]
    return max(1.0, 2 * float(pairs[: np.argmax(np.append(pairs, 0) <= 0)].sum()) - 1)


def halves(count: int, seed: int) -> np.ndarray:
    """Return boolean masks that split `count` blocks of data into two halves, in `count` − 1 ways.

    The shape is (mask, block). The first halves of all splits come first, and then their complements. The
    splits are rows of a Hadamard matrix, so any two blocks share a half equally often. `seed` shuffles the
    blocks.
    """
    first = scipy.linalg.hadamard(count)[1:, np.random.default_rng(seed).permutation(count)] > 0
    return np.concatenate([first, ~first])
