"""Least squares of one family of curves on the means of bins.

A *place* holds the log of the length, which is 1 over the scale of density, and then the family's parameters
in steps. The free speed enters linearly, and is solved for at each place.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from isep.fitting.diagram.bins import Curve, Means
from isep.fitting.diagram.curves import Family
from isep.numerics.series import Floats

_FURTHEST = 12.0  # steps
_LENGTHS = np.log(np.geomspace(0.04, 6, 80))  # of the length × the highest density, to start from
_SHARES = np.concatenate(
    [np.geomspace(1e-3, 0.1, 14)[:-1], np.linspace(0.1, 1, 31), np.geomspace(1, 6, 13)[1:]]
)
"""The densities, over their scale, at which a curve is tabulated to try all lengths."""
_STARTS_PER_PARAMETER, _MOST_STARTS = 96, 512
_TRIED_PER_NUMBER, _REFINED = 5, 5
_APART = 0.5  # steps between starts that are refined
_FIRST_EVALUATIONS, _MOST_EVALUATIONS = 10, 60
_PEAK_GRID, _PEAK_ZOOMS = 65, 3


class Minimum(NamedTuple):
    place: Floats
    squares: float
    """The sum of the squared residuals."""
    is_converged: bool


@dataclass(frozen=True)
class Problem:
    family: Family
    data: Means

    def shape(self, place: Floats, density: Floats) -> Floats:
        return self.family.shape(*self.family.values(place[1:]))(math.exp(place[0]) * density)

    def free_speed(self, place: Floats) -> float:
        return float(self._best_factor(self.bin_means(place))[0])

    def curve(self, place: Floats) -> Curve:
        """Give the speed as a function of the density, with the best free speed."""
        free_speed = self.free_speed(place)
        return lambda density: free_speed * self.shape(place, density)

    def residuals(self, place: Floats) -> Floats:
        try:
            curve = self.bin_means(place)
        except ValueError:  # no such potential: worse than any that exists
            return 2 * self.data.speed
        return (self._best_factor(curve) * curve - self.data.speed) * np.sqrt(self.data.weight)

    def numbers(self, place: Floats) -> Floats:
        """Give the length, the parameters, the free speed, the capacity and the density at capacity."""
        low, high = 0.0, 2 * self.data.density[-1]
        for _ in range(_PEAK_ZOOMS):
            density = np.linspace(low, high, _PEAK_GRID)
            flow = density * self.shape(place, density)
            top = int(flow.argmax())
            low, high = density[max(top - 1, 0)], density[min(top + 1, _PEAK_GRID - 1)]
        speed = self.free_speed(place)
        return np.array(
            [math.exp(place[0]), *self.family.values(place[1:]), speed, speed * flow[top], density[top]]
        )

    def refined(
        self,
        start: Floats,
        is_free: np.ndarray,
        tolerance: float = 1e-6,
        evaluations: int = _MOST_EVALUATIONS,
    ) -> Minimum:
        """Find the nearest minimum, over those numbers of the place that are free."""
        from scipy.optimize import least_squares  # slow to import

        def placed(free: Floats) -> Floats:
            place = start.copy()
            place[is_free] += free
            return place

        if not is_free.any():
            return Minimum(start, float((self.residuals(start) ** 2).sum()), True)
        middle = np.append(-math.log(self.data.density[-1]), np.zeros(len(start) - 1))
        bounds = [way * np.maximum(_FURTHEST + way * (middle - start), 0.1)[is_free] for way in (-1, 1)]
        unit = self.data.speed.max()
        # From 0, where the first trust region is one step wide.
        found = least_squares(
            lambda free: self.residuals(placed(free)) / unit,
            np.zeros(is_free.sum()),
            bounds=bounds,
            ftol=tolerance,
            xtol=1e-7,
            gtol=1e-12,
            max_nfev=evaluations,
        )
        return Minimum(placed(found.x), 2 * found.cost * unit**2, found.status > 0)

    def minima(self, length: float | None, seed: int) -> list[Minimum]:
        """Find local minima from starts all over, the best first. A given `length` is held."""
        rng, guess = np.random.default_rng(seed), self.family.steps()
        lengths = np.log([length]) if length else _LENGTHS - math.log(self.data.density[-1])
        is_free = np.append(length is None, np.ones(len(guess), bool))
        count = min(_STARTS_PER_PARAMETER * len(guess), _MOST_STARTS)
        near = guess + rng.normal(0, 1.5, (count // 8, len(guess)))
        scanned = [
            found
            for steps in (guess, *near, *self.family.spread(count, rng))
            for found in self._scan(steps, lengths)
        ]
        # Most starts end in the same few minima, and a few steps show which.
        starts = _apart(scanned, _TRIED_PER_NUMBER * int(is_free.sum()) or 1)
        tried = [self.refined(start, is_free, 1e-3, _FIRST_EVALUATIONS) for start in starts]
        found = sorted(
            (self.refined(start, is_free, 1e-4) for start in _apart(tried, _REFINED)), key=_squares
        )
        return [self.refined(found[0].place, is_free, 1e-8), *found[1:]]

    def _scan(self, steps: Floats, lengths: Floats) -> list[Minimum]:
        """Find the lengths that beat their neighbours, for one set of parameters."""
        shares = np.outer(np.exp(lengths), self.data.density)
        try:
            if len(lengths) == 1:
                curves = self.shape(np.append(0.0, steps), shares)
            else:
                curves = np.interp(shares, _SHARES, self.shape(np.append(0.0, steps), _SHARES))
        except ValueError:
            return []
        squares = ((self._best_factor(curves) * curves - self.data.speed) ** 2).sum(axis=1)
        padded = np.pad(squares, 1, constant_values=np.inf)
        best = np.flatnonzero((squares <= padded[:-2]) & (squares < padded[2:]))
        return [Minimum(np.append(lengths[k], steps), float(squares[k]), False) for k in best]

    def bin_means(self, place: Floats) -> Floats:
        """Give the mean speed of each bin, for the free speed 1."""
        return self.data.average(partial(self.shape, place))

    def _best_factor(self, curves: Floats) -> Floats:
        """Give the free speed that brings each curve closest to the bins."""
        weighted = curves * self.data.weight
        return (weighted @ self.data.speed / np.maximum((weighted * curves).sum(axis=-1), 1e-200))[..., None]


def _squares(minimum: Minimum) -> float:
    return minimum.squares


def _apart(found: list[Minimum], most: int) -> list[Floats]:
    """Give the best places that differ from each other."""
    places: list[Floats] = []
    for each in sorted(found, key=_squares):
        if len(places) < most and all(abs(each.place - place).max() > _APART for place in places):
            places.append(each.place)
    return places
