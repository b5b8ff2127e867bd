"""Hop rules: exclusion processes on a ring whose hop lengths and rates the user defines."""

import copy
import functools
import json
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, ParamSpec, Self, TypeVar

from isep.errors import KeyedError, NotSolvable
from isep.model import rule_formulas, solvability
from isep.model.footprint import MAX_FOOTPRINT
from isep.model.potentials import MAX_ENERGY, Potential
from isep.model.process import MAX_SITES, Model, checked_ring
from isep.model.rate_table import RateTable
from isep.model.values import whole_in

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

REFUSAL = (
    "needs the I-SEP, and takes no hop rule. Rules run on rings: in theory, canonical, generator, kmc, "
    "trajectory and observe"
)
"""The end of the error message for a function or method that was given a hop rule and does not support one.
"""


class HopRule:
    """Particles that hop by any lengths, at rates that depend on what they see.

    A rate may use three numbers, all seen in the direction of the hop: the headway g in front, the headway b
    on the other side, and the number n of particles on the next d sites. A headway beyond d is seen as d + 1.
    A hop of k sites needs g > `|k|`, whatever its rate, so nobody overtakes.

    Parameters
    ----------
    hops
        {length: rate}, for up to 16 lengths from −100 to 100. A negative length is a hop to the left, and the
        name of a parameter may stand for a length, as in "I" or "-I". A rate is a number or a formula.
    d
        How far a particle sees, up to 500 sites. It is needed if a rate uses g, b or n.
    footprint
        The sites that a particle covers, from 1 to 1,000. It must be 1 if a rate uses n.
    **parameters
        The value of each further name in `hops`.

    Raises
    ------
    ValueError
        If a formula cannot be read, its names and the parameters do not match, or a rate is negative or not
        finite. The message names the hop, and the values of g, b and n.

    Examples
    --------
    >>> isep.HopRule({1: "exp(-E0 * n / d)"}, d=8, E0=4).solvable
    False
    >>> isep.HopRule({2: 1, 1: "p"}, p=0.1).potential
    Table(J=())
    """

    def __init__(
        self, /, hops: Mapping[Any, Any], *, d: int | None = None, footprint: int = 1, **parameters: float
    ) -> None:
        formulas = rule_formulas.read(hops, d, parameters)
        texts = {hop.key: hop.text for hop in formulas.hops}
        reach = {} if formulas.d is None else {"d": formulas.d}
        vars(self).update(
            parameters={"hops": texts, **reach, **dict(formulas.values)},
            lengths=tuple(sorted({formulas.length(hop) for hop in formulas.hops})),
            table=rule_formulas.tabulate(formulas),
            entries=formulas.entries,
            _window=formulas.d if formulas.uses("n") else 0,
        )
        vars(self)["footprint"] = self._checked_footprint(footprint)

    parameters: dict[str, Any]
    """The arguments that recreate this rule, except for the footprint."""
    lengths: tuple[int, ...]
    """The signed hop lengths that the rule lists, in rising order. Some may have the rate 0."""
    footprint: int
    table: RateTable
    """The rates, evaluated for every g, b and n.

    The table is pickled with the rule. So a worker computes with exactly the values from which the checkpoint
    key of its point was derived.
    """
    entries: int
    """The size of the table of rates before it is compressed, to which the limits on size apply."""
    _window: int
    """The range d if a formula uses the count n, and otherwise 0."""

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a HopRule cannot be changed: make a new one")

    def __repr__(self) -> str:
        given = self.parameters | ({"footprint": self.footprint} if self.footprint > 1 else {})
        keywords = "".join(f", {key}={value!r}" for key, value in given.items() if key != "hops")
        return f"HopRule({given['hops']!r}{keywords})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HopRule) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(self.identity)

    @cached_property
    def potential(self) -> Potential | None:
        """The potential (a `Table` or `Rates`) of the stationary measure, or None if not `solvable`."""
        try:
            found = solvability.potential(self.table)
            if found is not None:
                found.weights(self.table.divisor)
        except (ValueError, OverflowError):
            raise ValueError(
                f"the rule is solvable, but its weights would overflow: |J_g| must be at most {MAX_ENERGY:g}"
            ) from None
        return found

    @property
    def solvable(self) -> bool:
        """Whether the stationary state is a product measure over the headways, with no transient state."""
        return self.potential is not None

    @cached_property
    def gibbs_model(self) -> Model:
        """The `Model` that has this rule's stationary measure. Raises NotSolvable if there is none."""
        if self.potential is None:
            raise NotSolvable(
                f"{self} is not solvable: its stationary headways are not independent. Simulate it from a "
                "start other than gibbs, or solve a small ring with the generator"
            )
        return Model(self.table.divisor, self.potential, footprint=self.footprint)

    @property
    def has_drive(self) -> bool:
        """Whether hops to the right and to the left differ in their rates."""
        return any(self.table.net(distance).any() for distance in self.table.distances)

    @property
    def jam_density(self) -> float:
        """The density of a road with no empty site."""
        return 1 / self.footprint

    @property
    def identity(self) -> str:
        """A text that identifies the rates and the footprint, however the formulas were written.

        Random streams and checkpoint keys are derived from it.
        """
        return json.dumps(["rule", self.table.digest, self.footprint])

    def in_study(self, footprint: int, lengths: Iterable[int]) -> Self:
        """Return a copy of the rule with this footprint, and with `lengths` as its listed hop lengths.

        The rates stay the same. A study, one grid of parameters in a config, passes the lengths of all its
        rules together, so that their results share one axis.
        """
        changed = copy.copy(self)
        vars(changed).pop("gibbs_model", None)
        vars(changed).update(footprint=self._checked_footprint(footprint), lengths=tuple(sorted(lengths)))
        return changed

    def ring(self, N: int, L: int, max_sites: int = MAX_SITES) -> tuple[int, int]:
        """Validate N particles on a ring of L sites for this rule, and return (N, L) as integers."""
        N, L = checked_ring(N, L, self.footprint, max_sites)
        if self._window >= L:
            raise ValueError(
                f"L must be above d = {self._window}, not {L}: with a rate in n a particle would count itself"
            )
        return N, L

    def _checked_footprint(self, footprint: Any) -> int:
        """Validate a footprint for this rule, and return it as an integer."""
        sites = whole_in("footprint", footprint, 1, MAX_FOOTPRINT)
        if sites > 1 and self._window:
            raise KeyedError(("hops",), f"cannot use n with the footprint {sites}: it counts single sites")
        return sites


AnyModel = Model | HopRule


def refuses_rules(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Decorate a function whose first argument is `model`, so that it raises ValueError for a HopRule."""

    @functools.wraps(function)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        if isinstance(arguments[0] if arguments else keywords.get("model"), HopRule):
            raise ValueError(f"{function.__module__.rpartition('.')[2]}.{function.__name__} {REFUSAL}")
        return function(*arguments, **keywords)

    return checked
