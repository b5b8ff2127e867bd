"""The `dynamics` section of a config, and its store."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from isep.config import axes
from isep.config.messages import Section
from isep.config.study import MAX_CELLS, Kernels, Replicas, Starts, limit, whole_axis
from isep.hydrodynamics import fluctuations as hydrodynamics
from isep.methods.base import Row, Swept, check_rings, check_starts, ring_context, statuses
from isep.methods.dynamics import estimates, growth
from isep.methods.dynamics.figures import PICTURES
from isep.model import Model, particle_count
from isep.model.values import Whole
from isep.simulation.dynamics import history
from isep.simulation.dynamics.history import History
from isep.simulation.goal import Goal
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.tally import Tally
from isep.variables import DENSITY, RATE, SITES, SPEED, Variable

if TYPE_CHECKING:
    import xarray as xr

_T = ("t",)
_PEAKS = {"wave": "the wave", "carried": "the peak that the particles carry"}
_OF_A_PEAK = {
    "speed": Variable("mean position of {}, over time", SPEED, _T),
    "weight": Variable("area of {}", SITES, _T),
    "width": Variable("standard deviation of {}", SITES, _T),
    "status": Variable("whether {} could be measured, and if not, why", dims=_T),
    "exponent": Variable("p in width ∝ t^p, of {}"),
    "exponent_status": Variable("whether the exponent of {} is the predicted one, and if not, why"),
}
VARIABLES = {
    "t": Variable("time since the start", "time"),
    "x": Variable("distance, at the middle of a bin", SITES),
    "k": Variable("wave number", DENSITY),
    "current": Variable("instantaneous current", RATE, _T),
    "hops_mean": Variable("mean of the net number of hops so far", dims=_T),
    "hops_variance": Variable("variance of the net number of hops so far", dims=_T),
    "tagged_mean": Variable("mean displacement of one particle", SITES, _T),
    "tagged_variance": Variable("variance of the displacement of one particle", "site²", _T),
    "tagged_variance_on_ring": Variable("predicted tagged variance, with its term in t²/L", "site²", _T),
    "correlation": Variable("⟨n(y + x, t) n(y, 0)⟩ − (N/L)²", dims=("t", "x")),
    "structure_factor": Variable("structure factor at equal times", dims=("t", "k")),
    **{
        f"{name}_{key}": each._replace(long_name=each.long_name.format(peak))
        for name, peak in _PEAKS.items()
        for key, each in _OF_A_PEAK.items()
    },
}


def times(spec: Any) -> tuple[float, ...]:
    """The later times, in rising order. 0 is always looked at."""
    values = [float(each) for each in axes.numbers(spec)]
    if values[0] < 0 or values[-1] == 0:
        raise ValueError(f"must not be below 0, and one must be above it, not {values[0]:g}")
    return tuple(filter(None, values))


def summarise(point: History, tally: Tally) -> Row:
    ring, measured = point.ensemble, estimates.summarise(point, tally)
    predicted = hydrodynamics.variables(ring.model, ring.N, ring.L, np.array(point.times), point.k)
    return measured | growth.summarise(point, tally, measured) | predicted


class Dynamics(Swept):
    name = "dynamics"
    point_class = History
    is_pooled = True
    variables = VARIABLES
    pictures = PICTURES

    class Settings(Section):
        L: Annotated[tuple[int, ...], whole_axis(history.MAX_CELLS)]
        times: Annotated[tuple[float, ...], BeforeValidator(times)]
        start: Starts = ("gibbs",)
        replicas: Replicas = 64
        bin: Annotated[Whole, Field(ge=1)] = 1
        kernel: Kernels = "auto"

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "L": self.section.L, "start": list(self.section.start)}

    @property
    def goal(self) -> Goal:
        return Goal(self.section.replicas)

    def check_size(self) -> None:
        run, looks = self.section, len(self.section.times) + 1
        for L in run.L:
            history.check_size(looks, L, run.bin)
        limit("points × times × the sum of L", self.size * looks * sum(run.L), MAX_CELLS // 5)
        limit("replicas × times", run.replicas * looks, history.MAX_LOOKS)

    def check(self) -> None:
        check_rings(self.study, max(self.section.L))
        check_starts(self.study, self.section.start, self.section.L)

    def point(self, model: Model, rho: Fraction, L: int, start: str) -> History:
        run, N = self.section, particle_count(rho, L)
        ring = Ensemble(model, N, L, run.start[start], run.times[-1], 0.0, self.seed, 1, run.kernel)
        point = History(ring, (0.0, *run.times), run.bin)
        point.check()
        return point

    def row(self, point: History, tally: Tally) -> Row:
        """Rings of other sizes have other x and k. There this one has NaN."""
        row = summarise(point, tally)
        for name, values in row.items():
            if np.ndim(values) == 2:
                dim = "x" if name.startswith("correlation") else "k"
                row[name] = np.full((len(values), len(self._shared[dim])), np.nan)
                row[name][:, np.searchsorted(self._shared[dim], getattr(point, dim))] = values
        return row

    def coords(self) -> dict[str, Any]:
        return {"t": np.array([0.0, *self.section.times]), **self._shared}

    def context(self) -> dict[str, np.ndarray]:
        return ring_context(self.study, self.section.L)

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        data = store()
        yield from statuses(data)
        for name in growth.NAMES:
            exponents, verdicts = (data[f"{name}_exponent{end}"].values for end in ("", "_status"))
            for status in ("ok", "pre_asymptotic"):
                if (found := exponents[verdicts == status]).size:
                    ends = dict.fromkeys(f"{each:.2f}" for each in (found.min(), found.max()))
                    yield f"{name} exponent {' to '.join(ends)} ({status})"

    @cached_property
    def _shared(self) -> dict[str, np.ndarray]:
        by_size = {point.ensemble.L: point for point in self.points}.values()
        return {dim: np.unique(np.concatenate([getattr(each, dim) for each in by_size])) for dim in "xk"}
