"""Read the road's numbers off a curve, and estimate how wrong they are if the curve is wrong.

The *readings* of a curve are one array: the free speed, the capacity, the density at capacity, and then the
highest flow under each speed limit. They are properties of the road, so their error bars should hold even if
the model cannot follow the data. To check a curve, smooth its residuals, add them to it, and take the
readings again. The change estimates what the curve's misfit has done. Starting from the curve 0 gives
readings that use no model.

The constants are choices by judgement. tests/survey/calibration.py checks the error bars that result from
them, also for data that come from other curves than the model's.
"""

import math
from typing import NamedTuple

import numpy as np

from isep.fitting.diagram.bins import Binned, Curve, Sums
from isep.fitting.diagram.smoothing import radius_with_enough_rows, smoother
from isep.numerics.series import Floats

FREE_SPEED, CAPACITY, DENSITY_AT_CAPACITY, FIRST_LIMIT = range(4)
"""The indices into an array of readings. The flows under the speed limits start at `FIRST_LIMIT`."""

_WIDTH = 0.12
"""The standard deviation of the smoothing window, as a share of the density.

A wider window averages more noise away, but rounds off the peak of the flow.
"""
_FINE, _NARROW, _WIDE = 0.5, 1, 2
"""The multiples of `_WIDTH` that are compared, to see how much a reading depends on the smoothing."""
_KNOTS = 129
"""The number of densities at which the smoothed curve is computed. A cubic spline fills in the rest."""
_PEAK_ROUNDING = 0.12
"""The share by which noise may lower a sharp peak of the flow, per unit of relative noise in the density."""
_ERROR_PER_SPACING = 0.4
"""The least error of the density at capacity, as a share of the distance within which enough rows lie."""
_MOST_LIMITS = 40
"""The most speed limits for which a fit gives a flow."""


class Estimate(NamedTuple):
    """The numbers that `read_off` takes from a curve, such as the capacity, with their standard errors."""

    values: Floats
    errors: Floats


def speed_limits(data: Binned, unit: float = 1.0) -> Floats:
    """Return round speed limits, such as 5, 10, 15, … km/h, below the highest mean speed of a density bin.

    They are round in, and given in, a unit whose size is `unit` times that of the data's speeds.
    """
    highest = data.means().speed.max() / unit
    power = math.floor(math.log10(highest / _MOST_LIMITS))
    step = next(each for each in (1, 5, 10) if highest <= _MOST_LIMITS * each * 10.0**power)
    return np.array([float(f"{k * step}e{power}") for k in range(1, math.ceil(highest / step / 10.0**power))])


def read_off(density: Floats, speed: Floats, limits: Floats) -> Floats:
    """Return a curve's free speed, capacity, density at capacity, and highest flow under each speed limit.

    The curve has these speeds at evenly spaced densities that start at 0. A limit below all its speeds gives
    NaN.
    """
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
    """Estimate the errors in the free speed, capacity and so on that come from a wrong shape of `curve`.

    The result has an entry for each number of `read_off`. The curve is corrected by adding its smoothed
    residuals. An entry is the change of that number, but at least the error of the corrected number, since a
    smaller change could hide in the noise. A curve that `is_poor` overall may also be wrong in its details,
    so it is checked with a narrower smoothing window as well.

    All results are NaN if the file is too short for error bars. All but the free speed's are NaN if the
    corrected flow has no peak within the data.
    """
    grid, cells = data.sums.grid(), data.sums.cells()
    own = read_off(grid, curve(grid), limits)
    lowest = min(own[DENSITY_AT_CAPACITY], grid[-1] / 3)
    found = [
        _corrected_readings(curve, data.sums, stretch, lowest, limits, data.halves(seed))
        for stretch in ((_WIDE, _NARROW) if is_poor else (_WIDE,))
    ]
    changes = np.ptp([own, *(each.values for each in found)], axis=0)
    sizes = np.max([changes, *(data.widening * each.errors for each in found)], axis=0)
    # Where rows are sparse, a sharp peak could lie anywhere between them.
    half_a_cell = np.median(np.diff(cells.density)) / 2
    (sparseness,) = (
        radius_with_enough_rows(cells.density, cells.rows, own[[DENSITY_AT_CAPACITY]]) - half_a_cell
    )
    sizes[DENSITY_AT_CAPACITY] = np.maximum(sizes[DENSITY_AT_CAPACITY], _ERROR_PER_SPACING * sparseness)
    if found[0].values[DENSITY_AT_CAPACITY] == grid[-1]:
        sizes[CAPACITY:] = np.nan
    return np.asarray(sizes)


def measured_capacity(data: Binned, seed: int) -> tuple[float, float]:
    """Return the highest flow of the smoothed data, which assumes no model, and its error.

    Both are NaN if the flow has no peak within the data. The error is NaN if the file is too short for error
    bars.
    """

    def smoothed(sums: Sums, stretch: float, halves: np.ndarray) -> Estimate:
        return _corrected_readings(np.zeros_like, sums, stretch, 0, np.empty(0), halves)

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
        # Smoothing and noise have biased the peak about as much as other windows and more noise change it.
        np.ptp([fine[CAPACITY], capacity, wide[CAPACITY]]),
        blurred[CAPACITY] - capacity,
        # Noise may have rounded a sharp peak off so far that more of it changes little.
        _PEAK_ROUNDING * capacity * math.hypot(spread, leftover) / peak,
        # Where no row lies near the peak, the smooth curve can overshoot all that was measured.
        max(capacity - (cells.density * cells.speed).max(), 0),
    )
    return float(capacity), math.hypot(*errors)


def _corrected_readings(
    curve: Curve, sums: Sums, stretch: float, lowest: float, limits: Floats, halves: np.ndarray
) -> Estimate:
    """Add a curve's smoothed residuals to it, and return the free speed, capacity and so on of the result.

    The numbers are those of `read_off`. The smoothing window's standard deviation is `stretch` × `_WIDTH`
    times the density, or times `lowest` at densities below that. The errors come from `halves`, masks that
    each select half of the blocks of time, and still lack the factor `Binned.widening`. With no masks they
    are NaN.
    """
    from scipy.interpolate import CubicSpline  # slow to import

    cells, grid = sums.cells(), sums.grid()
    knots = np.linspace(0, grid[-1], _KNOTS)
    at_knots = smoother(cells.density, cells.rows, knots, _WIDTH * np.maximum(knots, lowest), stretch)[0]
    smooth = CubicSpline(knots, at_knots)(grid)
    speed = curve(grid) + smooth @ (cells.speed - cells.average(curve))
    values = read_off(grid, speed, limits)
    if not len(halves):
        return Estimate(values, np.full_like(values, np.nan))
    # A half gives its own blocks the weight 2 and the others 0, which changes each weight by +1 or −1.
    # Smoothing is linear, so the change of the curve follows without a refit.
    by_block = sums.residuals(speed)[:, sums.values[0].any(axis=0)] / cells.rows
    samples = [read_off(grid, speed + move, limits) for move in np.where(halves, 1, -1) @ by_block @ smooth.T]
    return Estimate(values, np.sqrt(np.mean((np.array(samples) - values) ** 2, axis=0)))
