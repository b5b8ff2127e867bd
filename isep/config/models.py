"""The grid of a study's models, which are I-SEPs or hop rules.

Its axes are the first dimensions of every store.
"""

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
"""The largest number of solvable rules, and of others, that a run's summary names."""


class ModelGrid(ABC):
    """The models of a study, arranged along named axes."""

    kind: ClassVar[type]
    """The class of the models in the grid."""
    keys: ClassVar[tuple[str, ...]]
    """The config keys of a study that define the grid."""

    @property
    @abstractmethod
    def axes(self) -> dict[str, Sequence[Any]]:
        """The values along each dimension of the grid of models, by the dimension's name.

        The first dimension holds the user's names of the potentials or hop rules.
        """

    @property
    @abstractmethod
    def models(self) -> list[Any]:
        """All models as a flat list, with the last axis varying fastest.

        Building them also validates them.
        """

    @property
    @abstractmethod
    def configs(self) -> list[dict[str, Any]]:
        """The config entry of each potential or rule, in the order of the first axis."""

    @property
    def attributes(self) -> dict[str, float]:
        """The parameters that all models share, such as an unswept rate, for a dataset's attributes."""
        return {}

    def notes(self) -> Iterator[str]:
        """Yield remarks about the models, as lines for the summary of a run. By default there are none."""
        return iter(())


@dataclass(frozen=True)
class IsepGrid(ModelGrid):
    """A study's look-ahead exclusion models: one for each potential, jump length and pair of bare rates."""

    potentials: Mapping[str, Potential]
    jumps: Sequence[int]
    rates: Mapping[str, float | tuple[float, ...]]
    """The bare rates under the keys `right` and `left`. A rate that is swept is a tuple."""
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
    """The models of a study of hop rules: one for each rule."""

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
                # Deciding this here refuses weights that would overflow, and caches the answer for workers.
                _ = rule.solvable
                models.append(rule.in_study(self.footprint, lengths))
        return models

    @property
    def configs(self) -> list[dict[str, Any]]:
        return [rule.parameters for rule in self.rules.values()]

    def notes(self) -> Iterator[str]:
        """Yield a line saying which hop rules are solvable (have a product measure), and which are not."""
        verdicts = []
        for word, is_solvable in (("solvable", True), ("not solvable", False)):
            if names := [name for name, rule in self.rules.items() if rule.solvable == is_solvable]:
                more = f" and {len(names) - _MOST_NAMED:,} more" if names[_MOST_NAMED:] else ""
                verdicts.append(f"{word}: {', '.join(names[:_MOST_NAMED])}{more}")
        yield "; ".join(verdicts)
