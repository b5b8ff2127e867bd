"""The `waves` section of a config, and its store."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from isep.config import axes, names
from isep.config.messages import Section, under
from isep.config.study import Duration, limit
from isep.hydrodynamics import steps as prediction
from isep.methods.base import Picture, Row, Swept, statuses
from isep.model import Model
from isep.model.values import Whole, brief
from isep.numerics.series import Floats
from isep.simulation.goal import Goal
from isep.simulation.ring.ensemble import MAX_REPLICAS
from isep.simulation.step.ensemble import Road, default_bin
from isep.simulation.tally import Tally
from isep.variables import DENSITY, RATE, SPEED, Variable

if TYPE_CHECKING:
    import xarray as xr

MAX_WAVES = 10_000

VARIABLES = {
    "step": Variable("name of the step in density"),
    "xi": Variable("x/t at the centre of a bin", SPEED),
    "rho_left": Variable("initial density at x < 0", DENSITY),
    "rho_right": Variable("initial density at x ≥ 0", DENSITY),
    "density": Variable("density", DENSITY, ("xi",)),
    "density_scalar": Variable("density by the scalar conservation law", DENSITY, ("xi",)),
    "density_two_field": Variable("density by the two-field theory", DENSITY, ("xi",)),
    "flux": Variable("flux through the origin, averaged over the run", RATE),
    "flux_scalar": Variable("flux through the origin by the scalar conservation law", RATE),
    "flux_two_field": Variable("flux through the origin by the two-field theory", RATE),
    "distance_scalar": Variable("∫|density − density_scalar| dξ", RATE),
    "distance_two_field": Variable("∫|density − density_two_field| dξ", RATE),
    "distance_noise": Variable("distance that the error bars alone would give", RATE),
}


def _steps(entries: Any) -> dict[str, tuple[float, float]]:
    steps = {}
    for name, pair in names.named(entries, "{green_light: [1, 0]}").items():
        with under(name):
            if not isinstance(pair, list | tuple) or len(pair) != 2:
                raise ValueError(f"must be [density on the left, density on the right], not {brief(pair)}")
            steps[name] = (float(axes.density(pair[0])), float(axes.density(pair[1])))
    return steps


class Waves(Swept):
    name = "waves"
    point_class = Road
    shared_keys = ("I", "rates", "potentials")
    variables = VARIABLES
    pictures = (
        Picture(
            "waves",
            "isep.figures.waves:draw",
            ("waves",),
            "Density against x/t after a step, simulated and by both predictions. Δ is the area between a "
            "prediction and the simulation.",
        ),
    )

    class Settings(Section):
        steps: Annotated[dict[str, tuple[float, float]], BeforeValidator(_steps)]
        time: Duration
        replicas: Annotated[Whole, Field(ge=2, le=MAX_REPLICAS)] = 32
        bin: Duration | None = None

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"step": list(self.section.steps)}

    @property
    def goal(self) -> Goal:
        return Goal(self.section.replicas)

    def check_size(self) -> None:
        limit("points", self.size, MAX_WAVES)
        super().check_size()

    def check(self) -> None:
        for model in self.study.models:
            prediction.check_model(model)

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

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        data = store()
        yield from statuses(data)
        yield f"mean distance from the scalar law {float(data.distance_scalar.mean()):.3f}"
        yield f"from the two-field theory {float(data.distance_two_field.mean()):.3f}"

    @cached_property
    def _xi(self) -> Floats:
        return max((road.xi for road in self.points), key=len)
