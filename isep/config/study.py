"""One study: the grid that its methods share, and the kinds of value that their sections are made of."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property, partial
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from isep import model
from isep.config import axes, potentials
from isep.config.messages import KeyedError, Section, choice, under
from isep.model import BareRate, Model
from isep.model.potentials import Free, Potential
from isep.model.values import Real, Whole
from isep.simulation.kmc import ensemble
from isep.simulation.kmc.goal import Goal
from isep.simulation.kmc.starts import STARTS, Start

MAX_POINTS = 2_000_000
MAX_CELLS = 250_000_000
"""The most numbers in one variable of a store, which is put together in memory."""


def _starts(spec: Any) -> tuple[str, ...]:
    chosen = {choice(start, STARTS) for start in axes.as_list(spec)}
    return tuple(start for start in STARTS if start in chosen)


def whole_axis(high: int) -> BeforeValidator:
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


class Replicated(Section):
    """A section with a fixed number of replicas, or with as many as an error bar takes."""

    replicas: Replicas | None = None
    rel_error: Annotated[Real, Field(gt=0, le=1)] | None = None
    max_replicas: Replicas | None = None

    def goal(self, usual: int) -> Goal:
        if self.rel_error:
            return Goal(self.max_replicas or 10_000, self.rel_error)
        return Goal(self.replicas or usual)

    @model_validator(mode="after")
    def _has_one_goal(self) -> Self:
        if self.rel_error and self.replicas:
            raise ValueError("takes replicas or rel_error, and not both; max_replicas bounds rel_error")
        if self.max_replicas and not self.rel_error:
            raise KeyedError(("max_replicas",), "needs rel_error; a fixed number is given by replicas")
        return self


class Rates(Section):
    right: BareRate = 1.0
    left: BareRate = 0.0


class Study(Section):
    """`isep.methods.study` adds a section for each method."""

    I: Annotated[tuple[int, ...], whole_axis(model.MAX_JUMP)]
    rho: Densities
    rates: Rates = Field(default_factory=Rates)
    potentials: Potentials = Field(default_factory=lambda: {"none": Free()})
    max_headway: Annotated[Whole, Field(ge=1, le=ensemble.MAX_HEADWAY)] = 64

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

    @model_validator(mode="after")
    def _has_usable_potentials(self) -> Self:
        limit("potentials × I", len(self.potentials) * len(self.I), potentials.MAX_MODELS)
        for name, potential in self.potentials.items():
            idle = [g for g in potential.listed_headways if g <= min(self.I)]
            if idle:
                message = f"lists the headway {idle[0]}, which has no effect unless it is above I"
                raise KeyedError(("potentials", name), message)
        return self


def limit(what: str, count: int, most: int) -> None:
    if count > most:
        raise ValueError(f"is too large: it has {count:,} {what}, and the limit is {most:,}. Split the study")
