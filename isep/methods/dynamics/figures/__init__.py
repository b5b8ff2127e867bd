"""The figures of a ring through time, and which studies have them."""

import math
from typing import Any

from isep.config.study import Study
from isep.methods.base import FEW, Picture

MOST_STARTS = 6


def _section(study: Study) -> Any:
    return study.dynamics  # type: ignore[attr-defined]


def _has_gibbs_start(study: Study) -> bool:
    return "gibbs" in _section(study).start


def _outgrows_the_curves(study: Study) -> bool:
    rings = math.prod(study.model_shape) * len(study.rho) * len(_section(study).L)
    return rings > FEW or len(_section(study).start) > MOST_STARTS


PICTURES = (
    Picture(
        "dynamics_peaks",
        "isep.figures.dynamics.peaks:draw",
        ("dynamics",),
        "The correlation function S(x, t) from a Gibbs start, with the predicted positions of its peaks. "
        "Below it each peak is scaled by its predicted speed and exponent, at the times at which it could be "
        "measured, and the measured widths stand beside the predicted ones. A ring lowers S by a constant, "
        "which is added back for the scaling. With a bin above 1, the carried peak is drawn a few sites off; "
        "its measured values are not. Bars are one standard error.",
        _has_gibbs_start,
    ),
    Picture(
        "dynamics_relaxation",
        "isep.figures.dynamics.relaxation:draw",
        ("dynamics",),
        "The instantaneous current from each start, with one standard error. Level lines are the exact "
        "stationary currents of the sectors that the start lies in. Time runs on a log scale, after t = 0.",
    ),
    Picture(
        "dynamics_laws",
        "isep.figures.dynamics.laws:draw",
        ("dynamics",),
        "From a Gibbs start: the variance of a tagged particle's displacement over time, and the structure "
        "factor at the last time, averaged over neighbouring k, against their formulas. Bars are one "
        "standard error.",
        _has_gibbs_start,
    ),
    Picture(
        "dynamics_overview",
        "isep.figures.dynamics.overview:draw",
        ("dynamics",),
        "Every point of the sweep against its prediction, with one standard error. The current and the "
        "tagged variance are those of the last time, and a peak is taken at the last time at which it could "
        "be measured. The tagged variance has its term in t²/L. Each panel names the point that is the most "
        "standard errors off.",
        _outgrows_the_curves,
    ),
)
