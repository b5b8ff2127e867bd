"""One curve's fit with its errors, its held-out error, and what the data leave open."""

import math
from typing import NamedTuple

import numpy as np

from isep.fitting.diagram.bins import Binned, Means
from isep.fitting.diagram.curves import Family
from isep.fitting.diagram.search import Minimum, Problem
from isep.numerics.series import Floats
from isep.simulation.errorbars import REACH

CURVE_POINTS = 201
_STEP = math.log(2)  # a number is open if the data allow twice or half of it
_OPEN_SHARE = 0.25  # or, for the free speed and the peak, this share more or less
_ALLOWED = 9.0  # variances of a bin, by which the squares of a fit that the data allow may exceed the best
_FINEST = 1e-4  # of the speed: what the means over bins can resolve
_GRID = 65


class Fit(NamedTuple):
    values: Floats
    """The length, the parameters, the free speed, the capacity and the density at it."""
    errors: Floats
    is_open: np.ndarray
    is_converged: bool
    speed: Floats
    """At the mean density of each bin."""
    curve: Floats
    """At the densities of `curve_densities`."""
    error: float
    held_out: Floats
    """The error on the other half, for each split of the blocks."""


def curve_densities(data: Binned) -> Floats:
    return np.linspace(0, 1.1 * data.means().density[-1], CURVE_POINTS)


def fit(family: Family, data: Binned, length: float | None, seed: int) -> Fit:
    """A given `length` is held. Errors come from the fits to halves, which scatter as the whole's would."""
    whole = Problem(family, data.means())
    best, *others = whole.minima(length, seed)
    is_free = np.append(length is None, np.ones(len(family.guesses), bool))
    values = _values(whole, best.place)

    places, samples, held_out = [], [], []
    for seen, unseen in data.halves(seed):
        if len(seen.speed) and len(unseen.speed):
            half = Problem(family, seen)
            places.append(half.refined(best.place, is_free, 1e-4).place)
            samples.append(_values(half, places[-1]))
            held_out.append(_error(samples[-1][-3] * half.shape(places[-1], unseen.density), unseen))
    plain = np.sqrt(np.mean((np.array(samples) - values) ** 2, axis=0))

    # How far each number may lie from its value, by chance or in another fit that is nearly as good.
    rivals = _rivals(whole, best, others, is_free)
    by_chance = REACH * np.sqrt(np.mean((np.array(places) - best.place) ** 2, axis=0))
    moved = np.max([by_chance, *(abs(each - best.place) for each in rivals)], axis=0)
    elsewhere = np.max([0 * plain, *(abs(_values(whole, each) - values) for each in rivals)], axis=0)
    is_fixed = np.maximum(REACH * plain, elsewhere)[-3:] <= _OPEN_SHARE * values[-3:]
    is_open = np.append(moved > 0.99 * _STEP, ~is_fixed)
    if not values[-1] < whole.data.density[-1]:  # no row shows the peak
        is_open[-2:] = True
    errors = np.where(is_open, np.nan, np.maximum(plain * data.widening, elsewhere / math.sqrt(_ALLOWED)))
    values[-2:][is_open[-2:]] = np.nan

    speed, curve = (
        values[-3] * whole.shape(best.place, each) for each in (whole.data.density, curve_densities(data))
    )
    return Fit(
        values,
        errors,
        is_open,
        best.is_converged,
        speed,
        curve,
        _error(speed, whole.data),
        np.array(held_out),
    )


def _rivals(problem: Problem, best: Minimum, others: list[Minimum], is_free: np.ndarray) -> list[Floats]:
    """Places that the data allow too: other minima, and the best fits with one number doubled or halved."""
    found = list(others)
    for k in np.flatnonzero(is_free):
        is_moved = np.arange(len(is_free)) == k
        found += [
            problem.refined(best.place + way * is_moved, is_free & ~is_moved, 1e-3) for way in (-_STEP, _STEP)
        ]
    # What no curve of the family can follow counts as noise, so a poor fit fixes little.
    freedom = max(len(problem.data.speed) - is_free.sum() - 1, 1)
    variance = max(best.squares / freedom, (_FINEST * problem.data.speed.max()) ** 2)
    return [each.place for each in found if each.squares < best.squares + _ALLOWED * variance]


def _values(problem: Problem, place: Floats) -> Floats:
    free_speed, (flow, density) = problem.free_speed(place), _peak(problem, place)
    return np.array(
        [math.exp(place[0]), *problem.family.values(place[1:]), free_speed, free_speed * flow, density]
    )


def _peak(problem: Problem, place: Floats) -> tuple[float, float]:
    """The highest flow for the free speed 1, and its density, on ever finer grids."""
    low, high = 0.0, 2 * problem.data.density[-1]
    for _ in range(3):
        density = np.linspace(low, high, _GRID)
        flow = density * problem.shape(place, density)
        top = int(flow.argmax())
        low, high = density[max(top - 1, 0)], density[min(top + 1, _GRID - 1)]
    return float(flow[top]), float(density[top])


def _error(speed: Floats, data: Means) -> float:
    return math.sqrt(np.mean((speed - data.speed) ** 2))
