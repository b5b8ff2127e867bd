"""Rough statistics of the headways of an infinite ring, from which the cost of each kernel is estimated.

They decide which kernel runs, and so which random numbers a point gets. That choice must not depend on a last
digit that differs between CPUs. So the density and the results are rounded to a coarse logarithmic grid.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from isep.exact import theory
from isep.model import Model

_STEPS_PER_OCTAVE = 8
"""The grid points in each factor of two. Neighbours differ by 9%, which is ample for an estimate of cost."""
_LEAST_RESOLVED = 1e-6
"""The floor on `mobile` and `tokens`. They are differences, so tiny values are mostly rounding."""


class HeadwayStats(NamedTuple):
    """Coarsely rounded stationary averages over the headways, from which a kernel's cost is estimated."""

    activity: float
    """The mean of the rate factor u(g), which is exp(−λI)."""
    mobile: float
    """The share of the headways that are long enough for a hop."""
    tokens: float
    """The mean number of whole blocks of I empty sites in a headway. It may be up to twice too large."""


@lru_cache(maxsize=16384)
def at(model: Model, density: float) -> HeadwayStats:
    """Return the rounded averages over the headways that guide the choice of a kernel, at one density."""
    return at_each(model, [density])[0]


def at_each(model: Model, densities: Sequence[float]) -> list[HeadwayStats]:
    """Return the rounded averages over the headways that guide the choice of a kernel, at each density.

    Many densities cost little more than one.
    """
    steps = {rho: round(_STEPS_PER_OCTAVE * math.log2(rho / (1 - rho))) for rho in densities if 0 < rho < 1}
    holes = {step: 2 ** (-step / _STEPS_PER_OCTAVE) for step in steps.values()}
    tilts = theory.chemical_potential(model, [1 / (1 + each) for each in holes.values()]).tolist()
    by_step = {step: _at_tilt(model, tilt, holes[step]) for step, tilt in zip(holes, tilts, strict=True)}
    return [by_step[steps[rho]] if rho in steps else HeadwayStats(1.0 - rho, 1.0, 1.0) for rho in densities]


def _at_tilt(model: Model, tilt: float, holes: float) -> HeadwayStats:
    """Compute the rounded averages over the headways at the chemical potential λ = `tilt`.

    `holes` is the mean number of empty sites ahead of a particle.
    """
    jammed = model.weights.pmf(tilt, model.jump)
    mobile, tokens = 1 - jammed.sum(), (holes - jammed @ np.arange(model.jump)) / model.jump
    return HeadwayStats(
        2 ** (round(-_STEPS_PER_OCTAVE * model.jump * tilt / math.log(2)) / _STEPS_PER_OCTAVE),
        *(_round_to_grid(max(_LEAST_RESOLVED, float(each))) for each in (mobile, tokens)),
    )


def _round_to_grid(value: float) -> float:
    """Round a positive value, on a log scale, to the nearest power of 2^(1/`_STEPS_PER_OCTAVE`)."""
    return float(2 ** (round(_STEPS_PER_OCTAVE * math.log2(value)) / _STEPS_PER_OCTAVE))
