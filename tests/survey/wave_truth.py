"""Steps in density whose mean profile and flux are known at any time. None of it simulates."""

import math
from functools import cache

import numpy as np
from scipy import special, stats

from isep import theory

_QUADRATURE = np.polynomial.legendre.leggauss(400)


def of(road):
    """The mean density in each bin, and the mean flux through the origin."""
    model, edges = road.model, road._edges
    if road.left == road.right:
        return road.left, float(theory.current(model, road.left))
    sites, step = np.arange(edges[0], edges[-1]), (road.left, road.right)
    assert min(model.right, model.left) == 0
    if model.drive < 0:
        sites, step = -1 - sites, step[::-1]
    time, flux = abs(model.drive) * road.time, 0.0
    if step == (1, 0):
        density, crossed = _released_jam(model.jump, time, sites)
        flux = math.copysign(crossed / road.time, model.drive)
    elif step[0] == 0:
        # By Burke's theorem the last particle hops as a Poisson process, which tells nothing of those ahead.
        hops = time * math.exp(-model.jump * float(theory.chemical_potential(model, step[1])))
        density = step[1] * stats.poisson.cdf(sites // model.jump, hops)
    else:  # the same for the holes of a TASEP, which run into a jam
        assert (step[1], model.jump) == (1, 1)
        density = 1 - (1 - step[0]) * stats.poisson.cdf(-1 - sites, time * step[0])
    return np.add.reduceat(density, edges[:-1] - edges[0]) / np.diff(edges), flux


def _released_jam(jump, time, sites):
    """With no potential, its particles hop just when those of a TASEP do, but by I sites."""
    at_least = _at_least(time)
    starts = -1 - np.arange(len(at_least))[:, None]
    places = starts + jump * np.arange(at_least.shape[1])
    chances = -np.diff(at_least, append=0)
    lowest = starts.min()
    density = np.append(np.bincount((places - lowest).ravel(), chances.ravel()), 0.0)
    found = np.where(sites < lowest, 1.0, density[np.clip(sites - lowest, 0, len(density) - 1)])
    return found, chances[places >= 0].sum()


@cache
def _at_least(time):
    """[m − 1, n]: the chance that particle m of a released TASEP has hopped n times or more.

    It is that of all eigenvalues of an m × n complex Wishart matrix lying below t (Johansson), which is a
    determinant of Laguerre functions on [0, t].
    """
    most = math.ceil(time + 8 * math.sqrt(time) + 15)
    x, weights = (_QUADRATURE[0] + 1) * time / 2, _QUADRATURE[1] * time / 2
    table = np.zeros((most, most + 1))
    table[:, 0] = 1
    for apart in range(most):
        k = np.arange(min(most - apart, math.ceil(time / 4 + 5 * time ** (1 / 3) + 5)))[:, None]
        log_scale = special.gammaln(k + 1) - special.gammaln(k + apart + 1) + apart * np.log(x) - x
        functions = special.eval_genlaguerre(k, apart, x) * np.exp(log_scale / 2)
        overlaps = (functions * weights) @ functions.T
        for size in range(1, len(k) + 1):
            chance = np.linalg.det(overlaps[:size, :size])
            table[size - 1, size + apart] = table[size + apart - 1, size] = max(chance, 0.0)
    return table
