"""One run for each point, frame by frame."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from isep.methods.base import Row, Swept
from isep.model import Model, particle_count
from isep.simulation.kmc.ensemble import Ensemble
from isep.simulation.kmc.film import Film
from isep.simulation.kmc.starts import Start
from isep.simulation.tally import Tally


class Trajectory(Swept):
    name = "trajectory"
    point_class = Film

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "start": self.section.start}

    def point(self, model: Model, rho: Fraction, start: Start) -> Film:
        run, N = self.section, particle_count(rho, self.section.L)
        return Film(
            Ensemble(model, N, run.L, start, run.time, run.warmup, self.seed, 1, "rejection_free"), run.frames
        )

    def row(self, point: Film, tally: Tally) -> Row:
        return {"occupation": point.occupation(tally.summed["position"]), "N": point.ensemble.N}

    def coords(self) -> dict[str, Any]:
        return {"t": self.points[0].times}
