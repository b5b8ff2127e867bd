"""One study: a grid, and the methods to run on it."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property, partial
from typing import Annotated, Any, Self, get_args

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from isep import model
from isep.config import axes, names, potentials
from isep.config.messages import KeyedError, Section, choice, under
from isep.exact import generator
from isep.methods.waves import prediction
from isep.model import BareRate, Model, particle_count
from isep.model.potentials import Free, Potential
from isep.model.values import Real, Whole, brief
from isep.simulation.kmc import ensemble, film
from isep.simulation.kmc.goal import Goal
from isep.simulation.kmc.plan import KernelName
from isep.simulation.kmc.starts import STARTS, Start

MAX_POINTS = 2_000_000
MAX_WAVES = 10_000
MAX_CELLS = 250_000_000
"""The most numbers in one variable of a store, which is put together in memory."""


def _starts(spec: Any) -> tuple[str, ...]:
    chosen = {choice(start, STARTS) for start in axes.as_list(spec)}
    return tuple(start for start in STARTS if start in chosen)


def _steps(entries: Any) -> dict[str, tuple[float, float]]:
    steps = {}
    for name, pair in names.named(entries, "{green_light: [1, 0]}").items():
        with under(name):
            if not isinstance(pair, list | tuple) or len(pair) != 2:
                raise ValueError(f"must be [density on the left, density on the right], not {brief(pair)}")
            steps[name] = (float(axes.density(pair[0])), float(axes.density(pair[1])))
    return steps


def _whole_axis(high: int) -> BeforeValidator:
    return BeforeValidator(partial(axes.whole_numbers, low=1, high=high))


def _densities_as_config(values: tuple[Fraction, ...]) -> list[float | str]:
    return [float(rho) if Fraction(repr(float(rho))) == rho else str(rho) for rho in values]


def _potentials_as_config(values: Mapping[str, Potential]) -> dict[str, Any]:
    return {name: potentials.as_config(potential) for name, potential in values.items()}


Densities = Annotated[Any, PlainValidator(axes.densities), PlainSerializer(_densities_as_config)]
Potentials = Annotated[Any, PlainValidator(potentials.expand), PlainSerializer(_potentials_as_config)]
Starts = Annotated[tuple[Start, ...], BeforeValidator(_starts)]
Duration = Annotated[Real, Field(gt=0)]
Warmup = Annotated[Real, Field(ge=0)]
Replicas = Annotated[Whole, Field(ge=1, le=ensemble.MAX_REPLICAS)]


class Rates(Section):
    right: BareRate = 1.0
    left: BareRate = 0.0


class Canonical(Section):
    L: Annotated[tuple[int, ...], _whole_axis(model.MAX_SITES)]


class Kmc(Section):
    L: Annotated[tuple[int, ...], _whole_axis(ensemble.MAX_SITES)]
    time: Duration
    warmup: Warmup = 0.0
    start: Starts = ("gibbs",)
    replicas: Replicas | None = None
    rel_error: Annotated[Real, Field(gt=0, le=1)] | None = None
    max_replicas: Replicas | None = None
    kernel: Annotated[KernelName, BeforeValidator(partial(choice, allowed=get_args(KernelName)))] = "auto"

    @property
    def goal(self) -> Goal:
        return (
            Goal(self.max_replicas or 10_000, self.rel_error) if self.rel_error else Goal(self.replicas or 64)
        )

    @model_validator(mode="after")
    def _has_one_goal(self) -> Self:
        if self.rel_error and self.replicas:
            raise ValueError("takes replicas or rel_error, and not both; max_replicas bounds rel_error")
        if self.max_replicas and not self.rel_error:
            raise KeyedError(("max_replicas",), "needs rel_error; a fixed number is given by replicas")
        return self


class Waves(Section):
    steps: Annotated[dict[str, tuple[float, float]], BeforeValidator(_steps)]
    time: Duration
    replicas: Annotated[Whole, Field(ge=2, le=ensemble.MAX_REPLICAS)] = 32
    bin: Duration | None = None


class Generator(Section):
    L: Annotated[tuple[int, ...], _whole_axis(generator.MAX_SITES)]


class Trajectory(Section):
    L: Annotated[Whole, Field(ge=1, le=ensemble.MAX_SITES)]
    time: Duration
    warmup: Warmup = 0.0
    start: Starts = ("gibbs",)
    frames: Annotated[Whole, Field(ge=1, le=10**6)] = 200


class Study(Section):
    I: Annotated[tuple[int, ...], _whole_axis(model.MAX_JUMP)]
    rho: Densities
    rates: Rates = Field(default_factory=Rates)
    potentials: Potentials = Field(default_factory=lambda: {"none": Free()})
    max_headway: Annotated[Whole, Field(ge=1, le=ensemble.MAX_HEADWAY)] = 64
    canonical: Canonical | None = None
    kmc: Kmc | None = None
    waves: Waves | None = None
    generator: Generator | None = None
    trajectory: Trajectory | None = None

    @cached_property
    def models(self) -> list[Model]:
        """In the order of the dimensions (potential, I)."""
        models = []
        for name, potential in self.potentials.items():
            for jump in self.I:
                with under("potentials", name):
                    potential.weights(jump)  # refuses weights that would overflow
                models.append(Model(jump, potential, self.rates.right, self.rates.left))
        return models

    @model_validator(mode="before")
    @classmethod
    def _waves_need_no_densities(cls, data: Any) -> Any:
        only_waves = isinstance(data, Mapping) and data.get("waves") and "rho" not in data
        if only_waves and not any(data.get(key) for key in ("canonical", "kmc", "generator", "trajectory")):
            return {**data, "rho": {"start": 0, "stop": 1, "step": 0.05}}
        return data

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        self._check_size()
        self._check_potentials()
        if self.kmc and self.kmc.rel_error and self.rates.right == self.rates.left:
            raise KeyedError(("kmc", "rel_error"), "cannot be met without a drive, where the current is 0")
        if self.waves:
            for each in self.models:
                with under("waves"):
                    prediction.check_model(each)
        if self.generator:
            with under("generator", "L"):
                for L in self.generator.L:
                    for N in {particle_count(rho, L) for rho in self.rho}:
                        generator.count_states(N, L)
        return self

    def _check_size(self) -> None:
        """By counting alone, before any grid is built."""
        models = len(self.potentials) * len(self.I)
        _limit((), "potentials × I", models, potentials.MAX_MODELS)
        points = {"": models * len(self.rho)}
        for name in ("canonical", "kmc", "generator"):
            if section := getattr(self, name):
                points[name] = points[""] * len(section.L) * len(getattr(section, "start", [None]))
        for name, count in points.items():
            _limit((name,) if name else (), "points", count, MAX_POINTS)
            _limit((name,) if name else (), "points × max_headway", count * self.max_headway, MAX_CELLS)
        if self.kmc:
            _limit(("kmc",), "points × replicas", points["kmc"] * self.kmc.goal.replicas, MAX_CELLS)
        if self.waves:
            _limit(("waves",), "points", models * len(self.waves.steps), MAX_WAVES)
            _limit(
                ("waves",),
                "points × replicas",
                models * len(self.waves.steps) * self.waves.replicas,
                MAX_CELLS,
            )
        if run := self.trajectory:
            _limit(("trajectory",), "frames × L", run.frames * run.L, film.MAX_CELLS)
            cells = math.prod([points[""], len(run.start), run.frames + 1, run.L])
            _limit(("trajectory",), "points × frames × L", cells, MAX_CELLS)

    def _check_potentials(self) -> None:
        for name, potential in self.potentials.items():
            idle = [g for g in potential.listed_headways if g <= min(self.I)]
            if idle:
                message = f"lists the headway {idle[0]}, which has no effect unless it is above I"
                raise KeyedError(("potentials", name), message)
        heavy_tailed = [each for each in self.models if each.potential.tail_exponent]
        for name in ("canonical", "kmc", "trajectory"):
            if heavy_tailed and (section := getattr(self, name)):
                with under(name):
                    heavy_tailed[0].ring(0, max(axes.as_list(section.L)))


def _limit(path: tuple[str, ...], what: str, count: int, limit: int) -> None:
    if count > limit:
        raise KeyedError(
            path, f"is too large: it has {count:,} {what}, and the limit is {limit:,}. Split the study"
        )
