"""Steps in density on an open road."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from isep.methods.base import Row, Swept
from isep.methods.waves.road import Road, default_bin
from isep.model import Model
from isep.numerics.series import Floats
from isep.simulation.kmc.goal import Goal
from isep.simulation.tally import Tally


class Waves(Swept):
    name = "waves"
    point_class = Road
    shared_keys = ("I", "rates", "potentials")

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"step": list(self.section.steps)}

    @property
    def goal(self) -> Goal:
        return Goal(self.section.replicas)

    def point(self, model: Model, step: str) -> Road:
        left, right = self.section.steps[step]
        road = Road(model, left, right, self.section.time, self.section.bin or default_bin(model), self.seed)
        road.check()
        return road

    def row(self, point: Road, tally: Tally) -> Row:
        """Each point has its own window, so that it does not depend on the grid. Beyond it there is NaN."""
        margin = (len(self._xi) - len(point.xi)) // 2
        return {
            name: np.pad(value, margin, constant_values=np.nan) if np.ndim(value) else value
            for name, value in point.summarise(tally).items()
        }

    def coords(self) -> dict[str, Any]:
        left, right = np.array(list(self.section.steps.values())).T
        return {"xi": self._xi, "rho_left": ("step", left), "rho_right": ("step", right)}

    @cached_property
    def _xi(self) -> Floats:
        return max((road.xi for road in self.points), key=len)
