"""Curves through scattered points that assume no formula: local quadratic regression."""

from typing import NamedTuple

import numpy as np

from isep.numerics.series import Floats

_CELLS = 200
_AMPLE_ROWS = 30
_FEWEST_ROWS, _FEWEST_POINTS = 12, 4  # within a width
_BIWEIGHT_REACH = np.sqrt(7)  # standard deviations


class Trend(NamedTuple):
    value: Floats
    slope: Floats


def smoother(x: Floats, rows: Floats, at: Floats, width: Floats, stretch: float = 1.0) -> Floats:
    """Give the two matrices that turn values at `x` into a smooth curve's values and slopes at `at`.

    Each value is the mean of so many `rows`. Around each of `at` a parabola is fitted, with Tukey's biweight.
    Its standard deviation is `width`, or more where the rows are sparse, times `stretch`.
    """
    width = stretch * np.maximum(width, reach(x, rows, at, _FEWEST_POINTS))[:, None]
    scaled = (x - at[:, None]) / width
    powers = scaled[..., None] ** np.arange(3)
    # Thousands of rows in free flow would otherwise draw the parabola away from a few in a jam.
    weights = rows / (1 + rows / _AMPLE_ROWS) * np.maximum(1 - (scaled / _BIWEIGHT_REACH) ** 2, 0) ** 2
    weighted = (weights[..., None] * powers).transpose(0, 2, 1)
    solved = np.linalg.pinv(weighted @ powers, 1e-10, hermitian=True) @ weighted
    return np.array([solved[:, 0], solved[:, 1] / width])


def reach(x: Floats, rows: Floats, at: Floats, points: int = 1) -> Floats:
    """Give the distance from each of `at` within which lie enough rows, and so many points. It is above 0."""
    distances = np.abs(x - at[:, None])
    order = distances.argsort(axis=1)
    last = np.clip((rows[order].cumsum(axis=1) < _FEWEST_ROWS).sum(axis=1), points - 1, len(x) - 1)
    return np.maximum(np.sort(distances, axis=1)[np.arange(len(at)), last], 1e-300)


def trend(density: Floats, values: Floats, share: float) -> Trend:
    """Smooth the rows' `values` over this `share` of their density, and give the curve at each row."""
    root = np.sqrt(density)  # most rows have a low density
    cell = ((root - root.min()) * (_CELLS / (np.ptp(root) or 1))).astype(np.int64)
    has_rows = np.bincount(cell) > 0
    cell = (has_rows.cumsum() - 1)[cell]
    rows = np.bincount(cell).astype(float)
    x, y = (np.bincount(cell, each) / rows for each in (density, values))
    value, slope = smoother(x, rows, x, share * x) @ y
    return Trend(value[cell] + slope[cell] * (density - x[cell]), slope[cell])
