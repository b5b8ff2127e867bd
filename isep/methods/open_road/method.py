"""The `open_road` section of a config, and its store."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache, cached_property, partial
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from isep.config.messages import KeyedError, under
from isep.config.roads import Factors, Plain, Roads
from isep.config.study import MAX_CELLS, Densities, Duration, Replicated, Warmup, limit, one_of, whole_axis
from isep.hydrodynamics import long_road as prediction
from isep.methods import parameters
from isep.methods.base import Row, Swept, replica_notes
from isep.methods.open_road.figures import PICTURES
from isep.methods.open_road.glossary import VARIABLES
from isep.model import Model
from isep.model.road import MAX_SITES, Road, reservoir
from isep.simulation.goal import Estimate, Goal
from isep.simulation.road import estimates
from isep.simulation.road.ensemble import KernelName, Run
from isep.simulation.tally import Tally

if TYPE_CHECKING:
    import xarray as xr

MAX_PROFILE_CELLS = MAX_CELLS // 5
_WARMUP: TypeAdapter[float] = TypeAdapter(Warmup)


def _warmup(value: Any) -> float | str:
    if str(value).strip().lower() == "auto":
        return "auto"
    try:
        return _WARMUP.validate_python(value)
    except ValueError:
        raise ValueError(f"must be auto or a time from 0, not {value!r}") from None


class OpenRoad(Swept):
    name = "open_road"
    point_class = Run
    shared_keys = ("I", "rates", "potentials")
    variables = VARIABLES
    pictures = PICTURES

    class Settings(Replicated):
        L: Annotated[tuple[int, ...], whole_axis(MAX_SITES)]
        rho_left: Densities
        rho_right: Densities
        time: Duration
        warmup: Annotated[Any, PlainValidator(_warmup)] = "auto"
        max_warmup: Duration | None = None
        kernel: Annotated[KernelName, one_of(KernelName)] = "auto"
        roads: Roads = Field(default_factory=lambda: {"plain": Plain()})

        @model_validator(mode="after")
        def _caps_only_an_open_warmup(self) -> Self:
            if self.max_warmup and self.warmup != "auto":
                raise KeyedError(("max_warmup",), "needs warmup: auto")
            return self

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        run = self.section
        return {"rho_left": run.rho_left, "rho_right": run.rho_right, "L": run.L, "road": list(run.roads)}

    @property
    def goal(self) -> Goal:
        return self.section.goal(usual=32)

    def check_size(self) -> None:
        super().check_size()
        limit("points × sites", self.size * max(self.section.L), MAX_PROFILE_CELLS)

    def check(self) -> None:
        run = self.section
        for model in self.study.models:
            with under("L"):
                for L in (min(run.L), max(run.L)):
                    Road.checked(model, L, 1, 1)
            for key in ("rho_left", "rho_right"):
                reservoir(model, key, min(getattr(run, key)))
        for (name, road), L in product(run.roads.items(), run.L):
            with under("roads", name):
                road.check(L, max(self.study.I))

    @cached_property
    def _factors(self) -> Callable[[str, int, int], Factors]:
        """One tuple for all the points on a road."""
        return cache(lambda road, L, jump: self.section.roads[road].factors(L, jump))

    def point(self, model: Model, rho_left: Fraction, rho_right: Fraction, L: int, road: str) -> Run:
        given = self.section
        where = Road(model, L, float(rho_left), float(rho_right), self._factors(road, L, model.jump))
        run = Run(where, given.time, given.warmup, given.max_warmup, self.seed, given.kernel)
        run.check()
        return run

    def row(self, point: Run, tally: Tally) -> Row:
        verdict = self.goal.verdict(partial(self.estimate, point), tally)
        row = {**estimates.summarise(point, tally), "stopped_by": verdict}
        for name in ("density", "density_stderr"):
            row[name] = np.pad(row[name], (0, max(self.section.L) - point.road.L), constant_values=np.nan)
        return row

    def estimate(self, point: Run, tally: Tally) -> Estimate:
        return estimates.current(point, tally)

    def context(self) -> dict[str, np.ndarray]:
        left, right = (np.array(rho, float) for rho in (self.section.rho_left, self.section.rho_right))
        found = [prediction.long_road(model, left[:, None], right) for model in self.study.models]
        shape = (*self.study.model_shape, len(left), len(right))
        return {name: np.array([each[name] for each in found]).reshape(shape) for name in prediction.NAMES}

    def coords(self) -> dict[str, Any]:
        roads = [road.summary for road in self.section.roads.values()]
        sites = np.arange(1, max(self.section.L) + 1)
        return {"site": sites, **parameters.along("road", roads, prefix="road_")}

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        return replica_notes(store())
