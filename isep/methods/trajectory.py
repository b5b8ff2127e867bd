"""The method `trajectory`: record one simulation of each point as a series of snapshots."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from isep import glossary
from isep.config import durations
from isep.config.durations import Time, Warmup
from isep.config.messages import Section
from isep.config.study import MAX_CELLS, Starts, Study, limit
from isep.methods.base import Picture, Row, Swept, check_rings, check_starts
from isep.model import Model
from isep.model.hop_rule import AnyModel, HopRule
from isep.model.values import Whole
from isep.simulation import simulators
from isep.simulation.ring import trajectory
from isep.simulation.ring.ensemble import MAX_SITES
from isep.simulation.ring.trajectory import Recording
from isep.simulation.tally import Tally


class Trajectory(Swept):
    """The method that stores which sites are occupied in each frame of a single simulation."""

    name = "trajectory"
    takes = (Model, HopRule)
    variables = glossary.RING
    overhead = 0.005
    pictures = (
        Picture(
            "space_time",
            "isep.figures.space_time:draw",
            ("trajectory",),
            "Occupied sites of one run, with time going up.",
            revision=2,
        ),
    )

    class Settings(Section):
        """Record one run for each point, frame by frame."""

        L: Annotated[Whole, Field(ge=1, le=MAX_SITES)]
        """The size of the ring, in sites. It is one number, not an axis."""
        time: Time
        """Model time from the first frame to the last. It may be a formula of L, such as `2 * L^1.5`."""
        warmup: Warmup = 0.0
        """Model time that is simulated before the first frame. It may be a formula of L."""
        start: Starts = ("gibbs",)
        """One or more initial configurations, named as for `kmc`. With `rules` the default is `uniform`."""
        frames: Annotated[Whole, Field(ge=1, le=10**6)] = 200
        """The number of snapshots of the ring after the first, evenly spaced in time."""

    @classmethod
    def defaults(cls, kind: type) -> dict[str, Any]:
        return {"start": simulators.of(kind).start}

    def __init__(self, study_name: str, study: Study, seed: int) -> None:
        super().__init__(study_name, study, seed)
        self.simulator = simulators.of(study.grid.kind)
        self.point_class = self.simulator.recording

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "start": list(self.section.start)}

    def check_size(self) -> None:
        run = self.section
        limit("frames × L", run.frames * run.L, trajectory.MAX_CELLS)
        limit("points × frames × L", self.size * (run.frames + 1) * run.L, MAX_CELLS)

    def check(self) -> None:
        durations.check(self.section, [self.section.L])
        check_rings(self.study, [self.section.L])
        check_starts(self.study, self.section.start, [self.section.L])

    def point(self, model: AnyModel, rho: Fraction, start: str) -> Any:
        run, N = self.section, self.study.particles(rho, self.section.L)
        time, warmup, _ = durations.at(run, run.L)
        arguments = (run.start[start], time, warmup, self.seed, 1, trajectory.KERNEL)
        ensemble = self.simulator.ensemble(model, N, run.L, *arguments)
        return self.simulator.recording(ensemble, run.frames)

    def row(self, point: Recording[Any], tally: Tally) -> Row:
        """Return N and the occupation of every site in every frame.

        The occupation is NaN if the start is `gibbs` and the hop rule is not solvable.
        """
        if "position" not in tally.summed:
            nothing = np.full((point.frames + 1, point.ensemble.L), np.nan)
            return {"occupation": nothing, "N": point.ensemble.N, "status": "not_solvable"}
        return {"occupation": point.occupation(tally.summed["position"]), "N": point.ensemble.N}

    def coords(self) -> dict[str, Any]:
        return {"t": self.points[0].times}
