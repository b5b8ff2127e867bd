"""One side of a step: the particles of a Gibbs state, from a site that is in no way special."""

import math
from functools import lru_cache

import numpy as np

from isep.exact import theory
from isep.model import Model
from isep.numerics.series import Ints

_BURN_IN = 2000
_MOST_EVEN = 2.0  # ρ²σ², which is 1 − ρ without a potential


def both_sides(
    model: Model, rho: tuple[float, float], counts: tuple[int, int], rng: np.random.Generator
) -> Ints:
    """So many particles on the sites < 0, and on the others."""
    spare = int(model.footprint > 1 and min(counts) > 0)
    left = -1 - half_line(model, rho[0], counts[0] + spare, rng)
    right = half_line(model, rho[1], counts[1], rng)
    # The sides are drawn apart, so the two nearest particles may overlap. The left one then goes.
    overlaps = int(spare and right[0] - left[0] < model.footprint)
    return np.concatenate([left[overlaps : counts[0] + overlaps][::-1], right])


def half_line(model: Model, rho: float, count: int, rng: np.random.Generator) -> Ints:
    """The first `count` particles on the sites ≥ 0."""
    size = model.footprint
    if rho in (0, model.jam_density):
        return size * np.arange(count) + (rng.integers(size) if size > 1 else 0)
    tilt = _tilt(model, rho)
    if is_uneven(model, rho):
        first = rng.integers(_covering_headway(model, tilt, rng))
        return np.cumsum(np.append(first, model.weights.draw(tilt, count - 1, rng) + size))
    # Cut a long row at a random site. The density near the cut is too high by about ρ²σ²/1000 of itself.
    sites = np.cumsum(model.weights.draw(tilt, _BURN_IN + count, rng) + size)
    sites -= rng.integers(sites[_BURN_IN // 2], sites[_BURN_IN - 1])
    return sites[sites >= 0][:count]


@lru_cache(maxsize=1024)
def is_uneven(model: Model, rho: float) -> bool:
    """Whether much of the road lies in rare long headways, of which a row may hold too few to be cut."""
    return (
        0 < rho < model.jam_density
        and rho**2 * float(theory.headway_moments(model, rho).variance) > _MOST_EVEN
    )


@lru_cache(maxsize=1024)
def _tilt(model: Model, rho: float) -> float:
    return float(theory.chemical_potential(model, rho))


def _covering_headway(model: Model, tilt: float, rng: np.random.Generator) -> int:
    """The headway that a given site lies in, whose law is ∝ g ν(g). It is picked from a flatter law."""
    flatter = min(tilt / 2, 1 / _BURN_IN)
    while True:
        headways = model.weights.draw(tilt - flatter, _BURN_IN, rng) + model.footprint
        kept = headways[rng.random(_BURN_IN) < math.e * flatter * headways * np.exp(-flatter * headways)]
        if kept.size:
            return int(kept[0])
