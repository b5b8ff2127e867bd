"""A potential of the user's own, as a formula for J_g or u(g)."""

import keyword
import numbers
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from isep.errors import KeyedError
from isep.model import expression
from isep.model.potentials import FOR_A_FUNCTION, KINDS, MAX_RANGE, Potential, Rates, Table
from isep.model.values import brief, real, whole
from isep.numerics.series import Floats, Series

_GIVEN = ("g", "I", "d")
_RESERVED = {*_GIVEN, "kind", *expression.CONSTANTS, *expression.FUNCTIONS}
_SMALLEST = 1e-299  # a table takes nothing much smaller, and no weight can tell it from 0


@dataclass(frozen=True, init=False, repr=False)
class Formula(Potential):
    """A potential of your own, as a formula for J_g or for u(g).

    The text may use g, I, d, pi, e and the parameters. It holds for I < g ≤ d. Beyond d, J_g is 0 or u(g)
    is 1.

    Parameters
    ----------
    J
        The formula for the energy J_g.
    u
        The formula for the rate factor u(g), in place of `J`.
    d
        The last headway that it holds for, up to 1,000.
    **parameters
        The value of each further name in the formula.

    Raises
    ------
    ValueError
        If the formula cannot be read, or its names and the parameters do not match.

    Examples
    --------
    >>> isep.Formula(J="-A * exp(-g / width)", d=40, A=2, width=3).energy([2, 3], jump=2).round(3).tolist()
    [0.0, -0.736]
    """

    kind = "formula"
    J: str | None
    u: str | None
    d: int
    _values: tuple[tuple[str, float], ...]
    _tables: dict[int, Potential] = field(compare=False)
    """By I. They travel with it, so that a worker has the very values that its point is named after."""

    def __init__(
        self, /, *, J: str | None = None, u: str | None = None, d: int | None = None, **parameters: float
    ) -> None:
        if (J is None) == (u is None):
            raise ValueError('takes a formula for J or for u, and not both, as in J: "-exp(-g / 3)"')
        key = "J" if u is None else "u"
        with _about(key):
            text = _text(J if u is None else u)
            formula = expression.parsed(text, (*_GIVEN, *map(_as_parsed, parameters)))
        with _about("d"):
            reach = _reach(d)
        values = _checked(parameters, key, formula.names)
        for name, value in values:
            if value not in (0, 1) and (fault := formula.switches.get(_as_parsed(name))):
                raise KeyedError((key,), fault)
        vars(self).update({"J": None, "u": None, key: text}, d=reach, _values=values, _tables={})

    def __repr__(self) -> str:
        return f"Formula({', '.join(f'{key}={value!r}' for key, value in self.parameters.items())})"

    @property
    def parameters(self) -> dict[str, Any]:
        return {self._key: self.J or self.u, "d": self.d, **dict(self._values)}

    @property
    def listed_headways(self) -> tuple[int, ...]:
        return (self.d,)

    def resolved(self, jump: int) -> Potential:
        """The Table or Rates that lists each headway above I at which J_g is not 0, or u(g) is not 1."""
        if jump not in self._tables:
            with _about(self._key):
                self._tables[jump] = self._tabulate(jump)
        return self._tables[jump]

    def energy(self, headway: ArrayLike, jump: int) -> Floats:
        return self.resolved(jump).energy(headway, jump)

    def weights(self, jump: int) -> Series:
        table = self.resolved(jump)
        with _about(self._key):
            return table.weights(jump)

    def rate_factors(self, jump: int) -> Series:
        return self.resolved(jump).rate_factors(jump)

    def reach(self, jump: int) -> float:
        return self.resolved(jump).reach(jump)

    @property
    def _key(self) -> str:
        return "J" if self.u is None else "u"

    def _tabulate(self, jump: int) -> Potential:
        formula = expression.parsed(self.parameters[self._key])
        others = {"I": jump, "d": self.d, **{_as_parsed(name): value for name, value in self._values}}
        values = {}
        try:
            for g, value in formula.along("g", range(jump + 1, self.d + 1), others):
                values[g] = 0.0 if abs(value) < _SMALLEST else value
                if abs(value) * _SMALLEST > 1:
                    raise ValueError(f"is too large, {value:g}, at g = {g}")
                if self.u and values[g] <= 0:
                    raise ValueError(f"must be greater than 0, not {values[g]:g}, at g = {g}")
        except ValueError as error:
            raise ValueError(f"{error} (for I = {jump})") from None
        if self.u:
            return Rates({g: u for g, u in values.items() if abs(u - 1) > 1e-9 or real(u) != 1})
        return Table({g: J for g, J in values.items() if J != 0})


KINDS[Formula.kind] = Formula


@contextmanager
def _about(key: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise KeyedError((key,), str(error)) from None


def _text(formula: Any) -> str:
    if isinstance(formula, numbers.Real):
        return repr(real(formula))
    if not isinstance(formula, str) or not formula.strip():
        complaint = f'must be one formula as text, such as "-exp(-g / 3)", not {brief(formula)}'
        raise ValueError(f"{complaint}. {FOR_A_FUNCTION}" if callable(formula) else complaint)
    return formula.strip()


def _reach(d: Any) -> int:
    if d is None:
        raise ValueError("is missing: it is the last headway that the formula holds for")
    if not 1 <= whole(d) <= MAX_RANGE:
        raise ValueError(f"must be between 1 and {MAX_RANGE:,}, not {brief(d)}")
    return whole(d)


def _checked(parameters: dict[str, Any], key: str, used: tuple[str, ...]) -> tuple[tuple[str, float], ...]:
    """The parameters, once they and the names that the formula uses are found to match."""
    known = list(_GIVEN)
    for name in parameters:
        plain = _as_parsed(name)
        if not name.isidentifier() or name.startswith("_") or len(name) > 40:
            raise KeyedError(
                (name,), "cannot name a parameter: use a letter, then up to 39 letters, digits or _"
            )
        if plain in _RESERVED or plain in known or keyword.iskeyword(plain):
            raise KeyedError((name,), "cannot name a parameter, as it has a meaning already: choose another")
        known.append(plain)
    for name in used:
        if name in expression.FUNCTIONS:
            raise KeyedError((key,), f"uses the function {name} without its brackets, as in {name}(...)")
        if name not in known:
            allowed = ", ".join([*known, *expression.CONSTANTS])
            raise KeyedError(
                (key,), f"uses the unknown name {brief(name)}. Give it a value, or use {allowed}"
            )
    values = []
    for name, value in parameters.items():
        if _as_parsed(name) not in used:
            raise KeyedError((key,), f"does not use the parameter {name!r}")
        with _about(name):
            values.append((name, real(value)))
    return tuple(sorted(values))


def _as_parsed(name: str) -> str:
    """The parser reads look-alikes, such as the micro sign and μ, as one letter."""
    return unicodedata.normalize("NFKC", name)
