"""The headways of a long ring at a density. Coarse steps keep a CPU's last digit out of a plan."""

import math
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


def at(model: Model, density: float) -> HeadwayStats:
    if density in (0, 1):
        return HeadwayStats(1.0 - density, 1.0, 1.0)
    return _at_step(model, round(_STEPS_PER_OCTAVE * math.log2(density / (1 - density))))


@lru_cache(maxsize=16384)
def _at_step(model: Model, step: int) -> HeadwayStats:
    holes = 2 ** (-step / _STEPS_PER_OCTAVE)
    tilt = float(theory.chemical_potential(model, 1 / (1 + holes)))
    jammed = model.weights.pmf(tilt, model.jump)
    mobile, tokens = 1 - jammed.sum(), (holes - jammed @ np.arange(model.jump)) / model.jump
    return HeadwayStats(
        2 ** (round(-_STEPS_PER_OCTAVE * model.jump * tilt / math.log(2)) / _STEPS_PER_OCTAVE),
        *(_coarse(max(_LEAST_RESOLVED, float(each))) for each in (mobile, tokens)),
    )


def _coarse(value: float) -> float:
    return float(2 ** (round(_STEPS_PER_OCTAVE * math.log2(value)) / _STEPS_PER_OCTAVE))
