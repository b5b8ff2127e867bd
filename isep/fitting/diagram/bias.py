"""Estimate the systematic error of a fit from the noise that may be left in its densities.

That noise cannot be removed, but more can be added. The noise that is there has shifted the fitted numbers
about as far as added noise shifts them again. This is the idea of simulation extrapolation (SIMEX). SIMEX
would subtract the shift. Here only an upper bound on the noise is known, so the shift becomes an error bar
and the values stay.

The *noise level* is that bound as a share of the highest density. The *spread* is the standard deviation of
the true densities in a cell, which grows with the correction that `noise` has made. `HEAVY_NOISE` and the
four constants after it were tuned on the survey tests/survey/calibration.py, so that four error bars cover
the truth.
"""

import numpy as np

from isep.fitting.diagram import readings
from isep.fitting.diagram.bins import Binned
from isep.fitting.diagram.search import Problem
from isep.numerics.series import Floats

_PARTS = 3
"""The number of ranges of density whose effects are found separately, so that they cannot cancel.

It is a choice by judgement. Each range costs one more refit.
"""
_LINEAR_SHARE = 0.25
"""The share of the noise's effect on the bins that a refit applies. The resulting shift is scaled back up.

It is a choice by judgement: small enough for a linear response, and large beside the optimiser's tolerance.
"""
HEAVY_NOISE = 0.08
"""The noise level above which added noise understates the bias, as the curve is already flattened."""
_HEAVY_NOISE_EXPONENT = 2.5
"""Above `HEAVY_NOISE`, the errors of the length and the parameters grow by this power of the noise level."""
_FLOOR_PER_NOISE_SQUARED = 3.0
"""A density that is read off a curve has a relative error of at least this times the noise level squared."""
_FLOOR_PER_SPREAD = 0.2
"""A density that is read off a curve also has an error of at least this times the spread there."""
_WIDENING_PER_SPREAD = 10.0
"""The relative growth of the model's errors, per unit of the largest spread over the highest density."""


def errors(
    problem: Problem, theta: Floats, is_free: np.ndarray, data: Binned, limits: Floats
) -> tuple[Floats, Floats]:
    """Estimate the systematic errors of a speed–density fit from the noise left in the measured densities.

    `theta` is the best fit's parameter vector, and `is_free` marks its entries that were fitted. The first
    array returned is for the values of `problem.fitted_numbers`, and the second for the highest flow under
    each speed limit in `limits`.
    """
    grid = data.sums.grid()

    def refitted(change: Floats) -> Floats:
        """Refit with `change` added to the density bins' mean speeds.

        Return the values of `fitted_numbers`, followed by the highest flow under each speed limit.
        """
        changed = Problem(problem.family, problem.data._replace(speed=problem.data.speed + change))
        best = changed.refine(theta, is_free, 1e-9).theta
        flows = readings.read_off(grid, changed.curve(best)(grid), limits)[readings.FIRST_LIMIT :]
        return np.append(changed.fitted_numbers(best), flows)

    # The effects of low and of high densities can cancel by chance. So each range of bins is changed on its
    # own, and the error is the larger of the shifts' sum and their sum in quadrature.
    change = _LINEAR_SHARE * data.change_by_noise(problem.curve(theta))
    part, values = np.arange(len(change)) * _PARTS // len(change), refitted(0 * change)
    shifts = np.array([refitted(change * (part == k)) - values for k in range(_PARTS)]) / _LINEAR_SHARE
    sizes = np.maximum(abs(shifts.sum(axis=0)), np.linalg.norm(shifts, axis=0))

    of_model, of_road, of_flows = np.split(sizes, [len(theta), len(sizes) - len(limits)])
    (_, capacity, peak), flows = np.split(values[len(theta) :], [readings.FIRST_LIMIT])
    of_model *= max(1, (data.noise_level / HEAVY_NOISE) ** _HEAVY_NOISE_EXPONENT)
    of_road[readings.DENSITY_AT_CAPACITY] = max(
        of_road[readings.DENSITY_AT_CAPACITY], _least_density_error(data, peak)
    )
    # The flow under a speed limit is that speed times a density, and inherits the density's least error.
    # Near the capacity the flow hardly depends on the density, so there that floor is capped.
    of_flows = np.maximum(
        of_flows, np.minimum(limits * _least_density_error(data, flows / limits), (capacity - flows) / 2)
    )
    return np.append(of_model, of_road), of_flows


def widening(data: Binned) -> float:
    """Return the factor by which errors grow because the measured densities were corrected for noise.

    It applies to the fitted vehicle length and the potential's parameters. The correction is least certain in
    the densest bins, on which these numbers depend most. It also correlates successive measurements.
    """
    return float(1 + _WIDENING_PER_SPREAD * data.sums.cells().spread.max() / data.sums.grid()[-1])


def _least_density_error(data: Binned, density: Floats) -> Floats:
    """Return the smallest error that a `density` read off a fitted speed–density curve can have.

    It allows both for the noise that is left in the measured densities, and for the uncertainty of their
    correction.
    """
    cells = data.sums.cells()
    spread = np.interp(density, cells.density, cells.spread)
    return np.maximum(_FLOOR_PER_NOISE_SQUARED * data.noise_level**2 * density, _FLOOR_PER_SPREAD * spread)
