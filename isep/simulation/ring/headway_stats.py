"""The headways of a long ring at a density. Coarse steps keep a CPU's last digit out of a plan."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from isep.exact import theory
from isep.model import Model

_STEPS_PER_OCTAVE = 8
_LEAST_RESOLVED = 1e-6


class HeadwayStats(NamedTuple):
    activity: float
    """The mean of u, which is exp(−λI)."""
    mobile: float
    """The share of the headways that can hop."""
    tokens: float
    """How often a headway could give I sites, on average. It may be up to twice too large."""


@lru_cache(maxsize=16384)
def at(model: Model, density: float) -> HeadwayStats:
    return at_each(model, [density])[0]


def at_each(model: Model, densities: Sequence[float]) -> list[HeadwayStats]:
    """Give the statistics at many densities, which costs little more than at one."""
    steps = {rho: round(_STEPS_PER_OCTAVE * math.log2(rho / (1 - rho))) for rho in densities if 0 < rho < 1}
    holes = {step: 2 ** (-step / _STEPS_PER_OCTAVE) for step in steps.values()}
    tilts = theory.chemical_potential(model, [1 / (1 + each) for each in holes.values()]).tolist()
    by_step = {step: _at_tilt(model, tilt, holes[step]) for step, tilt in zip(holes, tilts, strict=True)}
    return [by_step[steps[rho]] if rho in steps else HeadwayStats(1.0 - rho, 1.0, 1.0) for rho in densities]


def _at_tilt(model: Model, tilt: float, holes: float) -> HeadwayStats:
    """Work out the statistics from λ and the mean number of empty sites in a headway."""
    jammed = model.weights.pmf(tilt, model.jump)
    mobile, tokens = 1 - jammed.sum(), (holes - jammed @ np.arange(model.jump)) / model.jump
    return HeadwayStats(
        2 ** (round(-_STEPS_PER_OCTAVE * model.jump * tilt / math.log(2)) / _STEPS_PER_OCTAVE),
        *(_coarse(max(_LEAST_RESOLVED, float(each))) for each in (mobile, tokens)),
    )


def _coarse(value: float) -> float:
    return float(2 ** (round(_STEPS_PER_OCTAVE * math.log2(value)) / _STEPS_PER_OCTAVE))
