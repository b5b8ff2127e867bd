"""Draw a smooth curve through scattered points without assuming a formula, by local quadratic regression.

To find the curve at some x, fit a parabola by weighted least squares to the points in a window around x, and
take its value and slope there. This is the method of LOESS. A wide window averages more noise away, but also
rounds off real features. Apart from `_BIWEIGHT_RADIUS`, the constants are choices by judgement.
"""

from typing import NamedTuple

import numpy as np

from isep.numerics.series import Floats

_CELLS = 200
"""The number of cells into which `trend` pools the rows. More resolve finer detail, at a quadratic cost."""
_AMPLE_ROWS = 30
"""The weight of a point grows with its number of rows, but levels off at this many.

Otherwise thousands of rows in free flow would pull the parabola away from the few rows in a jam.
"""
_FEWEST_ROWS, _FEWEST_POINTS = 12, 4
"""The fewest rows, and the fewest points, that must lie within one width of a window's centre.

A parabola needs three points. Larger numbers steady the curve where data are sparse, but blur it there.
"""
_BIWEIGHT_RADIUS = np.sqrt(7)
"""The distance at which Tukey's biweight falls to 0, in its own standard deviations.

The weight (1 − u²)² on −1 < u < 1 has the variance 1/7.
"""


class Trend(NamedTuple):
    """The value of a smoothed curve, and its derivative by the density, at each measured density."""

    value: Floats
    slope: Floats


def smoother(x: Floats, rows: Floats, at: Floats, width: Floats, stretch: float = 1.0) -> Floats:
    """Return the two matrices that turn values at `x` into a smooth curve's values and slopes at `at`.

    The result has the shape (2, len(at), len(x)). `rows` gives the number of measurements behind each value.
    Around each point of `at` a parabola is fitted, with Tukey's biweight as the window. The window's standard
    deviation is `width`, or more where the rows are sparse, and is then multiplied by `stretch`.
    """
    width = stretch * np.maximum(width, radius_with_enough_rows(x, rows, at, _FEWEST_POINTS))[:, None]
    scaled = (x - at[:, None]) / width
    powers = scaled[..., None] ** np.arange(3)
    weights = rows / (1 + rows / _AMPLE_ROWS) * np.maximum(1 - (scaled / _BIWEIGHT_RADIUS) ** 2, 0) ** 2
    weighted = (weights[..., None] * powers).transpose(0, 2, 1)
    solved = np.linalg.pinv(weighted @ powers, 1e-10, hermitian=True) @ weighted
    return np.array([solved[:, 0], solved[:, 1] / width])


def radius_with_enough_rows(x: Floats, rows: Floats, at: Floats, points: int = 1) -> Floats:
    """Return the distance from each point of `at` within which there are enough data to smooth.

    Enough means `_FEWEST_ROWS` measurements and `points` of the positions `x`, where `rows` counts the
    measurements at each position. If all the data are not enough, it is the distance to the farthest. The
    result is never 0.
    """
    distances = np.abs(x - at[:, None])
    order = distances.argsort(axis=1)
    last = np.clip((rows[order].cumsum(axis=1) < _FEWEST_ROWS).sum(axis=1), points - 1, len(x) - 1)
    return np.maximum(np.sort(distances, axis=1)[np.arange(len(at)), last], 1e-300)


def trend(density: Floats, values: Floats, share: float) -> Trend:
    """Smooth measured `values` as a function of `density`, and evaluate the curve at each of the densities.

    The standard deviation of the smoothing window is `share` times the density at its centre.
    """
    root = np.sqrt(density)  # makes the cells finer at low densities, where most rows lie
    cell = ((root - root.min()) * (_CELLS / (np.ptp(root) or 1))).astype(np.int64)
    has_rows = np.bincount(cell) > 0
    cell = (has_rows.cumsum() - 1)[cell]
    rows = np.bincount(cell).astype(float)
    x, y = (np.bincount(cell, each) / rows for each in (density, values))
    value, slope = smoother(x, rows, x, share * x) @ y
    return Trend(value[cell] + slope[cell] * (density - x[cell]), slope[cell])
