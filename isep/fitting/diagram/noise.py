"""The noise in measured densities: how large it can be, and how to take it out.

A row in a high bin of a noisy density is more often a row that came out too high than one that came out too
low. So bins of a noisy density flatten the curve of speed against density.
"""

from typing import NamedTuple

import numpy as np

from isep.fitting.diagram.smoothing import trend
from isep.numerics.series import Floats

_KNOTS = 3  # the densities at which the share of noise is fitted
_NEIGHBOURS = 4  # on each side
_FINE, _MIDDLING, _COARSE = 0.06, 0.15, 0.3  # shares of the density over which curves are smoothed
_EVIDENCE = 3.0  # standard errors
_USUAL_CHANGE = 0.15  # of that share from knot to knot
_UNUSUAL = 3.0  # times less variance than the rows with such neighbours have
_GROUPS, _FEWEST_IN_A_GROUP = 12, 20
_CONFIDENCE = 2.0  # standard errors
_CRAWL = 0.02  # of the highest mean speed: no row's count is taken to be smaller than at this speed
_LARGEST_NOISE = 0.4  # of the density


class Denoised(NamedTuple):
    density: Floats
    """The true density that each row leads one to expect."""
    variance: Floats
    """The variance of the true density about that."""


def denoised(density: Floats, speed: Floats, weights: Floats) -> Denoised:
    """Move each density toward what its neighbours in time predict, as far as that explains its speed better.

    The neighbours' noise is independent of the row's own. A real change of the density moves the speed, and
    noise does not. In statistics this is regression calibration.
    """
    from scipy.optimize import least_squares  # slow to import

    predicted = _from_neighbours(density)
    if not _shows_noise(density, speed, weights, predicted):
        return Denoised(density, np.zeros_like(density))
    surprise = density - predicted
    bound = largest_in_density(density, speed, weights > 0) ** 2
    variance, usual = (
        np.maximum(trend(predicted, each, _COARSE).value, 1e-200) for each in (surprise**2, bound)
    )
    # A fast row amid a jam is measured far better than the rows around it.
    allowed = np.minimum(usual, _UNUSUAL * bound)
    # Where the neighbours predict nothing, any share would explain the speeds as well as 0 does.
    largest = np.minimum(2 * allowed / variance, 1)
    knots = np.linspace(predicted.min(), predicted[weights > 0].max(), _KNOTS)
    unit = np.sqrt(weights @ residuals(density, speed) ** 2 / effective_count(weights))

    def share(at_knots: Floats) -> Floats:
        """Give the share of each row's surprise that is noise."""
        return np.asarray(np.interp(predicted, knots, at_knots) * largest)

    def distances(at_knots: Floats) -> Floats:
        left = np.sqrt(weights) * residuals(density - share(at_knots) * surprise, speed)
        return np.append(left / unit, np.diff(at_knots) / _USUAL_CHANGE)

    best = share(least_squares(distances, np.full(_KNOTS, 0.5), bounds=(0, 1), diff_step=0.04, max_nfev=5).x)
    return Denoised(density - best * surprise, best * (1 - best) * variance)


def _shows_noise(density: Floats, speed: Floats, weights: Floats, predicted: Floats) -> bool:
    """Test whether, among rows of one measured density, those with denser neighbours are slower."""
    beside = predicted - trend(density, predicted, _FINE).value
    terms = weights * residuals(density, speed) * beside * trend(density, speed, _MIDDLING).slope
    by_run = np.add.reduceat(terms, np.arange(0, len(terms), 2 * _NEIGHBOURS))
    return bool(by_run.sum() > _EVIDENCE * np.linalg.norm(by_run))


def _from_neighbours(density: Floats) -> Floats:
    """Predict each row's density from the rows before and after it."""
    padded, rows = np.pad(density, _NEIGHBOURS, mode="mean"), len(density)
    pairs = [
        padded[_NEIGHBOURS - lag :][:rows] + padded[_NEIGHBOURS + lag :][:rows]
        for lag in range(1, _NEIGHBOURS + 1)
    ]
    known = np.stack([np.full(rows, density.mean()), *pairs], axis=1)
    linear = np.maximum(known @ np.linalg.lstsq(known.T @ known, known.T @ density)[0], 0)
    # The neighbours are noisy too, so even their prediction is too extreme at both ends.
    return np.maximum(trend(linear, density, _COARSE).value, 0)


def largest_in_density(density: Floats, speed: Floats, is_used: np.ndarray) -> Floats:
    """Give the most noise that each density can have, as a standard deviation.

    Noise in the density scatters the speeds wherever the curve slopes, so their scatter bounds it. The noise
    may be a fixed share of the density, or that of a count of vehicles.
    """
    mean, slope = trend(density, speed, _FINE).value, trend(density, speed, _MIDDLING).slope
    group = np.minimum(density * (_GROUPS / density[is_used].max()), _GROUPS - 1).astype(np.int64)
    rows, squares = np.bincount(group, is_used), np.bincount(group, is_used * (speed - mean) ** 2)
    is_full = rows >= min(_FEWEST_IN_A_GROUP, np.median(rows[rows > 0]))
    # The least of a dozen estimates would be too low, so each is taken at its upper confidence limit.
    upper = squares * (1 + _CONFIDENCE * np.sqrt(2 / np.maximum(rows, 1)))
    variances = []
    for law in (density**2, density / np.maximum(speed, _CRAWL * mean.max())):
        explained = np.maximum(np.bincount(group, is_used * slope**2 * law), 1e-200)
        variances.append(law * (upper / explained)[is_full].min())
    return np.minimum(np.sqrt(np.max(variances, axis=0)), _LARGEST_NOISE * density)


def residuals(density: Floats, speed: Floats) -> Floats:
    """Give each row's distance from the mean speed at its density."""
    return speed - trend(density, speed, _FINE).value


def effective_count(weights: np.ndarray) -> float:
    """Give the number of equal weights that would average as well as these."""
    return float(weights.sum() ** 2 / (weights @ weights))
