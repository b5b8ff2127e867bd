"""Validate the formulas of a hop rule, and evaluate them into its table of rates."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from isep.errors import KeyedError
from isep.model import expression, parameters
from isep.model.parameters import as_parsed, errors_under
from isep.model.rate_table import RateTable, possible_counts
from isep.model.values import brief, whole, whole_in
from isep.numerics.series import Floats

MAX_LENGTH = 100
"""The longest hop, in sites."""
MAX_HOPS = 16
"""The most hops that one rule may list."""
MAX_RANGE = 500
"""The largest d, the number of sites that a particle can see."""
MAX_ENTRIES = 200_000
"""The largest size of a rule's table of rates."""
SLOWEST, FASTEST = 1e-100, 1e100
"""The range of a positive rate."""

RATE_VARIABLES = ("g", "b", "n")
"""The variables that a rate may depend on, in the order of the table's axes. See `isep.model.rate_table`."""
_GIVEN = (*RATE_VARIABLES, "d")
_FOR_A_FUNCTION = "A rule takes no Python function"


class Hop(NamedTuple):
    """One entry of a rule's `hops`: a hop length, and the formula for its rate as text and parsed."""

    key: int | str
    """A signed length, or the name of a parameter that holds one, with or without a sign."""
    text: str
    formula: expression.Expression


class Formulas(NamedTuple):
    """A hop rule that is parsed but not yet evaluated: its hops, its range d and its parameter values."""

    hops: tuple[Hop, ...]
    d: int | None
    values: tuple[tuple[str, float], ...]

    def uses(self, name: str) -> bool:
        """Return whether the rate of any hop uses this name."""
        return any(name in hop.formula.names for hop in self.hops)

    def length(self, hop: Hop) -> int:
        """Return the signed length of a hop, looking it up if it is given by the name of a parameter."""
        if isinstance(hop.key, int):
            return hop.key
        name = hop.key.lstrip("+-")
        with errors_under(name):
            length = _length(self.by_name[as_parsed(name)])
        return -length if hop.key.startswith("-") else length

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of one hop's table of rates: (headways in front, headways behind, counts ahead)."""
        d, longest = self.d or 0, max(abs(self.length(hop)) for hop in self.hops)
        return max(d * self.uses("g"), longest) + 1, d * self.uses("b") + 1, d * self.uses("n") + 1

    @property
    def entries(self) -> int:
        """The number of entries in the rule's table of rates, over all hops, before it is compressed."""
        return len(self.hops) * math.prod(self.shape)

    @property
    def by_name(self) -> dict[str, float]:
        """The values of the look-ahead range d and of the parameters, keyed by their names."""
        return {"d": self.d or 0, **{as_parsed(name): value for name, value in self.values}}


def read(hops: Any, d: Any, given: Mapping[str, Any]) -> Formulas:
    """Parse and validate a hop rule: its {length: rate} `hops`, look-ahead range d and `given` parameters."""
    known = parameters.known_names(given, _GIVEN)
    if not isinstance(hops, Mapping) or not 1 <= len(hops) <= MAX_HOPS:
        raise KeyedError(
            ("hops",),
            f"must map 1 to {MAX_HOPS} lengths to rates, as in {{2: 1, -1: 0.1}}, not {brief(hops)}",
        )
    parsed: dict[int | str, Hop] = {}
    for key, rate in hops.items():
        with errors_under("hops", key):
            hop = _hop(key, rate, known)
            if parsed.setdefault(hop.key, hop) is not hop:
                raise ValueError("is listed twice")
    used = {name for hop in parsed.values() for name in hop.formula.names}
    used |= {as_parsed(key.lstrip("+-")) for key in parsed if isinstance(key, str)}
    with errors_under("d"):
        reach = _checked_range(d, is_needed=bool(used & {*_GIVEN}))
    values = parameters.values(given, used, "hops")
    for hop in parsed.values():
        with errors_under("hops", hop.key):
            # g, b and n are not on/off switches. Giving them the value 2 refuses their use as a condition.
            parameters.check_switches(hop.formula, [*values, *((name, 2) for name in RATE_VARIABLES)])
    return Formulas(tuple(parsed.values()), reach, values)


def tabulate(formulas: Formulas) -> RateTable:
    """Build a hop rule's table of rates by evaluating each formula wherever its hop is possible.

    If two hops have the same length, their rates are added.
    """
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
        with errors_under("hops", hop.key):
            by_length[length] += _rates(hop.formula, can_occur & has_room, formulas)
    return RateTable.smallest(by_length)


def _rates(formula: expression.Expression, is_possible: np.ndarray, formulas: Formulas) -> Floats:
    """Evaluate one hop's formula into its table of rates, with 0 wherever the mask `is_possible` is False.

    The table is indexed by [headway in front − 1, headway behind − 1, number of particles ahead]. The formula
    is evaluated once for each combination of those that it uses. Raises ValueError if a rate is negative or
    out of range.
    """
    used = [axis for axis, name in enumerate(RATE_VARIABLES) if name in formula.names]
    is_needed = is_possible.any(axis=tuple({0, 1, 2} - {*used}), keepdims=True)
    seen = np.minimum(np.argwhere(is_needed) + np.array([1, 1, 0]), (formulas.d or 0) + 1).tolist()
    points = [{RATE_VARIABLES[axis]: values[axis] for axis in used} for values in seen]
    found = list(formula.at(points, formulas.by_name, cancels=True))
    for point, rate in zip(points, found, strict=True):
        if rate < 0:
            raise ValueError(f"has the negative rate {rate:g}{expression.describe_point(point)}")
        if rate and not SLOWEST <= rate <= FASTEST:
            limits = f"A rate must be 0, or from {SLOWEST:g} to {FASTEST:g}"
            raise ValueError(f"has the rate {rate:g}{expression.describe_point(point)}. {limits}")
    rates = np.zeros(is_needed.shape)
    rates[is_needed] = found
    return np.where(is_possible, rates, 0.0)


def _hop(key: Any, rate: Any, known: list[str]) -> Hop:
    """Parse one entry `key: rate` of a rule's `hops`.

    `known` lists the names that have a value: first the built-in ones, then the user's parameters.
    """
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
    """Validate the signed length of a hop, and return it as an integer."""
    try:
        length = whole(value)
    except ValueError:
        length = 0
    if not 0 < abs(length) <= MAX_LENGTH:
        allowed = f"a whole number from -{MAX_LENGTH} to {MAX_LENGTH} other than 0"
        raise ValueError(f"must be the length of a hop, {allowed}, not {brief(value)}")
    return length


def _checked_range(d: Any, is_needed: bool) -> int | None:
    """Validate d, the number of sites that a particle sees. Return None if it is neither given nor needed."""
    if d is None and is_needed:
        raise ValueError("is missing: it is how far a particle sees, and a rate in g, b or n needs it")
    try:
        return None if d is None else whole_in("", d, int(is_needed), MAX_RANGE)
    except ValueError as error:
        raise ValueError(str(error).strip()) from None
