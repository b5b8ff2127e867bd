"""Least squares of one family of curves on the means of bins.

A *place* holds the log of the length, which is 1 over the scale of density, and then the family's parameters
in steps. The free speed enters linearly, and is solved for at each place.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isep.fitting.diagram.bins import Means
from isep.fitting.diagram.curves import Family
from isep.numerics.series import Floats

_FURTHEST = 12.0  # steps
_LENGTHS = np.log(np.geomspace(0.04, 6, 12))  # of the length × the highest density, to start from
_STARTS_PER_PARAMETER, _MOST_STARTS, _REFINED = 32, 128, 6
_APART = 0.5  # steps between starts that are refined
_MOST_EVALUATIONS = 60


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
        return float(self._best_factor(self._bin_means(place))[0])

    def residuals(self, place: Floats) -> Floats:
        try:
            curve = self._bin_means(place)
        except ValueError:  # no such potential: worse than any that exists
            return 2 * self.data.speed
        return self._best_factor(curve) * curve - self.data.speed

    def refined(self, start: Floats, is_free: np.ndarray, tolerance: float = 1e-6) -> Minimum:
        """The nearest minimum, over those numbers of the place that are free."""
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
            max_nfev=_MOST_EVALUATIONS,
        )
        return Minimum(placed(found.x), 2 * found.cost * unit**2, found.status > 0)

    def minima(self, length: float | None, seed: int) -> list[Minimum]:
        """Local minima from starts all over, the best first. A given `length` is held."""
        rng, guess = np.random.default_rng(seed), self.family.steps()
        size = (min(_STARTS_PER_PARAMETER * len(guess), _MOST_STARTS) // 4, len(guess))
        near, anywhere = guess + rng.normal(0, 1.5, size), rng.uniform(-2.5, 3.5, (3 * size[0], size[1]))
        lengths = np.log([length]) if length else _LENGTHS - math.log(self.data.density[-1])
        scanned = (self._scan(steps, lengths) for steps in (guess, *near, *anywhere))
        starts: list[Floats] = []
        for squares, place in sorted((each for found in scanned for each in found), key=lambda each: each[0]):
            if (
                len(starts) < _REFINED
                and squares < math.inf
                and all(abs(place - each).max() > _APART for each in starts)
            ):
                starts.append(place)
        is_free = np.append(length is None, np.ones(len(guess), bool))
        found = sorted(
            (self.refined(start, is_free, 1e-4) for start in starts), key=lambda each: each.squares
        )
        return [self.refined(found[0].place, is_free, 1e-8), *found[1:]]

    def _scan(self, steps: Floats, lengths: Floats) -> list[tuple[float, Floats]]:
        """The squares and the place, at each length that beats its neighbours."""
        try:
            curves = self.shape(np.append(0.0, steps), np.outer(np.exp(lengths), self.data.density))
        except ValueError:
            return []
        squares = np.pad(
            ((self._best_factor(curves) * curves - self.data.speed) ** 2).sum(axis=1),
            1,
            constant_values=np.inf,
        )
        best = np.flatnonzero((squares[1:-1] <= squares[:-2]) & (squares[1:-1] < squares[2:]))
        return [(float(squares[k + 1]), np.append(lengths[k], steps)) for k in best]

    def _bin_means(self, place: Floats) -> Floats:
        """Two points give the mean over a bin. The curve at its middle would be biased where it bends."""
        return self.shape(place, self.data.density + np.outer([-1, 1], self.data.spread)).mean(axis=0)

    def _best_factor(self, curves: Floats) -> Floats:
        return (curves @ self.data.speed / np.maximum((curves**2).sum(axis=-1), 1e-200))[..., None]
