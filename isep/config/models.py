"""The models of a study, which are the leading dimensions of all its stores. They are I-SEPs or hop rules."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, ClassVar

from isep.config import axes
from isep.config.messages import under
from isep.model import Model
from isep.model.hop_rule import HopRule
from isep.model.potentials import Potential
from isep.model.stored import as_config

_MOST_NAMED = 40


class ModelGrid(ABC):
    kind: ClassVar[type]
    """The class of its models."""
    keys: ClassVar[tuple[str, ...]]
    """The keys of a study that make it."""

    @property
    @abstractmethod
    def axes(self) -> dict[str, Sequence[Any]]:
        """Its dimensions. The first holds the names that the user gave."""

    @property
    @abstractmethod
    def models(self) -> list[Any]:
        """All models, in the order of `axes`. Building them checks them."""

    @property
    @abstractmethod
    def configs(self) -> list[dict[str, Any]]:
        """The parameters behind each name."""

    @property
    def attributes(self) -> dict[str, float]:
        """What all its models share, for the attributes of a store."""
        return {}

    def notes(self) -> Iterator[str]:
        """Say what a run's summary should tell of the models."""
        return iter(())


@dataclass(frozen=True)
class IsepGrid(ModelGrid):
    potentials: Mapping[str, Potential]
    jumps: Sequence[int]
    rates: Mapping[str, float | tuple[float, ...]]
    """`right` and `left`. A tuple is an axis."""
    footprint: int

    kind = Model
    keys = ("I", "rates", "potentials")

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        swept = {name: rate for name, rate in self.rates.items() if isinstance(rate, tuple)}
        return {"potential": list(self.potentials), "I": self.jumps, **swept}

    @cached_property
    def models(self) -> list[Any]:
        rates, models = list(product(*map(axes.as_list, self.rates.values()))), []
        for name, potential in self.potentials.items():
            for jump in self.jumps:
                with under("potentials", name):
                    potential.weights(jump)  # refuses weights that would overflow
                models += [Model(jump, potential, right, left, self.footprint) for right, left in rates]
        return models

    @property
    def configs(self) -> list[dict[str, Any]]:
        return list(map(as_config, self.potentials.values()))

    @property
    def attributes(self) -> dict[str, float]:
        return {name: rate for name, rate in self.rates.items() if not isinstance(rate, tuple)}


@dataclass(frozen=True)
class RuleGrid(ModelGrid):
    rules: Mapping[str, HopRule]
    footprint: int

    kind = HopRule
    keys = ("rules",)

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rule": list(self.rules)}

    @cached_property
    def models(self) -> list[Any]:
        lengths, models = {length for rule in self.rules.values() for length in rule.lengths}, []
        for name, rule in self.rules.items():
            with under("rules", name):
                _ = rule.solvable  # refuses weights that would overflow, and the verdict travels to workers
                models.append(rule.in_study(self.footprint, lengths))
        return models

    @property
    def configs(self) -> list[dict[str, Any]]:
        return [rule.parameters for rule in self.rules.values()]

    def notes(self) -> Iterator[str]:
        verdicts = []
        for word, is_solvable in (("solvable", True), ("not solvable", False)):
            if names := [name for name, rule in self.rules.items() if rule.solvable == is_solvable]:
                more = f" and {len(names) - _MOST_NAMED:,} more" if names[_MOST_NAMED:] else ""
                verdicts.append(f"{word}: {', '.join(names[:_MOST_NAMED])}{more}")
        yield "; ".join(verdicts)
