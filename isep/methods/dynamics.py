"""The method `dynamics`: follow rings through time, for their relaxation and their correlation functions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from isep import glossary
from isep.config import axes
from isep.config.messages import Section
from isep.config.study import MAX_CELLS, Kernels, Replicas, Starts, Study, limit, whole_axis
from isep.dynamics import simulate, summarise  # noqa: F401  (release 1.1 had `simulate` here)
from isep.fitting import growth
from isep.methods.base import MOST_IN_CURVES, Picture, Row, Swept, check_rings, check_starts, ring_context
from isep.methods.notes import run_notes
from isep.model import Model
from isep.model.values import Whole
from isep.simulation.dynamics import history
from isep.simulation.dynamics.history import History
from isep.simulation.goal import Goal
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.tally import Tally

if TYPE_CHECKING:
    import xarray as xr


MOST_STARTS = 6
"""The most starts that the figure `dynamics_relaxation` has room for."""


def _times(spec: Any) -> tuple[float, ...]:
    """Parse the config's axis of times, and return the times after 0 in rising order."""
    return history.later_times(axes.numbers(spec))


def _section(study: Study) -> Any:
    return study.dynamics  # type: ignore[attr-defined]


def _has_gibbs_start(study: Study) -> bool:
    return "gibbs" in _section(study).start


def _needs_an_overview(study: Study) -> bool:
    """Return whether a study has too many rings or starts to draw each, and so needs the overview figure."""
    rings = math.prod(study.model_shape) * len(study.rho) * len(_section(study).L)
    return rings > MOST_IN_CURVES or len(_section(study).start) > MOST_STARTS


PICTURES = (
    Picture(
        "dynamics_peaks",
        "isep.figures.dynamics.peaks:draw",
        ("dynamics",),
        "The correlation function S(x, t) from a Gibbs start, with the predicted positions of its peaks. "
        "Below it each peak is scaled by its predicted speed and exponent, at the times at which it could be "
        "measured, and the measured widths stand beside the predicted ones. A ring lowers S by a constant, "
        "which is added back for the scaling. With a bin above 1, the carried peak is drawn a few sites off; "
        "its measured values are not. Error bars are one standard error. The Gaussians have the predicted "
        "weights and widths, but the wave's true shape is the KPZ scaling function, which is not drawn.",
        _has_gibbs_start,
        revision=2,
    ),
    Picture(
        "dynamics_relaxation",
        "isep.figures.dynamics.relaxation:draw",
        ("dynamics",),
        "The instantaneous current from each start, with one standard error. Level lines are the exact "
        "stationary currents of the sectors that the start lies in. Time runs on a log scale, after t = 0.",
        revision=2,
    ),
    Picture(
        "dynamics_laws",
        "isep.figures.dynamics.laws:draw",
        ("dynamics",),
        "From a Gibbs start: the variance of a tagged particle's displacement over time, and the structure "
        "factor at the last time, averaged over neighbouring k, against their formulas. Error bars are one "
        "standard error.",
        _has_gibbs_start,
        revision=2,
    ),
    Picture(
        "dynamics_overview",
        "isep.figures.dynamics.overview:draw",
        ("dynamics",),
        "Every point of the sweep against its prediction, with one standard error. The current and the "
        "tagged variance are those of the last time, and a peak is taken at the last time at which it could "
        "be measured. The tagged variance has its term in t²/L. Each panel names the point that is the most "
        "standard errors off.",
        _needs_an_overview,
        is_possible=lambda study: True,
        revision=2,
    ),
)


class Dynamics(Swept):
    """The method that simulates rings from a start, with no warm-up, and samples them at given times."""

    name = "dynamics"
    point_class = History
    REVISION = 3
    is_pooled = True
    variables = glossary.DYNAMICS
    overhead = 0.02
    pictures = PICTURES

    class Settings(Section):
        """Follow rings through time."""

        L: Annotated[tuple[int, ...], whole_axis(history.MAX_CELLS)]
        """Axis of ring sizes, in sites."""
        times: Annotated[tuple[float, ...], BeforeValidator(_times, axes.Axis)]
        """Axis of the model times at which each replica is sampled. The time 0 is always added."""
        start: Starts = ("gibbs",)
        """One or more initial configurations, named as for `kmc`. The peaks of the correlation function are
        measured only from `gibbs`.
        """
        replicas: Replicas = 64
        """The number of independent simulations of each point."""
        bin: Annotated[Whole, Field(ge=1)] = 1
        """The number of sites in each bin of the variable `correlation`. It must divide every `L`."""
        kernel: Kernels = "auto"
        """The simulation algorithm, named as for `kmc`. `auto` picks the fastest."""

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "L": self.section.L, "start": list(self.section.start)}

    @property
    def goal(self) -> Goal:
        return Goal(self.section.replicas)

    def check_size(self) -> None:
        run, snapshots = self.section, len(self.section.times) + 1
        for L in run.L:
            history.check_size(snapshots, L, run.bin)
        limit("points × times × the sum of L", self.size * snapshots * sum(run.L), MAX_CELLS // 5)
        limit("replicas × times", run.replicas * snapshots, history.MAX_SNAPSHOTS)

    def check(self) -> None:
        check_rings(self.study, self.section.L)
        check_starts(self.study, self.section.start, self.section.L)

    def point(self, model: Model, rho: Fraction, L: int, start: str) -> History:
        run, N = self.section, self.study.particles(rho, L)
        ring = Ensemble(model, N, L, run.start[start], run.times[-1], 0.0, self.seed, 1, run.kernel)
        point = History(ring, (0.0, *run.times), run.bin)
        point.check()
        return point

    def row(self, point: History, tally: Tally) -> Row:
        """Return the values to store for one point, on the distances x and wave numbers k of the whole store.

        Each ring size has its own x and k. A point has NaN at the values that belong only to other sizes.
        """
        row = summarise(point, tally)
        for name, values in row.items():
            if np.ndim(values) == 2:
                dim = "x" if name.startswith("correlation") else "k"
                row[name] = np.full((len(values), len(self._x_and_k[dim])), np.nan)
                row[name][:, np.searchsorted(self._x_and_k[dim], getattr(point, dim))] = values
        return row

    def coords(self) -> dict[str, Any]:
        return {"t": np.array([0.0, *self.section.times]), **self._x_and_k}

    def context(self) -> dict[str, np.ndarray]:
        return ring_context(self.study, self.section.L)

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        data = store()
        yield from run_notes(data)
        for name in growth.NAMES:
            exponents, verdicts = (data[f"{name}_exponent{end}"].values for end in ("", "_status"))
            for status in ("ok", "pre_asymptotic"):
                if (found := exponents[verdicts == status]).size:
                    ends = dict.fromkeys(f"{each:.2f}" for each in (found.min(), found.max()))
                    yield f"{name} exponent {' to '.join(ends)} ({status})"

    @cached_property
    def _x_and_k(self) -> dict[str, np.ndarray]:
        """The store's distances `x` and wave numbers `k`: the sorted union of those of all ring sizes."""
        by_size = {point.ensemble.L: point for point in self.points}.values()
        return {dim: np.unique(np.concatenate([getattr(each, dim) for each in by_size])) for dim in "xk"}
