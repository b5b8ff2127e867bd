"""The method `waves`: simulate how a step in density evolves (the Riemann problem), and predict it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from isep import glossary
from isep.config import names
from isep.config.durations import Duration
from isep.config.messages import Section, under
from isep.config.study import limit
from isep.hydrodynamics import steps
from isep.methods.base import Picture, Row, Swept
from isep.methods.notes import run_notes
from isep.model import Model
from isep.model.values import Whole, brief, density
from isep.numerics.series import Floats
from isep.simulation.arguments import MAX_REPLICAS
from isep.simulation.goal import Goal
from isep.simulation.step.ensemble import Step, default_bin
from isep.simulation.tally import Tally
from isep.waves import simulate  # noqa: F401  (release 1.1 had it here)

if TYPE_CHECKING:
    import xarray as xr

MAX_WAVES = 10_000
"""The most points that a study's `waves` may have."""


def _steps(entries: Any) -> dict[str, tuple[float, float]]:
    """Parse the config's `steps` into (density on the left, density on the right), by the step's name."""
    steps = {}
    for name, pair in names.named(entries, "{green_light: [1, 0]}").items():
        with under(name):
            if not isinstance(pair, list | tuple) or len(pair) != 2:
                raise ValueError(f"must be [density on the left, density on the right], not {brief(pair)}")
            steps[name] = (float(density(pair[0])), float(density(pair[1])))
    return steps


class Waves(Swept):
    """The method that simulates steps in density, and stores the density profile against x/t."""

    name = "waves"
    point_class = Step
    REVISION = 3
    shared_keys = ()
    variables = glossary.WAVES
    overhead = 0.06
    pictures = (
        Picture(
            "waves",
            "isep.figures.waves:draw",
            ("waves",),
            "Density against x/t after a step, simulated and by both predictions. Δ is the area between a "
            "prediction and the simulation.",
            revision=2,
        ),
    )

    class Settings(Section):
        """Simulate steps in density."""

        steps: Annotated[dict[str, tuple[float, float]], BeforeValidator(_steps)]
        """The initial steps by name, each as `[density on the left, density on the right]`."""
        time: Duration
        """Model time at which the density profile is measured. The cost grows as its square."""
        replicas: Annotated[Whole, Field(ge=2, le=MAX_REPLICAS)] = 32
        """The number of independent simulations of each point."""
        bin: Duration | None = None
        """The width in x/t of a bin of the profile. By default it is a fiftieth of the difference between the
        bare rates `right` and `left`.
        """

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"step": list(self.section.steps)}

    @property
    def goal(self) -> Goal:
        return Goal(self.section.replicas)

    def check_size(self) -> None:
        limit("points", self.size, MAX_WAVES)

    def check(self) -> None:
        for model in self.study.models:
            steps.check_model(model)

    def point(self, model: Model, step: str) -> Step:
        left, right = self.section.steps[step]
        point = Step(model, left, right, self.section.time, self.section.bin or default_bin(model), self.seed)
        point.check()
        return point

    def row(self, point: Step, tally: Tally) -> Row:
        """Return the values to store for one point, with its profiles padded with NaN to the store's x/t.

        Each point has its own range of x/t, so that its result does not depend on the other points.
        """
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
        yield from run_notes(data)
        yield f"mean distance from the scalar law {float(data.distance_scalar.mean()):.3f}"
        yield f"from the two-field theory {float(data.distance_two_field.mean()):.3f}"

    @cached_property
    def _xi(self) -> Floats:
        """The store's coordinate `xi`: the bins in x/t of the point that has the most bins."""
        return max((point.xi for point in self.points), key=len)
