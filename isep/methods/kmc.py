"""The method `kmc`: kinetic Monte Carlo simulation of the stationary state of rings."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np

from isep.config import durations
from isep.config.durations import AutoWarmup, Time
from isep.config.messages import KeyedError
from isep.config.study import Replicated, Starts, Study, one_of, whole_axis
from isep.glossary import Variable
from isep.methods.base import MOST_IN_CURVES, Picture, Row, ring_context
from isep.methods.notes import run_notes
from isep.methods.ring_runs import RingRuns
from isep.model.hop_rule import AnyModel
from isep.simulation.goal import Estimate, Goal
from isep.simulation.ring import plan
from isep.simulation.ring.ensemble import MAX_SITES
from isep.simulation.rule import pacing
from isep.simulation.tally import Tally

if TYPE_CHECKING:
    import xarray as xr

_Kernel = Literal[plan.KernelName, pacing.KernelName]


def _has_many_points(study: Any) -> bool:
    """Return whether a study gets the histogram of z-scores by default.

    It does if it has enough simulated points for one, or more than the figure `validation` can show.
    """
    models, series = len(study.models), len(study.kmc.L) * len(study.kmc.start)
    return models > MOST_IN_CURVES or series >= MOST_IN_CURVES or models * series * len(study.rho) >= 30


class Kmc(RingRuns):
    """The method that simulates rings, and estimates their current and headway distribution."""

    name = "kmc"
    REVISION = 3
    shared_keys = (*RingRuns.shared_keys, "max_headway")
    overhead = 0.007
    pictures = (
        Picture(
            "z_scores",
            "isep.figures.z_scores:draw",
            ("kmc",),
            "The distance of every KMC current from its exact value, in standard errors, against the normal "
            "distribution. Points that share a run count once. The outermost bins hold all beyond ±5. Few "
            "replicas widen the tails, and so does too short a warm-up after a start other than gibbs.",
            _has_many_points,
            revision=3,
            is_possible=lambda study: True,
        ),
    )

    class Settings(Replicated):
        """Simulate rings by kinetic Monte Carlo."""

        L: Annotated[tuple[int, ...], whole_axis(MAX_SITES)]
        """Axis of ring sizes, in sites. With three or more, the study also fits how the current approaches
        that of an infinite ring.
        """
        time: Time
        """Model time for which each replica is measured. It may be a formula of L, such as `2 * L^1.5`."""
        warmup: AutoWarmup = 0.0
        """Model time that is simulated before the measurement starts. It may be a formula of L. The start
        `gibbs` needs none. With `rules` the default is `auto`, which simulates until a ring that
        started as a jam agrees with one that started evenly spread.
        """
        start: Starts = ("gibbs",)
        """One or more initial configurations: `gibbs` (drawn from the stationary distribution), `uniform`
        (every configuration equally likely), `even` (headways differ by at most 1), `jam` (one block), or
        headways of your own. With `rules` the default is `uniform`.
        """
        kernel: Annotated[_Kernel, one_of(_Kernel)] = "auto"
        """The simulation algorithm. `auto` picks the fastest. Name another, such as the slow and simple
        `direct`, to check one against the other.
        """
        max_warmup: Time | None = None
        """The longest model time that `warmup: auto` may take (with `rules` only). A point that has
        not settled within half of it gets the status `not_stationary`.
        """

    def __init__(self, study_name: str, study: Study, seed: int) -> None:
        super().__init__(study_name, study, seed)
        self.point_class = self.simulator.ensemble

    @property
    def goal(self) -> Goal:
        return self.section.goal(usual=64)

    def check(self) -> None:
        super().check()
        if self.section.rel_error and not all(model.has_drive for model in self.study.models):
            raise KeyedError(("rel_error",), "cannot be met without a drive, where the current is 0")

    def point(self, model: AnyModel, rho: Fraction, L: int, start: str) -> Any:
        return self.ensemble(model, rho, L, start, self.study.max_headway, self.section.kernel)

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
