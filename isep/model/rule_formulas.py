"""Checks the formulas of a hop rule, and evaluates them into its table of rates."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from isep.errors import KeyedError
from isep.model import expression, parameters
from isep.model.parameters import about, as_parsed
from isep.model.rate_table import RateTable, possible_counts
from isep.model.values import brief, whole, whole_in
from isep.numerics.series import Floats

MAX_LENGTH = 100
MAX_HOPS = 16
MAX_RANGE = 500
MAX_ENTRIES = 200_000
SLOWEST, FASTEST = 1e-100, 1e100

SIGHTS = ("g", "b", "n")
_GIVEN = (*SIGHTS, "d")
_FOR_A_FUNCTION = "A rule takes no Python function"


class Hop(NamedTuple):
    key: int | str
    """A signed length, or the name of a parameter that holds one, with or without a sign."""
    text: str
    formula: expression.Expression


class Formulas(NamedTuple):
    hops: tuple[Hop, ...]
    d: int | None
    values: tuple[tuple[str, float], ...]

    def uses(self, name: str) -> bool:
        return any(name in hop.formula.names for hop in self.hops)

    def length(self, hop: Hop) -> int:
        if isinstance(hop.key, int):
            return hop.key
        name = hop.key.lstrip("+-")
        with about(name):
            length = _length(self.by_name[as_parsed(name)])
        return -length if hop.key.startswith("-") else length

    @property
    def shape(self) -> tuple[int, int, int]:
        """How many values of g, b and n a table must tell apart."""
        d, longest = self.d or 0, max(abs(self.length(hop)) for hop in self.hops)
        return max(d * self.uses("g"), longest) + 1, d * self.uses("b") + 1, d * self.uses("n") + 1

    @property
    def entries(self) -> int:
        return len(self.hops) * math.prod(self.shape)

    @property
    def by_name(self) -> dict[str, float]:
        """The values of d and of the parameters."""
        return {"d": self.d or 0, **{as_parsed(name): value for name, value in self.values}}


def read(hops: Any, d: Any, given: Mapping[str, Any]) -> Formulas:
    """Parse the formulas of a rule, and check them against its range and its parameters."""
    known = parameters.known_names(given, _GIVEN)
    if not isinstance(hops, Mapping) or not 1 <= len(hops) <= MAX_HOPS:
        raise KeyedError(
            ("hops",),
            f"must map 1 to {MAX_HOPS} lengths to rates, as in {{2: 1, -1: 0.1}}, not {brief(hops)}",
        )
    parsed: dict[int | str, Hop] = {}
    for key, rate in hops.items():
        with about("hops", key):
            hop = _hop(key, rate, known)
            if parsed.setdefault(hop.key, hop) is not hop:
                raise ValueError("is listed twice")
    used = {name for hop in parsed.values() for name in hop.formula.names}
    used |= {as_parsed(key.lstrip("+-")) for key in parsed if isinstance(key, str)}
    with about("d"):
        reach = _reach(d, is_needed=bool(used & {*_GIVEN}))
    values = parameters.values(given, used, "hops")
    for hop in parsed.values():
        with about("hops", hop.key):
            # A headway or a count in the place of a condition is refused, as the number 2 would be.
            parameters.check_switches(hop.formula, [*values, *((name, 2) for name in SIGHTS)])
    return Formulas(tuple(parsed.values()), reach, values)


def tabulate(formulas: Formulas) -> RateTable:
    """Evaluate each formula wherever its hop is possible. The rates of two hops of one length add up."""
    lengths, shape = [formulas.length(hop) for hop in formulas.hops], formulas.shape
    fronts, entries = shape[0], formulas.entries
    if entries > MAX_ENTRIES:
        raise KeyedError(
            ("d",),
            f"is too large for these rates: their table would have {entries:,} entries, one for each length "
            f"and each g, b and n that a rate uses, and the limit is {MAX_ENTRIES:,}",
        )
    can_occur = np.broadcast_to(possible_counts(fronts, shape[2] - 1)[:, None], shape)
    by_length = {length: np.zeros(shape) for length in lengths}
    for hop, length in zip(formulas.hops, lengths, strict=True):
        has_room = np.arange(fronts)[:, None, None] >= abs(length)
        with about("hops", hop.key):
            by_length[length] += _rates(hop.formula, can_occur & has_room, formulas)
    return RateTable.smallest(by_length)


def _rates(formula: expression.Expression, is_possible: np.ndarray, formulas: Formulas) -> Floats:
    """Evaluate a formula once for each value of the names that it uses."""
    used = [axis for axis, name in enumerate(SIGHTS) if name in formula.names]
    is_needed = is_possible.any(axis=tuple({0, 1, 2} - {*used}), keepdims=True)
    seen = np.minimum(np.argwhere(is_needed) + np.array([1, 1, 0]), (formulas.d or 0) + 1).tolist()
    points = [{SIGHTS[axis]: sight[axis] for axis in used} for sight in seen]
    found = list(formula.at(points, formulas.by_name, cancels=True))
    for point, rate in zip(points, found, strict=True):
        if rate < 0:
            raise ValueError(f"has the negative rate {rate:g}{expression.place(point)}")
        if rate and not SLOWEST <= rate <= FASTEST:
            limits = f"A rate must be 0, or from {SLOWEST:g} to {FASTEST:g}"
            raise ValueError(f"has the rate {rate:g}{expression.place(point)}. {limits}")
    rates = np.zeros(is_needed.shape)
    rates[is_needed] = found
    return np.where(is_possible, rates, 0.0)


def _hop(key: Any, rate: Any, known: list[str]) -> Hop:
    name = str(key).strip().replace("−", "-").removeprefix("+")
    if isinstance(key, bool) or not name.removeprefix("-").isidentifier():
        key = _length(key)
    elif as_parsed(name.removeprefix("-")) in known[len(_GIVEN) :]:
        key = name
    else:
        raise ValueError(f"is neither a length nor a parameter. Give {name.removeprefix('-')} a value")
    text = parameters.formula_text(rate, "exp(-n / d)", _FOR_A_FUNCTION)
    formula = expression.parsed(text, tuple(known))
    parameters.check_known(formula.names, known)
    return Hop(key, text, formula)


def _length(value: Any) -> int:
    try:
        length = whole(value)
    except ValueError:
        length = 0
    if not 0 < abs(length) <= MAX_LENGTH:
        allowed = f"a whole number from -{MAX_LENGTH} to {MAX_LENGTH} other than 0"
        raise ValueError(f"must be the length of a hop, {allowed}, not {brief(value)}")
    return length


def _reach(d: Any, is_needed: bool) -> int | None:
    if d is None and is_needed:
        raise ValueError("is missing: it is how far a particle sees, and a rate in g, b or n needs it")
    try:
        return None if d is None else whole_in("", d, int(is_needed), MAX_RANGE)
    except ValueError as error:
        raise ValueError(str(error).strip()) from None
