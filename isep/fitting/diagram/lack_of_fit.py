"""Test whether any curve of a family passes through the bins within their errors.

This is a χ² test of the goodness of fit, with two complications. The bins are correlated, since one stretch
of time feeds several of them. And their covariance is only estimated, from a few blocks. So the statistic is
the plain sum of the squared residuals over their variances, which needs no inverse of that matrix. Its
distribution is approximated by a χ² with the same mean and variance (Satterthwaite), and then by an F
distribution, to allow for the estimated variances.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from isep.fitting.diagram.bins import Binned
from isep.fitting.diagram.search import Problem
from isep.numerics.series import Floats

POOR, REJECTED = 0.2, 1e-3
"""Below the first p-value a curve's misfit is examined in finer detail. Below the second it is rejected.

Both are choices by judgement. The first is generous, as it can only widen error bars. The second is strict,
as it takes error bars away: it is meant to reject a true curve at most once in 1,000 fits.
"""

_BINNING_ERROR = 5e-4
"""The error that averaging over bins can cause by itself, as a share of the highest speed.

It is a floor by judgement, without which data with hardly any noise would reject even their true curve.
"""
_DIFFERENCE_STEP = 1e-4
"""The step in `theta` of a finite difference: far above rounding, and far below the curvature's scale of 1.
"""


class LackOfFit(NamedTuple):
    """The result of the χ² test of whether a family of speed–density curves can fit the measured speeds."""

    ratio: float
    """The root mean square distance of the bins from the curve, over the one expected from their errors."""
    p_value: float
    """The probability of so large a ratio, if the family contains the true curve."""


def chi_square_test(problem: Problem, theta: Floats, is_free: np.ndarray, data: Binned) -> LackOfFit:
    """Test whether a curve near the best fit matches the density bins' mean speeds within their errors.

    `theta` is the best fit's parameter vector, and `is_free` marks its entries that were fitted. Both results
    are NaN if the measured series is too short for error bars.
    """
    if np.isnan(data.widening):
        return LackOfFit(np.nan, np.nan)
    covariance = _covariance(problem, theta, data)
    errors = np.sqrt(covariance.diagonal())
    # The main fit weights all bins equally, so a noisy bin can pull the curve away from a precise one. That
    # would look like a misfit, so the test fits again with inverse-variance weights.
    weighted = Problem(problem.family, problem.data._replace(weight=(errors.min() / errors) ** 2))
    theta, squares, _ = weighted.refine(theta, is_free)
    # The free speed and the other fitted numbers absorb part of the noise. Project those directions out of
    # the covariance, as one subtracts fitted parameters from the degrees of freedom.
    derivatives = [
        problem.bin_means(theta),
        *(_derivative(problem, theta, k) for k in np.flatnonzero(is_free).tolist()),
    ]
    jacobian = np.transpose(derivatives / errors)
    projector = np.eye(len(errors)) - jacobian @ np.linalg.pinv(jacobian, 1e-8)
    expected = projector @ (covariance / np.outer(errors, errors)) @ projector
    ratio = squares / errors.min() ** 2 / expected.trace()
    freedom = expected.trace() ** 2 / (expected**2).sum()  # Satterthwaite's approximation
    return LackOfFit(float(np.sqrt(ratio)), float(special.fdtrc(freedom, 2 * data.sums.blocks, ratio)))


def _covariance(problem: Problem, theta: Floats, data: Binned) -> Floats:
    """Estimate the covariance matrix of the density bins' mean speeds about a fitted curve.

    `theta` is the curve's parameter vector. The estimate comes from the scatter between blocks of time. The
    diagonal also allows for the bias by noise in the densities, and for the error of averaging over bins.
    """
    from scipy import ndimage  # slow to import

    means, curve = problem.data, problem.curve(theta)
    by_block = data.sums.residuals(curve(data.sums.grid())).sum(axis=-1) / means.rows
    by_block -= data.sums.values[0].sum(axis=-1) / means.rows * by_block.sum(axis=0)
    covariance = by_block.T @ by_block * data.widening**2

    # If a bin's rows lie in only one or two blocks, the blocks underestimate its variance. So it gets at
    # least the variance that independent rows would give.
    by_chance = np.maximum(covariance.diagonal(), data.scatter**2 / means.rows)
    # The bias by noise changes sign at an uncertain density, so a bin takes the largest of its own and its
    # two neighbours'.
    by_noise = ndimage.maximum_filter1d(data.change_by_noise(curve) ** 2, 3)
    np.fill_diagonal(covariance, by_chance + by_noise + (_BINNING_ERROR * means.speed.max()) ** 2)
    return np.asarray(covariance)


def _derivative(problem: Problem, theta: Floats, number: int) -> Floats:
    """Differentiate the curve's mean speed in each density bin by the parameter `theta[number]`.

    The free speed is held at 1. It is a forward difference, or a backward one if the step forward gives no
    valid potential.
    """
    step = _DIFFERENCE_STEP * (np.arange(len(theta)) == number)
    try:
        return (problem.bin_means(theta + step) - problem.bin_means(theta)) / _DIFFERENCE_STEP
    except ValueError:
        return (problem.bin_means(theta) - problem.bin_means(theta - step)) / _DIFFERENCE_STEP
