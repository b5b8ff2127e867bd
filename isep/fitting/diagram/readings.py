"""The numbers that a reader takes from a curve, and what the data themselves show of them.

*Readings* are an array of the free speed, the capacity, the density at capacity, and then the highest flow
under each speed limit.
"""

import math
from typing import NamedTuple

import numpy as np

from isep.fitting.diagram.bins import Binned, Curve, Sums
from isep.fitting.diagram.smoothing import reach, smoother
from isep.numerics.series import Floats

FREE_SPEED, CAPACITY, DENSITY_AT_CAPACITY, FIRST_LIMIT = range(4)

_WIDTH = 0.12  # the share of the density over which the data are smoothed
_FINE, _NARROW, _WIDE = 0.5, 1, 2  # multiples of that
_KNOTS = 129
_ROUNDING = 0.12  # the relative error of a sharp peak, per relative noise in its density
_SPARSE = 0.4  # the least error of a peak's density, over the distance within which enough rows lie
_MOST_LIMITS = 40


class Estimate(NamedTuple):
    values: Floats
    errors: Floats


def speed_limits(data: Binned, unit: float = 1.0) -> Floats:
    """Give round speeds below the highest measured one, in a `unit` of that size: 5, 10, … for km/h."""
    highest = data.means().speed.max() / unit
    power = math.floor(math.log10(highest / _MOST_LIMITS))
    step = next(each for each in (1, 5, 10) if highest <= _MOST_LIMITS * each * 10.0**power)
    return np.array([float(f"{k * step}e{power}") for k in range(1, math.ceil(highest / step / 10.0**power))])


def read_off(density: Floats, speed: Floats, limits: Floats) -> Floats:
    """Take the readings from a curve on an even grid from 0. A limit below all its speeds gives NaN."""
    flow, step = density * speed, density[1]
    top = int(flow.argmax())
    peak = density[top]
    if 0 < top < len(flow) - 1:  # the top of a parabola through three points
        before, after = flow[top] - flow[top - 1], flow[top] - flow[top + 1]
        peak += step * (before - after) / (before + after) / 2
    # The highest flow at or below a speed is at a point of the grid, or where the curve crosses that speed.
    excess = speed - limits[:, None]
    crosses = (excess[:, :-1] > 0) & (excess[:, 1:] <= 0)
    crossing = density[:-1] + step * excess[:, :-1] / np.where(crosses, -np.diff(speed), 1)
    limited = np.maximum(
        np.where(excess <= 0, flow, 0).max(axis=1), np.where(crosses, crossing, 0).max(axis=1) * limits
    )
    return np.array([speed[0], flow[top], peak, *np.where(limited > 0, limited, np.nan)])


def misfit(curve: Curve, data: Binned, limits: Floats, seed: int, is_poor: bool) -> Floats:
    """Estimate how far a curve's readings may be from the road's. It is NaN where the data cannot tell.

    The curve is corrected by its smoothed distance from the data. The misfit is the change of a reading, but
    no less than the error of the corrected one, since a smaller change could hide in the noise. A curve that
    `is_poor` overall may also be wrong in its details, so it is checked with little smoothing as well.
    """
    grid, cells = data.sums.grid(), data.sums.cells()
    own = read_off(grid, curve(grid), limits)
    lowest = min(own[DENSITY_AT_CAPACITY], grid[-1] / 3)
    found = [
        _corrected(curve, data.sums, stretch, lowest, limits, data.halves(seed))
        for stretch in ((_WIDE, _NARROW) if is_poor else (_WIDE,))
    ]
    changes = np.ptp([own, *(each.values for each in found)], axis=0)
    sizes = np.max([changes, *(data.widening * each.errors for each in found)], axis=0)
    # Where rows are sparse, a sharp peak could lie anywhere between them.
    half_a_cell = np.median(np.diff(cells.density)) / 2
    (sparseness,) = reach(cells.density, cells.rows, own[[DENSITY_AT_CAPACITY]]) - half_a_cell
    sizes[DENSITY_AT_CAPACITY] = np.maximum(sizes[DENSITY_AT_CAPACITY], _SPARSE * sparseness)
    if found[0].values[DENSITY_AT_CAPACITY] == grid[-1]:
        sizes[CAPACITY:] = np.nan
    return np.asarray(sizes)


def measured_capacity(data: Binned, seed: int) -> tuple[float, float]:
    """Give the highest smoothed flow, which assumes no model, and its error. NaN if the data show no peak."""

    def smoothed(sums: Sums, stretch: float, halves: np.ndarray) -> Estimate:
        return _corrected(np.zeros_like, sums, stretch, 0, np.empty(0), halves)

    found = smoothed(data.sums, _NARROW, data.halves(seed))
    fine, wide, blurred = (
        smoothed(sums, stretch, np.empty((0, 1), bool)).values
        for sums, stretch in ((data.sums, _FINE), (data.sums, _WIDE), (data.blurred, _NARROW))
    )
    if max(found.values[DENSITY_AT_CAPACITY], wide[DENSITY_AT_CAPACITY]) == data.sums.grid()[-1]:
        return np.nan, np.nan
    (_, capacity, peak), cells = found.values, data.sums.cells()
    spread, leftover = (
        np.interp(peak, cells.density, cells.spread),
        np.interp(peak, data.means().density, data.leftover),
    )
    errors = (
        data.widening * found.errors[CAPACITY],
        # What other smoothing and more noise would do tells what these have done already.
        np.ptp([fine[CAPACITY], capacity, wide[CAPACITY]]),
        blurred[CAPACITY] - capacity,
        # Noise may have rounded a sharp peak off so far that more of it changes little.
        _ROUNDING * capacity * math.hypot(spread, leftover) / peak,
        # Where no row lies near the peak, the smooth curve can overshoot all that was measured.
        max(capacity - (cells.density * cells.speed).max(), 0),
    )
    return float(capacity), math.hypot(*errors)


def _corrected(
    curve: Curve, sums: Sums, stretch: float, lowest: float, limits: Floats, halves: np.ndarray
) -> Estimate:
    """Add to a curve its distance from the data, smoothed over a share of the density or of `lowest`."""
    from scipy.interpolate import CubicSpline  # slow to import

    cells, grid = sums.cells(), sums.grid()
    knots = np.linspace(0, grid[-1], _KNOTS)
    at_knots = smoother(cells.density, cells.rows, knots, _WIDTH * np.maximum(knots, lowest), stretch)[0]
    smooth = CubicSpline(knots, at_knots)(grid)
    speed = curve(grid) + smooth @ (cells.speed - cells.average(curve))
    values = read_off(grid, speed, limits)
    if not len(halves):
        return Estimate(values, np.full_like(values, np.nan))
    # A half has twice the weight on its own blocks, and none on the others.
    by_block = sums.residuals(speed)[:, sums.values[0].any(axis=0)] / cells.rows
    samples = [read_off(grid, speed + move, limits) for move in np.where(halves, 1, -1) @ by_block @ smooth.T]
    return Estimate(values, np.sqrt(np.mean((np.array(samples) - values) ** 2, axis=0)))
