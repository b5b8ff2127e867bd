"""The base class of a study, with the grid that its methods share, and the value types of their sections."""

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
"""The largest number of points of one method in one study."""
MAX_CELLS = 250_000_000
"""The largest number of values in one variable of a store, which is assembled in memory."""
_BARE_RATE: TypeAdapter[float] = TypeAdapter(BareRate)


def _starts(spec: Any) -> dict[str, Start]:
    """Parse the key `start` into a dict of initial configurations by name.

    The built-in starts come first, in their standard order, and then the user's own lists of headways.
    """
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
                own[name] = starts.given_headways(headways)
    return {**{name: name for name in STARTS if name in usual}, **own}


def _starts_as_config(by_name: Mapping[str, Start]) -> list[Any]:
    """Write starts for a config: a built-in one as its name, and the user's own as {name: headways}."""
    return [name if start in STARTS else {name: list(start)} for name, start in by_name.items()]


def _rate(spec: Any) -> float | tuple[float, ...]:
    """Parse the base rate of hops in one direction: a number as a float, and a list or a range as a tuple.

    A list or a range is an axis of the sweep even if it has one value, so that the results keep their
    dimensions when values are added.
    """
    with under():
        if isinstance(spec, Mapping | list | tuple):
            return tuple(_BARE_RATE.validate_python(float(rate)) for rate in axes.numbers(spec))
        return _BARE_RATE.validate_python(spec)


def whole_axis(high: int) -> BeforeValidator:
    """Return a pydantic validator that parses a number, range or list as whole numbers from 1 to `high`."""
    return BeforeValidator(partial(axes.whole_numbers, low=1, high=high), axes.Axis)


def _densities_as_config(values: tuple[Fraction, ...]) -> list[float | str]:
    """Write densities for a config: as a decimal where that is exact, or else as a fraction like "1/3"."""
    return [float(rho) if Fraction(repr(float(rho))) == rho else str(rho) for rho in values]


def _potentials_as_config(values: Mapping[str, Potential]) -> dict[str, Any]:
    return {name: as_config(potential) for name, potential in values.items()}


def _rules_as_config(values: Mapping[str, HopRule] | None) -> dict[str, Any] | None:
    return values and {name: rule.parameters for name, rule in values.items()}  # type: ignore[return-value]


def one_of(names: Any) -> BeforeValidator:
    """Return a validator that accepts the words of the `Literal` type `names`, in any letter case."""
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
    """A section that runs a fixed number of replicas, or as many as are needed to reach a given error bar."""

    replicas: Replicas | None = None
    """The number of independent simulations of each point. By default 64 for `kmc`, and 32 for `open_road`.
    """
    rel_error: Annotated[Real, Field(gt=0, le=1)] | None = None
    """The target for the relative standard error of the current. Replicas are added until it is met. Give
    either this or `replicas`.
    """
    max_replicas: Replicas | None = None
    """The largest number of replicas that a point may use to reach `rel_error`. By default 10,000."""

    def goal(self, usual: int) -> Goal:
        """Return how many replicas to simulate: a fixed number, or a maximum with a target relative error.

        `usual` is the fixed number if the config sets neither `replicas` nor `rel_error`.
        """
        if self.rel_error:
            return Goal(self.max_replicas or 10_000, self.rel_error)
        return Goal(self.replicas or usual)

    @model_validator(mode="after")
    def _has_one_goal(self) -> Self:
        if self.rel_error and self.replicas:
            raise ValueError(
                "takes replicas or rel_error, and not both. To limit the replicas, give max_replicas"
            )
        if self.max_replicas and not self.rel_error:
            raise KeyedError(
                ("max_replicas",), "needs rel_error. For a fixed number of replicas, give replicas"
            )
        return self


class BareRates(Section):
    """The rates of hops to the right and to the left, before the potential modifies them."""

    right: Rate = 1.0
    """The bare rate r* of hops to the right. A list or a range makes it an axis of the sweep."""
    left: Rate = 0.0
    """The bare rate l* of hops to the left. A list or a range makes it an axis of the sweep."""


class Study(Section):
    """The keys that all methods of a study share: its models, its densities and its figures.

    `isep.methods.study_class` makes a subclass with a section for each method.
    """

    I: Annotated[tuple[int, ...], whole_axis(model.MAX_JUMP)] = ()
    """Axis of jump lengths: the number of sites that a particle moves in one hop. Required, unless the study
    has `rules`.
    """
    rho: Densities
    """Axis of densities, in particles per site, from 0 to 1/`footprint`. A study whose only methods are
    `waves`, `open_road` or `calibration` may leave it out, and then gets 21 values over that range.
    """
    footprint: Annotated[Whole, Field(ge=1, le=MAX_FOOTPRINT)] = 1
    """The number of sites that a particle covers."""
    rates: BareRates = Field(default_factory=BareRates)
    """The bare rates `right` and `left`: the rates of hops before the potential modifies them."""
    potentials: Potentials = Field(default_factory=lambda: {"none": Free()})
    """The potentials to sweep, each under a name of your choice. By default there is one, `none: {kind:
    free}`.
    """
    rules: Rules = None
    """The hop rules to sweep, each under a name of your choice. They replace `I`, `potentials` and `rates`.
    """
    scale: Scale | None = None
    """The real length of a site and the real unit of model time. Figures then show real units, such as km and
    hours. No stored number changes.
    """
    max_headway: Annotated[Whole, Field(ge=1, le=ensemble.MAX_HEADWAY)] = 64
    """The largest headway g for which the distribution of headways is stored. The probability of all larger
    ones is stored as `headway_tail`.
    """
    figures: FiguresOrSwitch = None
    """Which figures this study gets, and in which formats and style. A key that is given here overrides the
    same key of the top-level `figures`.
    """

    @cached_property
    def grid(self) -> ModelGrid:
        """The grid of the study's models: its hop rules, or its potentials × jump lengths × swept rates."""
        if self.rules:
            return RuleGrid(self.rules, self.footprint)
        return IsepGrid(self.potentials, self.I, dict(self.rates), self.footprint)

    @property
    def model_shape(self) -> tuple[int, ...]:
        """The length of each axis of the grid of models."""
        return tuple(map(len, self.grid.axes.values()))

    @property
    def models(self) -> list[Any]:
        """The study's models as a flat list, in the order of the grid's axes."""
        return self.grid.models

    def particles(self, rho: Fraction, L: int) -> int:
        """Return the number of particles on a ring of L sites: ρL rounded half up, or as many as fit."""
        return model.particle_count(rho, L, self.footprint)

    @model_validator(mode="before")
    @classmethod
    def _has_one_kind_of_model(cls, data: Any) -> Any:
        """Require either the key `I` or `rules`, and refuse `I`, `rates` and `potentials` beside `rules`."""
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
        """Refuse a density above 1/`footprint`, at which the particles would overlap."""
        with under("rho"):
            check_density(self.footprint, float(max(self.rho)))
        return self

    @model_validator(mode="after")
    def _has_usable_potentials(self) -> Self:
        """Refuse too many models, and a potential that lists a headway at which it can have no effect."""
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
    """Raise ValueError, saying that the study is too large, if `count` exceeds `most`.

    `what` names the things counted.
    """
    if count > most:
        raise ValueError(f"is too large: it has {count:,} {what}, and the limit is {most:,}. Split the study")
