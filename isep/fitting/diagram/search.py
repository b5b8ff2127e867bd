"""Find the curve of a family that lies closest to the bins' mean speeds, by least squares from many starts.

A curve is speed = free speed × shape(density × length), as `curves` describes. The search varies the vector
`theta`, which holds the logarithm of the length, and then the family's parameters on their search scale. The
free speed is not in `theta`. It enters linearly, so its best value has a closed form (variable projection).

The sum of squares has false minima, so a descent from the user's guess is not enough. `Problem.find_minima`
narrows many starts down in four stages:

1. Take the guess, some random points near it, and a Latin hypercube over the parameters' ranges.
2. For each of these, try a grid of lengths. That is cheap, since a length only stretches the curve.
3. Run a few steps of a local optimiser from the best points that differ from each other.
4. Run the best few of those to convergence, and polish the winner.

This makes it likely, but not certain, that the global minimum is found. The constants are choices by
judgement, which trade that chance against time. tests/fitting/test_calibration_errors.py tries them on a
false minimum.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from isep.fitting.diagram.bins import Curve, Means
from isep.fitting.diagram.curves import Family
from isep.numerics.series import Floats

_SEARCH_BOUND = 12.0
"""The bound on each entry of `theta`, which stops a number that the data do not fix from running off.

It allows a factor of e^12 ≈ 160,000 either way. The length is measured against 1 over the highest density.
"""
_TRIAL_LENGTHS = np.log(np.geomspace(0.04, 6, 80))
"""The logarithms of the trial values of length × highest density, which lie 6.5% apart.

They go beyond 1, because the S3 baseline scales the density by that of its peak, and not by that of a jam.
"""
_TABULATED_SHARES = np.concatenate(
    [np.geomspace(1e-3, 0.1, 14)[:-1], np.linspace(0.1, 1, 31), np.geomspace(1, 6, 13)[1:]]
)
"""The values of density × length at which a shape is tabulated, to be interpolated for all trial lengths."""
_STARTS_PER_PARAMETER, _MOST_STARTS = 96, 512
"""The size of the Latin hypercube: so many points for each parameter, and at most so many in all."""
_TRIED_PER_NUMBER, _REFINED = 5, 5
"""The number of starts in stage 3 for each free entry of `theta`, and the number in stage 4."""
_LEAST_SEPARATION = 0.5
"""Two starts count as different if some entry of `theta` differs by more than this."""
_FIRST_EVALUATIONS, _MOST_EVALUATIONS = 10, 60
"""The optimiser's budget of function evaluations in stage 3, and in a full descent."""
_PEAK_GRID, _PEAK_ZOOMS = 65, 3
"""The points of the grid on which the peak of the flow is sought, and the number of ever finer grids.

Each grid is 32 times finer than the last, so the peak is located to 3e-5 of the highest density.
"""


class Minimum(NamedTuple):
    """A parameter vector that the least-squares search has reached, with its sum of squared residuals."""

    theta: Floats
    """The logarithm of the length, and then the family's parameters on the search scale."""
    squares: float
    """The sum of the squared residuals."""
    is_converged: bool
    """Whether the optimiser met its tolerance there, and did not just run out of evaluations."""


@dataclass(frozen=True)
class Problem:
    """The least-squares problem of fitting a family of curves to the mean speeds in the density bins.

    Its methods take the parameter vector `theta`: the logarithm of the vehicle length, and then the family's
    parameters on the search scale (log if positive, else asinh).
    """

    family: Family
    data: Means

    def shape(self, theta: Floats, density: Floats) -> Floats:
        """Return speed/free speed at each density, for the curve with the parameter vector `theta`."""
        return self.family.shape(*self.family.from_search_scale(theta[1:]))(math.exp(theta[0]) * density)

    def free_speed(self, theta: Floats) -> float:
        """Return the speed on an empty road that fits the data best, for the parameter vector `theta`."""
        return float(self._best_free_speed(self.bin_means(theta))[0])

    def curve(self, theta: Floats) -> Curve:
        """Return the speed–density curve for the parameter vector `theta`, with its best free speed."""
        free_speed = self.free_speed(theta)
        return lambda density: free_speed * self.shape(theta, density)

    def residuals(self, theta: Floats) -> Floats:
        """Return the curve's mean speed minus the measured one in each density bin, times √weight.

        `theta` is the curve's parameter vector. If it gives no valid potential, the residuals are made larger
        than those of any valid one.
        """
        try:
            curve = self.bin_means(theta)
        except ValueError:
            return 2 * self.data.speed
        return (self._best_free_speed(curve) * curve - self.data.speed) * np.sqrt(self.data.weight)

    def fitted_numbers(self, theta: Floats) -> Floats:
        """Return a curve's vehicle length, parameters, free speed, capacity and density at capacity.

        `theta` is the curve's parameter vector, and the result is one array. The highest flow is sought up to
        twice the highest bin's density.
        """
        low, high = 0.0, 2 * self.data.density[-1]
        for _ in range(_PEAK_ZOOMS):
            density = np.linspace(low, high, _PEAK_GRID)
            flow = density * self.shape(theta, density)
            top = int(flow.argmax())
            low, high = density[max(top - 1, 0)], density[min(top + 1, _PEAK_GRID - 1)]
        speed = self.free_speed(theta)
        return np.array(
            [
                math.exp(theta[0]),
                *self.family.from_search_scale(theta[1:]),
                speed,
                speed * flow[top],
                density[top],
            ]
        )

    def refine(
        self,
        start: Floats,
        is_free: np.ndarray,
        tolerance: float = 1e-6,
        evaluations: int = _MOST_EVALUATIONS,
    ) -> Minimum:
        """Descend from the parameter vector `start` to a local minimum of the sum of squares.

        Only the entries marked `is_free` vary. The descent ends when a step lowers the sum of squares by less
        than the share `tolerance`, or after so many `evaluations` of the residuals.
        """
        from scipy.optimize import least_squares  # slow to import

        def shifted_theta(free: Floats) -> Floats:
            theta = start.copy()
            theta[is_free] += free
            return theta

        if not is_free.any():
            return Minimum(start, float((self.residuals(start) ** 2).sum()), True)
        middle = np.append(-math.log(self.data.density[-1]), np.zeros(len(start) - 1))
        bounds = [way * np.maximum(_SEARCH_BOUND + way * (middle - start), 0.1)[is_free] for way in (-1, 1)]
        unit = self.data.speed.max()
        # The unknown is the shift from `start`. SciPy scales its first trust region by the initial value, and
        # starting from 0 gives it the radius 1, which suits the search scale.
        found = least_squares(
            lambda free: self.residuals(shifted_theta(free)) / unit,
            np.zeros(is_free.sum()),
            bounds=bounds,
            ftol=tolerance,
            xtol=1e-7,
            gtol=1e-12,
            max_nfev=evaluations,
        )
        return Minimum(shifted_theta(found.x), 2 * found.cost * unit**2, found.status > 0)

    def find_minima(self, length: float | None, seed: int) -> list[Minimum]:
        """Minimise the sum of squares from many starts, and return up to five local minima, the best first.

        The vehicle length is held at `length`, or fitted if that is None. `seed` fixes the random starts. Two
        of the results can be the same minimum, reached from different starts.
        """
        rng, guess = np.random.default_rng(seed), self.family.scaled_guesses()
        lengths = np.log([length]) if length else _TRIAL_LENGTHS - math.log(self.data.density[-1])
        is_free = np.append(length is None, np.ones(len(guess), bool))
        count = min(_STARTS_PER_PARAMETER * len(guess), _MOST_STARTS)
        near = guess + rng.normal(0, 1.5, (count // 8, len(guess)))
        scanned = [
            found
            for scaled in (guess, *near, *self.family.latin_hypercube(count, rng))
            for found in self._scan_lengths(scaled, lengths)
        ]
        # Most starts lead to the same few minima, and a few steps of the optimiser show to which.
        starts = _best_distinct(scanned, _TRIED_PER_NUMBER * int(is_free.sum()) or 1)
        tried = [self.refine(start, is_free, 1e-3, _FIRST_EVALUATIONS) for start in starts]
        found = sorted(
            (self.refine(start, is_free, 1e-4) for start in _best_distinct(tried, _REFINED)), key=_squares
        )
        return [self.refine(found[0].theta, is_free, 1e-8), *found[1:]]

    def _scan_lengths(self, scaled: Floats, lengths: Floats) -> list[Minimum]:
        """Try each log vehicle length in `lengths`, and return the local minima of the sum of squares.

        `scaled` holds the other parameters, which stay fixed, on the optimiser's scale. The list is empty if
        they give no valid potential.
        """
        shares = np.outer(np.exp(lengths), self.data.density)
        try:
            if len(lengths) == 1:
                curves = self.shape(np.append(0.0, scaled), shares)
            else:
                curves = np.interp(
                    shares, _TABULATED_SHARES, self.shape(np.append(0.0, scaled), _TABULATED_SHARES)
                )
        except ValueError:
            return []
        squares = ((self._best_free_speed(curves) * curves - self.data.speed) ** 2).sum(axis=1)
        padded = np.pad(squares, 1, constant_values=np.inf)
        best = np.flatnonzero((squares <= padded[:-2]) & (squares < padded[2:]))
        return [Minimum(np.append(lengths[k], scaled), float(squares[k]), False) for k in best]

    def bin_means(self, theta: Floats) -> Floats:
        """Return the mean of speed/free speed in each density bin, for the parameter vector `theta`."""
        return self.data.average(partial(self.shape, theta))

    def _best_free_speed(self, curves: Floats) -> Floats:
        """Return the free speed that fits each curve best to the measured speeds, by linear least squares.

        `curves` holds speeds for the free speed 1, with the density bins along its last axis. The result has
        the length 1 there.
        """
        weighted = curves * self.data.weight
        return (weighted @ self.data.speed / np.maximum((weighted * curves).sum(axis=-1), 1e-200))[..., None]


def _squares(minimum: Minimum) -> float:
    return minimum.squares


def _best_distinct(found: list[Minimum], most: int) -> list[Floats]:
    """Return the parameter vectors of up to `most` of the best minima, skipping any near a better one."""
    thetas: list[Floats] = []
    for each in sorted(found, key=_squares):
        if len(thetas) < most and all(abs(each.theta - theta).max() > _LEAST_SEPARATION for theta in thetas):
            thetas.append(each.theta)
    return thetas
