"""Blocks of consecutive rows, which are nearly independent, and their splits into two halves."""

import math
from typing import NamedTuple

import numpy as np
import scipy  # loads each of its parts on first use

from isep.fitting.diagram import noise
from isep.numerics.series import Floats, Ints
from isep.simulation import errorbars

_COUNTS = (32, 16, 8)
# In a short file the correlation time can seem much shorter than it is. So a file must last so many of them,
# and up to so many rows more if its rows are alike at all.
_SHORTEST_RECORD, _SPARE_ROWS = 60, 150
# The share of the variance that neighbouring blocks have in common: what is aimed at, and what is allowed.
_SMALL_OVERLAP, _LARGEST_OVERLAP = 0.1, 0.3


class Blocks(NamedTuple):
    of_row: Ints
    """The number of each row's block."""
    widening: float
    """The factor on a standard error for few and for short blocks. NaN if the rows are too few for any."""


def cut(residuals: Floats, weights: Floats) -> Blocks:
    """Cut the rows into blocks that matter about equally, given the `weights` that the rows have in a fit.

    The rows of a jam are few and weigh much, so a jam is cut into several blocks.
    """
    rows, weights = len(weights), weights / weights.sum()
    importance = (weights + 1 / rows) / 2
    plain = correlation_time(residuals)
    memory = max(plain, correlation_time(residuals, weights))
    for count in _COUNTS:
        of_row = ((importance.cumsum() - importance / 2) * count).astype(np.int64)
        shares = np.bincount(of_row, weights, count)
        lengths = shares**2 / np.maximum(np.bincount(of_row, weights**2, count), 1e-200)
        overlap = (memory - 1 / memory) / 2 * (shares @ (1 / np.maximum(lengths, 1)))
        if overlap <= _SMALL_OVERLAP:
            break
    if rows < _SHORTEST_RECORD * plain + _SPARE_ROWS * (1 - 1 / plain) or overlap > _LARGEST_OVERLAP:
        return Blocks(of_row, math.nan)
    freedom = round(noise.effective_count(shares)) - 1
    return Blocks(of_row, errorbars.for_few(freedom) / math.sqrt(1 - overlap))


def correlation_time(residuals: Floats, weights: Floats | float = 1.0) -> float:
    """Give the number of rows that are worth one independent row.

    Ranks stand in for the residuals, so that a few wild ones do not hide how long the others last. The
    correlations count until they turn to noise.
    """
    ranks = np.searchsorted(np.sort(residuals), residuals)
    series, size = (ranks - ranks.mean()) * weights, scipy.fft.next_fast_len(2 * len(ranks))
    covariance = scipy.fft.irfft(np.abs(scipy.fft.rfft(series, size)) ** 2, size)[: len(series) // 2 * 2]
    if not covariance[0] > 0:
        return 1.0
    pairs = covariance.reshape(-1, 2).sum(axis=1) / covariance[0]
    return max(1.0, 2 * float(pairs[: np.argmax(np.append(pairs, 0) <= 0)].sum()) - 1)


def halves(count: int, seed: int) -> np.ndarray:
    """Mark the blocks of both halves of `count` − 1 splits, in which any two are together equally often."""
    first = scipy.linalg.hadamard(count)[1:, np.random.default_rng(seed).permutation(count)] > 0
    return np.concatenate([first, ~first])
