"""Bound the measurement noise in the densities, and correct the densities for it.

A density comes from a count of vehicles, so it is noisy. The rows in a high bin are then mostly rows that
came out too high, and they are faster than traffic at that density really is. So noise flattens the curve of
speed against density, however many rows there are. This is known as regression dilution, or errors in
variables.

`correct_densities` removes much of the effect, by using the rows just before and after each row as a second
measurement. `upper_bound` says how much noise there can be at most, which `bias` turns into an error bar.

The constants are choices by judgement. tests/survey/calibration.py checks the error bars that result from
them.
"""

from typing import NamedTuple

import numpy as np

from isep.fitting.diagram.smoothing import trend
from isep.numerics.series import Floats

_KNOTS = 3
"""The number of densities at which the noise's share of a row's deviation from its neighbours is fitted.

The share is interpolated linearly between them. More knots follow it more closely, but fix it less well.
"""
_NEIGHBOURS = 4
"""The number of rows on each side of a row that predict its density. Farther rows add little."""
_FINE, _MIDDLING, _COARSE = 0.06, 0.15, 0.3
"""Widths of smoothing windows, as shares of the density.

The fine one is for the mean speed, which must follow every bend. Its slope is noisier, and takes the middling
one. The coarse one is for variances and for the neighbours' prediction, which vary slowly.
"""
_DETECTION_THRESHOLD = 3.0
"""The densities are corrected only if the test for noise exceeds this many standard errors.

A lower threshold would catch weaker noise, but would more often disturb densities that have none.
"""
_KNOT_TO_KNOT_CHANGE = 0.15
"""The change of the noise's share between two knots that the fit penalises like one standard error.

The penalty keeps the share smooth where the data say little about it.
"""
_MOST_OVER_OWN_BOUND = 3.0
"""The noise variance assumed for a row is at most this many times the row's own upper bound.

Otherwise it is the usual bound of rows with similar neighbours. The cap protects a fast row in the midst of a
jam, which is measured far better than the rows around it.
"""
_GROUPS, _FEWEST_IN_A_GROUP = 12, 20
"""The number of density ranges that each give a bound on the noise, and the rows that a range needs.

With more ranges one of them is likelier to give a tight bound, but each bound is less certain.
"""
_CONFIDENCE = 2.0
"""The standard errors by which each range's variance of the speeds is raised to an upper limit."""
_SLOWEST_SHARE = 0.02
"""The lowest speed that enters the counting noise, as a share of the highest mean speed.

Counting noise grows as 1/speed, and would be infinite for a row at a standstill.
"""
_LARGEST_NOISE = 0.4
"""The cap on the noise's standard deviation, as a share of the density.

It applies where the curve is so flat that the speeds give no useful bound.
"""


class CorrectedDensities(NamedTuple):
    """The estimate of the true density behind each noisy measurement, with its uncertainty."""

    density: Floats
    """The expected true density, given the row and its neighbours."""
    variance: Floats
    """The variance of the true density about that expectation."""


def correct_densities(density: Floats, speed: Floats, weights: Floats) -> CorrectedDensities:
    """Correct each measured density for noise, by moving it toward what its neighbours in time predict.

    The measurements must be in the order of time, and `weights` are their weights in the fit. A density
    deviates from its neighbours partly by a real change, and partly by noise, which the neighbours do not
    share. Only the real change moves the speed. So the share that is noise is the one whose removal leaves
    the speeds closest to a smooth curve. In statistics this is regression calibration.

    If the speeds show no sign of noise, the densities are returned unchanged, with the variance 0.
    """
    from scipy.optimize import least_squares  # slow to import

    predicted = _predict_from_neighbours(density)
    if not _shows_noise(density, speed, weights, predicted):
        return CorrectedDensities(density, np.zeros_like(density))
    deviation = density - predicted
    bound = upper_bound(density, speed, weights > 0) ** 2
    variance, usual = (
        np.maximum(trend(predicted, each, _COARSE).value, 1e-200) for each in (deviation**2, bound)
    )
    allowed = np.minimum(usual, _MOST_OVER_OWN_BOUND * bound)
    # Where the neighbours predict nothing, any share explains the speeds as well as 0 does. So the share is
    # capped by what the bound on the noise allows.
    largest = np.minimum(2 * allowed / variance, 1)
    knots = np.linspace(predicted.min(), predicted[weights > 0].max(), _KNOTS)
    unit = np.sqrt(weights @ residuals(density, speed) ** 2 / effective_count(weights))

    def share(at_knots: Floats) -> Floats:
        """Return the share that is noise in each density's deviation from its neighbours' prediction.

        It is interpolated from `at_knots`, the fraction of the largest allowed share at a few densities.
        """
        return np.asarray(np.interp(predicted, knots, at_knots) * largest)

    def penalised_residuals(at_knots: Floats) -> Floats:
        """Return the residuals to minimise, for the trial shares of noise `at_knots`.

        They are the speeds' distances from a smooth curve once the densities are corrected, followed by
        penalties on the differences between neighbouring shares.
        """
        weighted = np.sqrt(weights) * residuals(density - share(at_knots) * deviation, speed)
        return np.append(weighted / unit, np.diff(at_knots) / _KNOT_TO_KNOT_CHANGE)

    best = share(
        least_squares(penalised_residuals, np.full(_KNOTS, 0.5), bounds=(0, 1), diff_step=0.04, max_nfev=5).x
    )
    return CorrectedDensities(density - best * deviation, best * (1 - best) * variance)


def _shows_noise(density: Floats, speed: Floats, weights: Floats, predicted: Floats) -> bool:
    """Test whether measured densities are noisy, given those `predicted` from their neighbours in time.

    Among measurements of the same density, those with denser neighbours are then truly denser, and so slower.
    Without noise the neighbours would say nothing more about the speed.
    """
    neighbour_excess = predicted - trend(density, predicted, _FINE).value
    terms = weights * residuals(density, speed) * neighbour_excess * trend(density, speed, _MIDDLING).slope
    # Nearby terms are correlated, so the standard error comes from sums over runs of rows.
    by_run = np.add.reduceat(terms, np.arange(0, len(terms), 2 * _NEIGHBOURS))
    return bool(by_run.sum() > _DETECTION_THRESHOLD * np.linalg.norm(by_run))


def _predict_from_neighbours(density: Floats) -> Floats:
    """Predict each density in a time series from those just before and after it, by linear regression."""
    padded, rows = np.pad(density, _NEIGHBOURS, mode="mean"), len(density)
    pairs = [
        padded[_NEIGHBOURS - lag :][:rows] + padded[_NEIGHBOURS + lag :][:rows]
        for lag in range(1, _NEIGHBOURS + 1)
    ]
    known = np.stack([np.full(rows, density.mean()), *pairs], axis=1)
    linear = np.maximum(known @ np.linalg.lstsq(known.T @ known, known.T @ density)[0], 0)
    # The neighbours are noisy too, so the linear prediction is too extreme at both ends. Replace it by the
    # mean density of the rows that have this prediction.
    return np.maximum(trend(linear, density, _COARSE).value, 0)


def upper_bound(density: Floats, speed: Floats, is_used: np.ndarray) -> Floats:
    """Return an upper bound on the standard deviation of the noise in each measured density.

    Noise of the size σ in the density scatters the speeds by σ times the slope of the speed–density curve. So
    the noise is at most what would explain all the scatter, in the range of densities where that gives the
    least. Only the measurements marked `is_used` enter this estimate.

    Two models carry the bound over to all measurements, and each takes the larger result. In one the noise is
    a fixed share of the density. In the other it is the Poisson noise of a count of vehicles, with a variance
    proportional to density / speed.
    """
    mean, slope = trend(density, speed, _FINE).value, trend(density, speed, _MIDDLING).slope
    group = np.minimum(density * (_GROUPS / density[is_used].max()), _GROUPS - 1).astype(np.int64)
    rows, squares = np.bincount(group, is_used), np.bincount(group, is_used * (speed - mean) ** 2)
    is_full = rows >= min(_FEWEST_IN_A_GROUP, np.median(rows[rows > 0]))
    # The smallest of a dozen estimates tends to be too low, so each is taken at its upper confidence limit.
    upper = squares * (1 + _CONFIDENCE * np.sqrt(2 / np.maximum(rows, 1)))
    variances = []
    for noise_model in (density**2, density / np.maximum(speed, _SLOWEST_SHARE * mean.max())):
        explained = np.maximum(np.bincount(group, is_used * slope**2 * noise_model), 1e-200)
        variances.append(noise_model * (upper / explained)[is_full].min())
    return np.minimum(np.sqrt(np.max(variances, axis=0)), _LARGEST_NOISE * density)


def residuals(density: Floats, speed: Floats) -> Floats:
    """Return each measured speed minus the smoothed mean speed at its density."""
    return speed - trend(density, speed, _FINE).value


def effective_count(weights: np.ndarray) -> float:
    """Return Kish's effective sample size: how many equal weights would average as well as these."""
    return float(weights.sum() ** 2 / (weights @ weights))
