"""One study: the grid that its methods share, and the kinds of value that their sections are made of."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property, partial
from typing import Annotated, Any, Self, get_args

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, TypeAdapter, model_validator

from isep import model
from isep.config import axes, names, potentials, rules
from isep.config.figures import FiguresOrSwitch
from isep.config.messages import KeyedError, Section, check_keys, choice, under
from isep.config.models import IsepGrid, ModelGrid, RuleGrid
from isep.config.scale import Scale
from isep.model import BareRate
from isep.model.footprint import MAX_FOOTPRINT, check_density
from isep.model.hop_rule import HopRule
from isep.model.potentials import Free, Potential
from isep.model.stored import as_config
from isep.model.values import Real, Whole
from isep.simulation.arguments import MAX_REPLICAS
from isep.simulation.goal import Goal
from isep.simulation.ring import ensemble, starts
from isep.simulation.ring.plan import KernelName
from isep.simulation.ring.starts import STARTS, Start

MAX_POINTS = 2_000_000
MAX_CELLS = 250_000_000
"""The most numbers in one variable of a store, which is put together in memory."""
_BARE_RATE: TypeAdapter[float] = TypeAdapter(BareRate)


def _starts(spec: Any) -> dict[str, Start]:
    """By name: the usual ones in their order, and then the user's own."""
    usual, own = set(), {}
    for entry in axes.as_list(spec):
        if isinstance(entry, list | tuple) or str(entry).isdigit():
            raise ValueError("needs a name for its headways, as in {mine: [1, 1, 2, 7]}")
        if not isinstance(entry, Mapping):
            usual.add(choice(entry, STARTS))
            continue
        for name, headways in names.named(entry, "{mine: [1, 1, 2, 7]}").items():
            with under(name):
                if name.lower() in STARTS or name in own:
                    raise ValueError("is the name of another start")
                own[name] = starts.own(headways)
    return {**{name: name for name in STARTS if name in usual}, **own}


def _starts_as_config(by_name: Mapping[str, Start]) -> list[Any]:
    return [name if start in STARTS else {name: list(start)} for name, start in by_name.items()]


def _rate(spec: Any) -> float | tuple[float, ...]:
    """A list or a range is an axis, however short, so that a store keeps its dimensions as the grid grows."""
    with under():
        if isinstance(spec, Mapping | list | tuple):
            return tuple(_BARE_RATE.validate_python(float(rate)) for rate in axes.numbers(spec))
        return _BARE_RATE.validate_python(spec)


def whole_axis(high: int) -> BeforeValidator:
    return BeforeValidator(partial(axes.whole_numbers, low=1, high=high), axes.Axis)


def _densities_as_config(values: tuple[Fraction, ...]) -> list[float | str]:
    return [float(rho) if Fraction(repr(float(rho))) == rho else str(rho) for rho in values]


def _potentials_as_config(values: Mapping[str, Potential]) -> dict[str, Any]:
    return {name: as_config(potential) for name, potential in values.items()}


def _rules_as_config(values: Mapping[str, HopRule] | None) -> dict[str, Any] | None:
    return values and {name: rule.parameters for name, rule in values.items()}  # type: ignore[return-value]


def one_of(names: Any) -> BeforeValidator:
    """For a Literal."""
    return BeforeValidator(partial(choice, allowed=get_args(names)))


Densities = Annotated[Any, PlainValidator(axes.densities, axes.Axis), PlainSerializer(_densities_as_config)]
Reals = Annotated[Any, PlainValidator(lambda spec: tuple(map(float, axes.numbers(spec))), axes.Axis)]
Potentials = Annotated[Any, PlainValidator(potentials.expand), PlainSerializer(_potentials_as_config)]
Rules = Annotated[Any, PlainValidator(rules.expand), PlainSerializer(_rules_as_config)]
_Start = starts.Named | dict[str, list[int]]
GivenStarts = Annotated[
    Any, PlainValidator(_starts, _Start | list[_Start]), PlainSerializer(_starts_as_config)
]
Starts = Annotated[GivenStarts, Field(validate_default=True)]
Rate = Annotated[Any, PlainValidator(_rate, axes.Axis)]
Kernels = Annotated[KernelName, one_of(KernelName)]
Replicas = Annotated[Whole, Field(ge=1, le=MAX_REPLICAS)]


class Replicated(Section):
    """A section with a fixed number of replicas, or with as many as an error bar takes."""

    replicas: Replicas | None = None
    """Independent runs for each point. By default 64 for `kmc`, and 32 for `open_road`."""
    rel_error: Annotated[Real, Field(gt=0, le=1)] | None = None
    """In place of `replicas`: add replicas until the error bar is at most this share of the current."""
    max_replicas: Replicas | None = None
    """Where `rel_error` gives up. By default at 10,000."""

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


class BareRates(Section):
    right: Rate = 1.0
    """The bare rate r* of hops to the right. A list or a range is an axis."""
    left: Rate = 0.0
    """The bare rate l* of hops to the left. A list or a range is an axis."""


class Study(Section):
    """`isep.methods.study` adds a section for each method."""

    I: Annotated[tuple[int, ...], whole_axis(model.MAX_JUMP)] = ()
    """Axis of jump lengths. It is required, unless the study has `rules`."""
    rho: Densities
    """Axis of densities, from 0 to 1/`footprint`. With only `waves`, `open_road` or `calibration` it may be
    left out, and is then 21 values over that range.
    """
    footprint: Annotated[Whole, Field(ge=1, le=MAX_FOOTPRINT)] = 1
    """The sites that a particle covers."""
    rates: BareRates = Field(default_factory=BareRates)
    """The rates of hops without a potential."""
    potentials: Potentials = Field(default_factory=lambda: {"none": Free()})
    """Potentials by name. By default there is one, `none: {kind: free}`."""
    rules: Rules = None
    """Hop rules by name, in place of `I`, `potentials` and `rates`."""
    scale: Scale | None = None
    """The real sizes of a site and of model time. It changes no number, but figures then show km and hours.
    """
    max_headway: Annotated[Whole, Field(ge=1, le=ensemble.MAX_HEADWAY)] = 64
    """The last g of the stored laws of the headway. The rest is in `headway_tail`."""
    figures: FiguresOrSwitch = None
    """Which figures this study gets, and how. What it gives replaces that key of the top-level `figures`."""

    @cached_property
    def grid(self) -> ModelGrid:
        if self.rules:
            return RuleGrid(self.rules, self.footprint)
        return IsepGrid(self.potentials, self.I, dict(self.rates), self.footprint)

    @property
    def model_shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.grid.axes.values()))

    @property
    def models(self) -> list[Any]:
        """List the study's models, in the order of the grid's axes."""
        return self.grid.models

    def particles(self, rho: Fraction, L: int) -> int:
        return model.particle_count(rho, L, self.footprint)

    @model_validator(mode="before")
    @classmethod
    def _has_one_kind_of_model(cls, data: Any) -> Any:
        check_keys(data, cls.model_fields)
        if "rules" not in data and "I" not in data:
            raise KeyedError(("I",), "is missing")
        for key in IsepGrid.keys if "rules" in data else ():
            if key in data:
                raise KeyedError(
                    (key,), "cannot stand beside `rules`, which hold their own lengths and rates"
                )
        if data.get("rules", True) is None:
            raise KeyedError(("rules",), "is empty: give it a value")
        return data

    @model_validator(mode="after")
    def _has_room_for_its_densities(self) -> Self:
        with under("rho"):
            check_density(self.footprint, float(max(self.rho)))
        return self

    @model_validator(mode="after")
    def _has_usable_potentials(self) -> Self:
        if self.rules:
            return self
        what = " × ".join(["potentials", *list(self.grid.axes)[1:]])
        limit(what, math.prod(self.model_shape), potentials.MAX_MODELS)
        values = potentials.formula_values(self.potentials) * len(self.I)
        limit("values of formulas (potentials × I × d)", values, potentials.MAX_FORMULA_VALUES)
        for name, potential in self.potentials.items():
            idle = [g for g in potential.listed_headways if g <= min(self.I)]
            if idle:
                message = f"lists the headway {idle[0]}, which has no effect unless it is above I"
                raise KeyedError(("potentials", name), message)
        return self


def limit(what: str, count: int, most: int) -> None:
    if count > most:
        raise ValueError(f"is too large: it has {count:,} {what}, and the limit is {most:,}. Split the study")
