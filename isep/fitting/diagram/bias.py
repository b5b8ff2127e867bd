"""The error of a fit by the noise that its densities may still have.

That noise has moved the fitted numbers about as far as more of it would. In statistics this is simulation
extrapolation. The speeds bound the noise only from above, so the shift is an error bar and no correction.
"""

import numpy as np

from isep.fitting.diagram import readings
from isep.fitting.diagram.bins import Binned
from isep.fitting.diagram.search import Problem
from isep.numerics.series import Floats

_PARTS = 3
_SMALL = 0.25  # the share of a change whose effect is still linear
# The survey of error bars sets the next five.
HEAVY = 0.08
"""Above this noise level the curve is so flat that more noise does little, and the shift is too small."""
_GROWTH = 2.5  # the power of the noise level by which the errors of the length and the parameters then grow
_FLOOR = 3.0  # times the square of the noise level: the least relative error of a density
_OF_THE_SPREAD = 0.2  # of a corrected density: its least error
_PER_CORRECTION = 10.0  # times the spread of a corrected density, over the highest density


def errors(
    problem: Problem, place: Floats, is_free: np.ndarray, data: Binned, limits: Floats
) -> tuple[Floats, Floats]:
    """Give the errors of the `problem.numbers` at the best `place`, and those of the flows under `limits`."""
    grid = data.sums.grid()

    def refitted(change: Floats) -> Floats:
        changed = Problem(problem.family, problem.data._replace(speed=problem.data.speed + change))
        best = changed.refined(place, is_free, 1e-9).place
        flows = readings.read_off(grid, changed.curve(best)(grid), limits)[readings.FIRST_LIMIT :]
        return np.append(changed.numbers(best), flows)

    # The effects at low and at high densities can cancel by chance, so parts of the bins are changed alone.
    change = _SMALL * data.change_by_noise(problem.curve(place))
    part, values = np.arange(len(change)) * _PARTS // len(change), refitted(0 * change)
    shifts = np.array([refitted(change * (part == k)) - values for k in range(_PARTS)]) / _SMALL
    sizes = np.maximum(abs(shifts.sum(axis=0)), np.linalg.norm(shifts, axis=0))

    of_shape, of_road, of_flows = np.split(sizes, [len(place), len(sizes) - len(limits)])
    (_, capacity, peak), flows = np.split(values[len(place) :], [readings.FIRST_LIMIT])
    of_shape *= max(1, (data.noise_level / HEAVY) ** _GROWTH)
    of_road[readings.DENSITY_AT_CAPACITY] = max(
        of_road[readings.DENSITY_AT_CAPACITY], _least_error(data, peak)
    )
    # Such a flow is the limit times a density, unless it is close to the capacity.
    of_flows = np.maximum(
        of_flows, np.minimum(limits * _least_error(data, flows / limits), (capacity - flows) / 2)
    )
    return np.append(of_shape, of_road), of_flows


def widening(data: Binned) -> float:
    """Give the factor on the errors of the length and the parameters for the noise that was taken out.

    The correction is least sure in the highest bins, on which these numbers depend most. It also makes
    neighbouring rows alike.
    """
    return float(1 + _PER_CORRECTION * data.sums.cells().spread.max() / data.sums.grid()[-1])


def _least_error(data: Binned, density: Floats) -> Floats:
    """Give the least error of a density that is read off a curve, for the noise that is left and removed."""
    cells = data.sums.cells()
    spread = np.interp(density, cells.density, cells.spread)
    return np.maximum(_FLOOR * data.noise_level**2 * density, _OF_THE_SPREAD * spread)
