"""Fit one family of curves to binned traffic, and give the fitted numbers their error bars.

`search` finds the best curve. Its numbers can be off for four reasons, which `Fit.numbers` takes in turn:

1. Chance. The fit is repeated on halves of the blocks, and the scatter of the results is the standard error.
2. Another curve of the family fits nearly as well. The error is raised to a third of the distance to that
   fit.
3. The family does not contain the true curve. The errors of the road's numbers (the free speed, the capacity
   and its density) are raised to the misfit that `readings` estimates. The model's numbers (the length and
   the parameters) lose their error bars if `lack_of_fit` rejects the curve.
4. Noise is left in the densities. The error that `bias` estimates is added in quadrature.

A number that the data fix too loosely is *unidentified*, or *open*, and gets no error bar.

The constants are choices by judgement. tests/survey/calibration.py checks the error bars that result from
them.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from isep.fitting.diagram import bias, lack_of_fit, readings
from isep.fitting.diagram.bins import Binned, Curve, Means
from isep.fitting.diagram.curves import Family
from isep.fitting.diagram.search import Minimum, Problem
from isep.numerics.series import Floats
from isep.simulation.errorbars import COVERAGE_FACTOR

CURVE_POINTS = 201
"""The number of densities at which a fitted curve is stored for drawing."""
_DOUBLING = math.log(2)
"""The step on the search scale that doubles a positive number.

A length or parameter is unidentified if the data allow such a step. A larger step would give more numbers an
error bar, but over ranges in which the fit is far from linear.
"""
_UNIDENTIFIED_SHARE = 0.25
"""The free speed, the capacity or its density is unidentified if the data allow this relative change."""
_ALLOWED_CHI2_RISE = 9.0
"""A fit is nearly as good as the best if its sum of squares is higher by less than so many bin variances.

A rise of χ² by 9 corresponds to three standard errors.
"""
_SPEED_RESOLUTION = 1e-4
"""The least scatter assumed for a bin, as a share of the highest speed. Bin means resolve no more."""
_LEAST_ERROR = 4e-4
"""The least relative error of a fitted number, which allows for the limited precision of the bin means."""
_OF_THE_MODEL, _OF_THE_ROAD, _PEAK, _CAPACITY = slice(None, -3), slice(-3, None), slice(-2, None), -2
"""Indices into `Numbers.values`.

They select the model's numbers, the road's numbers, the capacity with its density, and the capacity alone.
"""


class Fitted(NamedTuple):
    """A fitted speed–density curve, and how far it lies from the mean speeds of the density bins.

    The field names are keys in checkpoints.
    """

    speed: Floats
    """The speed at the mean density of each bin."""
    curve: Floats
    """The speed at the densities of `curve_densities`."""
    error: float
    """The root mean square difference between the curve and the bins' mean speeds."""
    held_out: Floats
    """The same error on each half of the blocks, for the curve that was fitted to the other half."""


class Numbers(NamedTuple):
    """What a fit to traffic finds, such as the vehicle length and the capacity, with standard errors.

    The field names are keys in checkpoints.
    """

    values: Floats
    """The length, the parameters, the free speed, the capacity and the density at capacity."""
    errors: Floats
    """The error of each value. It is 0 for a length that was held, and NaN where no error bar holds."""
    is_open: np.ndarray
    """Whether each value is unidentified, which means that the data fix it too loosely."""
    is_rejected: np.ndarray
    """Whether each value is a fitted length or parameter of a curve that the data reject."""
    is_converged: bool
    """Whether the search for the best fit met its tolerance."""
    limited_flows: Floats
    """The highest flow under each speed limit."""
    limited_errors: Floats
    """The error of each of those flows."""
    lack_of_fit: float
    """The root mean square distance of the bins from the curve, over the one expected from their errors."""
    p_value: float
    """The probability of so large a lack of fit, if the family contains the true curve."""


def curve_densities(data: Binned) -> Floats:
    """Return the densities at which a fitted curve is stored: from 0 to 10% beyond the highest bin."""
    return np.linspace(0, 1.1 * data.means().density[-1], CURVE_POINTS)


@dataclass(frozen=True)
class Fit:
    """The fit of one family of speed–density curves to measured traffic.

    Its error bars come from repeating the fit on halves of the data.
    """

    family: Family
    data: Binned
    length: float | None
    """The value at which the length is held, or None to fit it."""
    seed: int
    """The seed of the search's starting points, and of the splits into halves."""

    def curve(self) -> Fitted:
        """Return the best speed–density curve, with its rms error on all the data and in cross-validation."""
        means, speed_at = self._full_problem.data, self._full_problem.curve(self._best.theta)
        held_out = [
            _rms_error(half.curve(theta), self.data.sums.bins(~is_seen))
            for is_seen, (half, theta) in zip(self.data.halves(self.seed), self._half_fits, strict=True)
        ]
        curve = speed_at(curve_densities(self.data))
        return Fitted(speed_at(means.density), curve, _rms_error(speed_at, means), np.array(held_out))

    def numbers(self, limits: Floats) -> Numbers:
        """Return the fitted vehicle length, parameters, free speed, capacity and its density, with errors.

        The result also has the highest flow under each speed limit in `limits`, and the test of lack of fit.
        """
        problem, theta, grid = self._full_problem, self._best.theta, self.data.sums.grid()
        values, curve = problem.fitted_numbers(theta), problem.curve(theta)
        flows = readings.read_off(grid, curve(grid), limits)[readings.FIRST_LIMIT :]
        errors, is_open = self._statistical_errors(values)
        test = lack_of_fit.chi_square_test(problem, theta, self._is_free, self.data)

        # The last three numbers are properties of the road, so their errors must hold for a wrong curve too.
        misfit, flow_misfit = np.split(
            readings.misfit(curve, self.data, limits, self.seed, test.p_value < lack_of_fit.POOR),
            [readings.FIRST_LIMIT],
        )
        errors[_OF_THE_ROAD] = np.maximum(errors[_OF_THE_ROAD], misfit)
        flow_errors = np.maximum(flow_misfit, flows * errors[_CAPACITY] / values[_CAPACITY])
        if not np.isnan(self.data.widening):
            is_open[_OF_THE_ROAD] |= np.isnan(misfit)

        bias_errors, flow_bias = bias.errors(problem, theta, self._is_free, self.data, limits)
        errors, flow_errors = np.hypot(errors, bias_errors), np.hypot(flow_errors, flow_bias)
        doublings = (
            np.append(2 * values[0], self.family.from_search_scale(theta[1:] + _DOUBLING))
            - values[_OF_THE_MODEL]
        )
        is_open[_OF_THE_MODEL] |= COVERAGE_FACTOR * bias_errors[_OF_THE_MODEL] > doublings
        errors = np.maximum(errors, _LEAST_ERROR * np.append(doublings * self._is_free, values[_OF_THE_ROAD]))
        errors[_OF_THE_MODEL] *= bias.widening(self.data)

        is_rejected = np.append(self._is_free & (test.p_value < lack_of_fit.REJECTED), [False] * len(misfit))
        errors[is_open | is_rejected] = np.nan
        values[_PEAK][is_open[_PEAK]] = np.nan
        if is_open[_CAPACITY]:
            flows[:] = flow_errors[:] = np.nan
        return Numbers(
            values, errors, is_open, is_rejected, self._best.is_converged, flows, flow_errors, *test
        )

    def _statistical_errors(self, values: Floats) -> tuple[Floats, np.ndarray]:
        """Return the errors of the best fit's `values`, and a mask of those that the data fix too loosely.

        The errors assume that the family contains the true curve. Each is the larger of two: the scatter
        about the full fit of the fits to halves of the data, and a third of the distance to the farthest fit
        that is nearly as good.
        """
        problem, best = self._full_problem, self._best.theta
        scatter = _rms(np.array([half.fitted_numbers(theta) for half, theta in self._half_fits]) - values)
        by_chance = COVERAGE_FACTOR * _rms(np.array([theta for _, theta in self._half_fits]) - best)

        # How far each number may be off, by chance or in a fit that is nearly as good. The model's numbers
        # are judged on the search scale (`moved`), and the road's by their values (`elsewhere`).
        alternatives = self._nearly_as_good_fits()
        moved = np.max([by_chance, *(abs(each - best) for each in alternatives)], axis=0)
        elsewhere = np.max(
            [0 * scatter, *(abs(problem.fitted_numbers(each) - values) for each in alternatives)], axis=0
        )
        is_fixed = (
            np.maximum(COVERAGE_FACTOR * scatter, elsewhere)[_OF_THE_ROAD]
            <= _UNIDENTIFIED_SHARE * values[_OF_THE_ROAD]
        )
        is_open = np.append(moved > 0.99 * _DOUBLING, ~is_fixed)
        if not values[-1] < problem.data.density[-1]:  # the peak lies beyond the last bin
            is_open[_PEAK] = True
        return np.maximum(scatter * self.data.widening, elsewhere / math.sqrt(_ALLOWED_CHI2_RISE)), is_open

    def _nearly_as_good_fits(self) -> list[Floats]:
        """Return the parameter vectors of other fits that match the data nearly as well as the best one.

        The candidates are the other local minima, and the fits in which one number is doubled or halved and
        the rest are refitted, as in a profile likelihood.
        """
        problem, is_free, (best, *found) = self._full_problem, self._is_free, self._local_minima
        for k in np.flatnonzero(is_free):
            is_moved = np.arange(len(is_free)) == k
            found += [
                problem.refine(best.theta + way * is_moved, is_free & ~is_moved, 1e-3)
                for way in (-_DOUBLING, _DOUBLING)
            ]
        # A bin's variance is taken from the best fit's residuals. Misfit thus counts as noise, and a poor fit
        # fixes its numbers only loosely.
        freedom = max(len(problem.data.speed) - is_free.sum() - 1, 1)
        variance = max(best.squares / freedom, (_SPEED_RESOLUTION * problem.data.speed.max()) ** 2)
        # Noise in the densities may have moved the bins, so a curve that is worse by that much is as good.
        by_noise = self.data.change_by_noise(problem.curve(best.theta))
        allowed = best.squares + _ALLOWED_CHI2_RISE * variance + by_noise @ by_noise / 2
        return [each.theta for each in found if each.squares < allowed]

    @cached_property
    def _full_problem(self) -> Problem:
        """The least-squares problem of fitting the curve to all of the data, and not just to a half."""
        return Problem(self.family, self.data.means())

    @cached_property
    def _local_minima(self) -> list[Minimum]:
        """The local minima of the sum of squares in the fit to all of the data, the best first."""
        return self._full_problem.find_minima(self.length, self.seed)

    @property
    def _best(self) -> Minimum:
        return self._local_minima[0]

    @property
    def _is_free(self) -> np.ndarray:
        """A mask of the fitted entries of the parameter vector: all but a vehicle length that is given."""
        return np.append(self.length is None, np.ones(len(self.family.guesses), bool))

    @cached_property
    def _half_fits(self) -> list[tuple[Problem, Floats]]:
        """The refits to halves of the data, each as its least-squares problem and best parameter vector.

        Each descent starts from the best fit to all of the data.
        """
        halves = (Problem(self.family, self.data.sums.bins(each)) for each in self.data.halves(self.seed))
        return [(half, half.refine(self._best.theta, self._is_free, 1e-4).theta) for half in halves]


def _rms_error(curve: Curve, data: Means) -> float:
    """Return the weighted root mean square difference between a curve and the bins' mean speeds."""
    return math.sqrt(np.average((curve(data.density) - data.speed) ** 2, weights=data.weight))


def _rms(deviations: Floats) -> Floats:
    return np.sqrt(np.mean(deviations**2, axis=0))
