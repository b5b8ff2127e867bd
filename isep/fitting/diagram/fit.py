"""One family's best curve with its held-out error, and a model's numbers with their errors."""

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
from isep.simulation.errorbars import REACH

CURVE_POINTS = 201
_STEP = math.log(2)  # a number is open if the data allow twice or half of it
_OPEN_SHARE = 0.25  # or, for the free speed and the peak, this share more or less
_ALLOWED = 9.0  # variances of a bin, by which the squares of a fit that the data allow may exceed the best
_FINEST = 1e-4  # of the speed: what the means over bins can resolve
_LEAST_ERROR = 4e-4  # relative: what their limited precision can do to a fitted number
_OF_THE_MODEL, _OF_THE_ROAD, _PEAK, _CAPACITY = slice(None, -3), slice(-3, None), slice(-2, None), -2
"""Positions among the values of `Numbers`."""


class Fitted(NamedTuple):
    """A fitted curve, and how far it lies from the bins."""

    speed: Floats
    """The speed at the mean density of each bin."""
    curve: Floats
    """The speed at the densities of `curve_densities`."""
    error: float
    held_out: Floats
    """The error on each half of the blocks, of the fit to the other half."""


class Numbers(NamedTuple):
    """What a fit finds, with the standard errors."""

    values: Floats
    """The length, the parameters, the free speed, the capacity and the density at it."""
    errors: Floats
    is_open: np.ndarray
    """Marks the values that the data do not fix."""
    is_rejected: np.ndarray
    """Marks the values that describe a curve which the data reject."""
    is_converged: bool
    limited_flows: Floats
    """The highest flow under each speed limit."""
    limited_errors: Floats
    lack_of_fit: float
    p_value: float


def curve_densities(data: Binned) -> Floats:
    return np.linspace(0, 1.1 * data.means().density[-1], CURVE_POINTS)


@dataclass(frozen=True)
class Fit:
    """The fit of a family to the whole of the data, and to halves of them."""

    family: Family
    data: Binned
    length: float | None
    """The length at which the fit is held, if any."""
    seed: int

    def curve(self) -> Fitted:
        means, speed_at = self._whole.data, self._whole.curve(self._best.place)
        held_out = [
            _error(half.curve(place), self.data.sums.bins(~is_seen))
            for is_seen, (half, place) in zip(self.data.halves(self.seed), self._halves, strict=True)
        ]
        curve = speed_at(curve_densities(self.data))
        return Fitted(speed_at(means.density), curve, _error(speed_at, means), np.array(held_out))

    def numbers(self, limits: Floats) -> Numbers:
        """Give the fitted numbers, and the flow under each of these speed limits."""
        whole, place, grid = self._whole, self._best.place, self.data.sums.grid()
        values, curve = whole.numbers(place), whole.curve(place)
        flows = readings.read_off(grid, curve(grid), limits)[readings.FIRST_LIMIT :]
        errors, is_open = self._errors_if_true(values)
        test = lack_of_fit.tested(whole, place, self._is_free, self.data)

        # The last three numbers are properties of the road, so their errors must hold for a wrong curve too.
        misfit, flow_misfit = np.split(
            readings.misfit(curve, self.data, limits, self.seed, test.p_value < lack_of_fit.POOR),
            [readings.FIRST_LIMIT],
        )
        errors[_OF_THE_ROAD] = np.maximum(errors[_OF_THE_ROAD], misfit)
        flow_errors = np.maximum(flow_misfit, flows * errors[_CAPACITY] / values[_CAPACITY])
        if not np.isnan(self.data.widening):
            is_open[_OF_THE_ROAD] |= np.isnan(misfit)

        bias_errors, flow_bias = bias.errors(whole, place, self._is_free, self.data, limits)
        errors, flow_errors = np.hypot(errors, bias_errors), np.hypot(flow_errors, flow_bias)
        steps = np.append(2 * values[0], self.family.values(place[1:] + _STEP)) - values[_OF_THE_MODEL]
        is_open[_OF_THE_MODEL] |= REACH * bias_errors[_OF_THE_MODEL] > steps
        errors = np.maximum(errors, _LEAST_ERROR * np.append(steps * self._is_free, values[_OF_THE_ROAD]))
        errors[_OF_THE_MODEL] *= bias.widening(self.data)

        is_rejected = np.append(self._is_free & (test.p_value < lack_of_fit.REJECTED), [False] * len(misfit))
        errors[is_open | is_rejected] = np.nan
        values[_PEAK][is_open[_PEAK]] = np.nan
        if is_open[_CAPACITY]:
            flows[:] = flow_errors[:] = np.nan
        return Numbers(
            values, errors, is_open, is_rejected, self._best.is_converged, flows, flow_errors, *test
        )

    def _errors_if_true(self, values: Floats) -> tuple[Floats, np.ndarray]:
        """Give the errors if the family holds the true curve, and mark the numbers that the data leave open.

        The fits to halves scatter about the whole's as the whole's would about the truth.
        """
        whole, best = self._whole, self._best.place
        plain = _rms(np.array([half.numbers(place) for half, place in self._halves]) - values)
        by_chance = REACH * _rms(np.array([place for _, place in self._halves]) - best)

        # How far each number may lie from its value, by chance or in another fit that is nearly as good.
        rivals = self._rivals()
        moved = np.max([by_chance, *(abs(each - best) for each in rivals)], axis=0)
        elsewhere = np.max([0 * plain, *(abs(whole.numbers(each) - values) for each in rivals)], axis=0)
        is_fixed = np.maximum(REACH * plain, elsewhere)[_OF_THE_ROAD] <= _OPEN_SHARE * values[_OF_THE_ROAD]
        is_open = np.append(moved > 0.99 * _STEP, ~is_fixed)
        if not values[-1] < whole.data.density[-1]:  # no row shows the peak
            is_open[_PEAK] = True
        return np.maximum(plain * self.data.widening, elsewhere / math.sqrt(_ALLOWED)), is_open

    def _rivals(self) -> list[Floats]:
        """Find places that the data allow too: other minima, and fits with one number doubled or halved."""
        whole, is_free, (best, *found) = self._whole, self._is_free, self._minima
        for k in np.flatnonzero(is_free):
            is_moved = np.arange(len(is_free)) == k
            found += [
                whole.refined(best.place + way * is_moved, is_free & ~is_moved, 1e-3)
                for way in (-_STEP, _STEP)
            ]
        # What no curve of the family can follow counts as noise, so a poor fit fixes little.
        freedom = max(len(whole.data.speed) - is_free.sum() - 1, 1)
        variance = max(best.squares / freedom, (_FINEST * whole.data.speed.max()) ** 2)
        # A curve that differs from the best by less than noise may have moved the bins is as good.
        by_noise = self.data.change_by_noise(whole.curve(best.place))
        allowed = best.squares + _ALLOWED * variance + by_noise @ by_noise / 2
        return [each.place for each in found if each.squares < allowed]

    @cached_property
    def _whole(self) -> Problem:
        return Problem(self.family, self.data.means())

    @cached_property
    def _minima(self) -> list[Minimum]:
        return self._whole.minima(self.length, self.seed)

    @property
    def _best(self) -> Minimum:
        return self._minima[0]

    @property
    def _is_free(self) -> np.ndarray:
        return np.append(self.length is None, np.ones(len(self.family.guesses), bool))

    @cached_property
    def _halves(self) -> list[tuple[Problem, Floats]]:
        """Give each half of the blocks, with its best place."""
        halves = (Problem(self.family, self.data.sums.bins(each)) for each in self.data.halves(self.seed))
        return [(half, half.refined(self._best.place, self._is_free, 1e-4).place) for half in halves]


def _error(curve: Curve, data: Means) -> float:
    return math.sqrt(np.average((curve(data.density) - data.speed) ** 2, weights=data.weight))


def _rms(deviations: Floats) -> Floats:
    return np.sqrt(np.mean(deviations**2, axis=0))
