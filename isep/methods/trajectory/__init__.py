"""One run for each point, frame by frame."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated, Any

from pydantic import Field

from isep.config.messages import Section
from isep.config.study import MAX_CELLS, Duration, Starts, Warmup, limit
from isep.methods.base import Picture, Row, Swept, check_rings, check_starts
from isep.model import Model, particle_count
from isep.model.values import Whole
from isep.simulation.kmc.glossary import VARIABLES
from isep.simulation.ring import trajectory as film
from isep.simulation.ring.ensemble import MAX_SITES, Ensemble
from isep.simulation.ring.trajectory import Film
from isep.simulation.tally import Tally


class Trajectory(Swept):
    name = "trajectory"
    point_class = Film
    variables = VARIABLES
    pictures = (
        Picture(
            "space_time",
            "isep.figures.space_time:space_time",
            ("trajectory",),
            "Occupied sites of one run, with time going up.",
        ),
    )

    class Settings(Section):
        L: Annotated[Whole, Field(ge=1, le=MAX_SITES)]
        time: Duration
        warmup: Warmup = 0.0
        start: Starts = ("gibbs",)
        frames: Annotated[Whole, Field(ge=1, le=10**6)] = 200

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "start": list(self.section.start)}

    def check_size(self) -> None:
        run = self.section
        limit("frames × L", run.frames * run.L, film.MAX_CELLS)
        limit("points × frames × L", self.size * (run.frames + 1) * run.L, MAX_CELLS)

    def check(self) -> None:
        check_rings(self.study, self.section.L)
        check_starts(self.study, self.section.start, [self.section.L])

    def point(self, model: Model, rho: Fraction, start: str) -> Film:
        run, N = self.section, particle_count(rho, self.section.L)
        return Film(
            Ensemble(model, N, run.L, run.start[start], run.time, run.warmup, self.seed, 1, "rejection_free"),
            run.frames,
        )

    def row(self, point: Film, tally: Tally) -> Row:
        return {"occupation": point.occupation(tally.summed["position"]), "N": point.ensemble.N}

    def coords(self) -> dict[str, Any]:
        return {"t": self.points[0].times}
