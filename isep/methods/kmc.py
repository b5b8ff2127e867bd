"""Kinetic Monte Carlo on rings."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from isep.methods.base import Row, Swept, ring_context
from isep.model import Model, particle_count
from isep.simulation.kmc import estimates
from isep.simulation.kmc.ensemble import Ensemble, upgraded
from isep.simulation.kmc.goal import Estimate, Goal
from isep.simulation.kmc.starts import Start
from isep.simulation.tally import Tally


class Kmc(Swept):
    name = "kmc"
    point_class = Ensemble
    shared_keys = (*Swept.shared_keys, "max_headway")

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "L": self.section.L, "start": self.section.start}

    @property
    def goal(self) -> Goal:
        return self.section.goal

    def point(self, model: Model, rho: Fraction, L: int, start: Start) -> Ensemble:
        run, N = self.section, particle_count(rho, L)
        ensemble = Ensemble(
            model, N, L, start, run.time, run.warmup, self.seed, self.study.max_headway, run.kernel
        )
        ensemble.plan.windows(max(run.time, run.warmup))  # refuses a run that could never end
        return ensemble

    def row(self, point: Ensemble, tally: Tally) -> Row:
        verdict = self.goal.verdict(partial(self.estimate, point), tally)
        return {**estimates.summarise(point, tally), "stopped_by": verdict}

    def estimate(self, point: Ensemble, tally: Tally) -> Estimate:
        return estimates.current(point, tally)

    def upgraded(self, batch: Tally) -> Tally:
        return upgraded(batch)

    def coords(self) -> dict[str, Any]:
        return {"g": np.arange(1, self.study.max_headway + 1)}

    def context(self) -> dict[str, np.ndarray]:
        return ring_context(self.study, self.section.L)
