"""Kinetic Monte Carlo on rings."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from isep import glossary
from isep.config.messages import KeyedError
from isep.config.study import Duration, Kernels, Replicated, Starts, Warmup, whole_axis
from isep.methods.base import FEW, Picture, Row, Swept, check_rings, check_starts, ring_context
from isep.methods.notes import run_notes
from isep.model import Model
from isep.simulation.goal import Estimate, Goal
from isep.simulation.ring import estimates
from isep.simulation.ring.ensemble import MAX_SITES, Ensemble, upgraded
from isep.simulation.tally import Tally

if TYPE_CHECKING:
    import xarray as xr


def _has_many_points(study: Any) -> bool:
    """Enough for a histogram, or more than `validation` shows."""
    models, series = len(study.models), len(study.kmc.L) * len(study.kmc.start)
    return models > FEW or series >= FEW or models * series * len(study.rho) >= 30


class Kmc(Swept):
    name = "kmc"
    point_class = Ensemble
    REVISION = 3
    shared_keys = (*Swept.shared_keys, "max_headway")
    variables = glossary.RING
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
        time: Duration
        """Model time that each replica is observed for."""
        warmup: Warmup = 0.0
        """Model time before that. The start `gibbs` needs none."""
        start: Starts = ("gibbs",)
        """One or more of `gibbs` (the stationary law), `uniform` (over configurations), `even` (headways
        differ by at most 1), `jam` (one block), and your own.
        """
        kernel: Kernels = "auto"
        """A kernel by name, such as the slow twin `direct`, to check one against another."""

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "L": self.section.L, "start": list(self.section.start)}

    @property
    def goal(self) -> Goal:
        return self.section.goal(usual=64)

    def check(self) -> None:
        check_rings(self.study, max(self.section.L))
        check_starts(self.study, self.section.start, self.section.L)
        if self.section.rel_error and not all(model.drive for model in self.study.models):
            raise KeyedError(("rel_error",), "cannot be met without a drive, where the current is 0")

    def point(self, model: Model, rho: Fraction, L: int, start: str) -> Ensemble:
        run, N = self.section, self.study.particles(rho, L)
        ensemble = Ensemble(
            model, N, L, run.start[start], run.time, run.warmup, self.seed, self.study.max_headway, run.kernel
        )
        ensemble.plan.windows(max(run.time, run.warmup))  # refuses a run that could never end
        return ensemble

    def row(self, point: Ensemble, tally: Tally) -> Row:
        verdict = self.goal.verdict(self.estimator(point, tally), tally.replicas)
        return {**estimates.summarise(point, tally), "stopped_by": verdict}

    def estimate(self, point: Ensemble, tally: Tally) -> Estimate:
        return estimates.current(point, tally)

    def at_once(self, point: Ensemble) -> int:
        return point.at_once

    def upgraded(self, batch: Tally) -> Tally:
        return upgraded(batch)

    def coords(self) -> dict[str, Any]:
        return {"g": np.arange(1, self.study.max_headway + 1)}

    def context(self) -> dict[str, np.ndarray]:
        return ring_context(self.study, self.section.L)

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        return run_notes(store())
