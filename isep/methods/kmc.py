"""Kinetic Monte Carlo on rings."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from isep.config import durations
from isep.config.durations import AutoWarmup, Time
from isep.config.messages import KeyedError
from isep.config.study import Replicated, Starts, Study, one_of, whole_axis
from isep.glossary import Variable
from isep.methods.base import FEW, Picture, Row, Swept, check_rings, check_starts, ring_context
from isep.methods.notes import run_notes
from isep.model import Model
from isep.model.hop_rule import AnyModel, HopRule
from isep.simulation import simulators
from isep.simulation.goal import Estimate, Goal
from isep.simulation.ring import plan
from isep.simulation.ring.ensemble import MAX_SITES
from isep.simulation.rule import pacing
from isep.simulation.tally import Tally

if TYPE_CHECKING:
    import xarray as xr

_Kernel = Literal[plan.KernelName, pacing.KernelName]


def _has_many_points(study: Any) -> bool:
    """Enough for a histogram, or more than `validation` shows."""
    models, series = len(study.models), len(study.kmc.L) * len(study.kmc.start)
    return models > FEW or series >= FEW or models * series * len(study.rho) >= 30


class Kmc(Swept):
    name = "kmc"
    REVISION = 3
    shared_keys = (*Swept.shared_keys, "max_headway")
    takes = (Model, HopRule)
    overhead = 0.016
    pictures = (
        Picture(
            "z_scores",
            "isep.figures.z_scores:draw",
            ("kmc",),
            "The distance of every KMC current from its exact value, in standard errors, against the normal "
            "law. Points that share a run count once. The outermost bars hold all beyond ±5. Few replicas "
            "widen the tails, and so does too short a warm-up after a start other than gibbs.",
            _has_many_points,
            revision=2,
        ),
    )

    class Settings(Replicated):
        """Simulate rings by kinetic Monte Carlo."""

        L: Annotated[tuple[int, ...], whole_axis(MAX_SITES)]
        """Axis of ring sizes. Three or more give the convergence fits."""
        time: Time
        """Model time that each replica is observed for. It may be a formula of L, as `warmup` may."""
        warmup: AutoWarmup = 0.0
        """Model time that is simulated before the observation. The start `gibbs` needs none. With `rules` the
        default is `auto`, which goes on until opposite starts have met.
        """
        start: Starts = ("gibbs",)
        """One or more of `gibbs` (the stationary law), `uniform` (over configurations), `even` (headways
        differ by at most 1), `jam` (one block), and your own. With `rules` the default is `uniform`.
        """
        kernel: Annotated[_Kernel, one_of(_Kernel)] = "auto"
        """A kernel by name, such as the slow twin `direct`, to check one against another."""
        max_warmup: Time | None = None
        """The model time at which `auto` gives up. The point is then `not_stationary`."""

        @model_validator(mode="after")
        def _has_usable_times(self) -> Self:
            durations.check(self, self.L)
            return self

    @classmethod
    def defaults(cls, kind: type) -> dict[str, Any]:
        return simulators.of(kind).defaults

    def __init__(self, study_name: str, study: Study, seed: int) -> None:
        super().__init__(study_name, study, seed)
        self.simulator = simulators.of(study.grid.kind)
        self.point_class = self.simulator.ensemble

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "L": self.section.L, "start": list(self.section.start)}

    @property
    def goal(self) -> Goal:
        return self.section.goal(usual=64)

    def check(self) -> None:
        check_rings(self.study, self.section.L)
        check_starts(self.study, self.section.start, self.section.L)
        if self.section.rel_error and not all(model.has_drive for model in self.study.models):
            raise KeyedError(("rel_error",), "cannot be met without a drive, where the current is 0")

    def point(self, model: AnyModel, rho: Fraction, L: int, start: str) -> Any:
        run, N, depth = self.section, self.study.particles(rho, L), self.study.max_headway
        time, warmup, max_warmup = durations.at(run, L)
        ensemble = self.simulator.ensemble(
            model, N, L, run.start[start], time, warmup, self.seed, depth, run.kernel, max_warmup
        )
        ensemble.check()
        return ensemble

    def row(self, point: Any, tally: Tally) -> Row:
        verdict = self.goal.verdict(self.estimator(point, tally), tally.replicas)
        return {**self.simulator.summarise(point, tally), "stopped_by": verdict}

    def estimate(self, point: Any, tally: Tally) -> Estimate:
        return self.simulator.current(point, tally)

    def at_once(self, point: Any) -> int:
        return int(point.at_once)

    def upgraded(self, batch: Tally) -> Tally:
        return self.simulator.upgraded(batch)

    def meanings(self) -> Mapping[str, Variable]:
        return self.simulator.variables

    def coords(self) -> dict[str, Any]:
        run = self.section
        times = durations.coordinates(run, "L", run.L) if durations.has_formula(run) else {}
        own = self.simulator.coords(self.study.models[0])
        return {"g": np.arange(1, self.study.max_headway + 1), **own, **times}

    def context(self) -> dict[str, np.ndarray]:
        return ring_context(self.study, self.section.L)

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        return run_notes(store())
