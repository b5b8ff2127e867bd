"""The base class of `kmc` and `observe`, which simulate many replicas of a ring."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

from isep.config import durations
from isep.config.study import Study
from isep.methods.base import Swept, check_rings, check_starts
from isep.model import Model
from isep.model.hop_rule import AnyModel, HopRule
from isep.simulation import simulators


class RingRuns(Swept):
    """A method that simulates replicas of rings, on a grid of densities, ring sizes and starts.

    The section of a subclass must have the keys `L`, `start`, `time`, `warmup` and `max_warmup`.
    """

    takes = (Model, HopRule)

    @classmethod
    def defaults(cls, kind: type) -> dict[str, Any]:
        return {"start": simulators.of(kind).start, "warmup": simulators.of(kind).warmup}

    def __init__(self, study_name: str, study: Study, seed: int) -> None:
        super().__init__(study_name, study, seed)
        self.simulator = simulators.of(study.grid.kind)
        # One cached model is enough, as the points are made model by model.
        self._extra_arguments = lru_cache(maxsize=1)(self._compute_extra_arguments)

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "L": self.section.L, "start": list(self.section.start)}

    def check(self) -> None:
        durations.check(self.section, self.section.L)
        check_rings(self.study, self.section.L)
        check_starts(self.study, self.section.start, self.section.L)

    def ensemble(
        self, model: AnyModel, rho: Fraction, L: int, start: str, max_headway: int, kernel: str
    ) -> Any:
        """Return the checked description of one point's simulation, from which its replicas can be run."""
        N, (time, warmup, max_warmup) = self.study.particles(rho, L), durations.at(self.section, L)
        ensemble = self.simulator.ensemble(
            model,
            N,
            L,
            self.section.start[start],
            time,
            warmup,
            self.seed,
            max_headway,
            kernel,
            max_warmup,
            **self._extra_arguments(model)[N, L],
        )
        ensemble.check()
        return ensemble

    def _compute_extra_arguments(self, model: AnyModel) -> dict[tuple[int, int], dict[str, Any]]:
        """Return the keyword arguments that the simulator precomputes for a model's rings, by (N, L).

        It works them out for all rings of the study in one go.
        """
        rings = list({(self.study.particles(rho, L), L) for rho in self.study.rho for L in self.section.L})
        return dict(zip(rings, self.simulator.prepared(model, rings), strict=True))
