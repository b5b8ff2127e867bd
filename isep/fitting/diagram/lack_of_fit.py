"""The test of whether a family of curves can pass through the bins within their errors."""

from typing import NamedTuple

import numpy as np
from scipy import special

from isep.fitting.diagram.bins import Binned
from isep.fitting.diagram.search import Problem
from isep.numerics.series import Floats

POOR, REJECTED = 0.2, 1e-3
"""Below these p-values a curve is checked in more detail, and counts as rejected."""

_SLIGHT = 5e-4  # of the highest speed: a misfit that taking means over bins can make by itself
_STEP = 1e-4


class LackOfFit(NamedTuple):
    ratio: float
    """The root mean square distance of the bins from the curve, over what their errors explain."""
    p_value: float
    """The chance of so large a ratio if the family holds the true curve."""


def tested(problem: Problem, place: Floats, is_free: np.ndarray, data: Binned) -> LackOfFit:
    """Test the curves near the best `place` with a χ², which allows for the correlation of the bins."""
    if np.isnan(data.widening):
        return LackOfFit(np.nan, np.nan)
    covariance = _covariance(problem, place, data)
    errors = np.sqrt(covariance.diagonal())
    # The fit weighs all bins alike, which lets the noise of sparse bins into precise ones. So the test fits
    # anew, with the weights that suit it.
    weighted = Problem(problem.family, problem.data._replace(weight=(errors.min() / errors) ** 2))
    place, squares, _ = weighted.refined(place, is_free)
    # The fitted numbers absorb a part of the noise, which the test must not expect any more.
    changes = [
        problem.bin_means(place),
        *(_change(problem, place, k) for k in np.flatnonzero(is_free).tolist()),
    ]
    explained = np.transpose(changes / errors)
    rest = np.eye(len(errors)) - explained @ np.linalg.pinv(explained, 1e-8)
    expected = rest @ (covariance / np.outer(errors, errors)) @ rest
    ratio = squares / errors.min() ** 2 / expected.trace()
    freedom = expected.trace() ** 2 / (expected**2).sum()  # Satterthwaite's approximation
    return LackOfFit(float(np.sqrt(ratio)), float(special.fdtrc(freedom, 2 * data.sums.blocks, ratio)))


def _covariance(problem: Problem, place: Floats, data: Binned) -> Floats:
    """Estimate the covariance of the bins' distances from the curve."""
    from scipy import ndimage  # slow to import

    means, curve = problem.data, problem.curve(place)
    by_block = data.sums.residuals(curve(data.sums.grid())).sum(axis=-1) / means.rows
    by_block -= data.sums.values[0].sum(axis=-1) / means.rows * by_block.sum(axis=0)
    covariance = by_block.T @ by_block * data.widening**2

    # A bin whose rows lie in one block or two shows too little of its variance.
    by_chance = np.maximum(covariance.diagonal(), data.scatter**2 / means.rows)
    # The bias by noise passes through 0 at a place that is uncertain, so a bin takes its neighbours' too.
    by_noise = ndimage.maximum_filter1d(data.change_by_noise(curve) ** 2, 3)
    np.fill_diagonal(covariance, by_chance + by_noise + (_SLIGHT * means.speed.max()) ** 2)
    return np.asarray(covariance)


def _change(problem: Problem, place: Floats, number: int) -> Floats:
    """Give the derivative of the bins' means by one number, on a side where the curves exist."""
    step = _STEP * (np.arange(len(place)) == number)
    try:
        return (problem.bin_means(place + step) - problem.bin_means(place)) / _STEP
    except ValueError:
        return (problem.bin_means(place) - problem.bin_means(place - step)) / _STEP
