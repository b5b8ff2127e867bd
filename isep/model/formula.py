"""Potentials that a user gives as a formula for the energy J_g or the rate factor u(g)."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from isep.model import expression
from isep.model import parameters as names
from isep.model.parameters import as_parsed, errors_under
from isep.model.potentials import FOR_A_FUNCTION, KINDS, MAX_RANGE, Potential, Rates, Table
from isep.model.values import brief, real, whole
from isep.numerics.series import Floats, Series

_GIVEN = ("g", "I", "d")
"""The names that every formula may use without defining them."""
_SMALLEST = 1e-299
"""Smaller values count as 0. A table accepts nothing below 1e-300, and such an energy changes no weight."""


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
    """The user's parameters, as (name, value) pairs sorted by name."""
    _tables: dict[int, Potential] = field(compare=False)
    """The tabulated potential for each jump length I that has been used.

    The tables are pickled with the formula. So a worker computes with exactly the values from which the
    checkpoint key of its point was derived, even if its own math library rounds differently.
    """

    def __init__(
        self, /, *, J: str | None = None, u: str | None = None, d: int | None = None, **parameters: float
    ) -> None:
        if (J is None) == (u is None):
            raise ValueError('takes a formula for J or for u, and not both, as in J: "-exp(-g / 3)"')
        key = "J" if u is None else "u"
        with errors_under(key):
            text = names.formula_text(J if u is None else u, "-exp(-g / 3)", FOR_A_FUNCTION)
            formula = expression.parsed(text, (*_GIVEN, *map(as_parsed, parameters)))
        with errors_under("d"):
            reach = _checked_range(d)
        known = names.known_names(parameters, _GIVEN)
        with errors_under(key):
            names.check_known(formula.names, known)
        values = names.values(parameters, formula.names, key)
        with errors_under(key):
            names.check_switches(formula, values)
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
        """Return the equivalent `Table` or `Rates` for this jump length.

        It lists each headway above I at which J_g is not 0, or u(g) is not 1.
        """
        if jump not in self._tables:
            with errors_under(self._key):
                self._tables[jump] = self._tabulate(jump)
        return self._tables[jump]

    def energy(self, headway: ArrayLike, jump: int) -> Floats:
        return self.resolved(jump).energy(headway, jump)

    def weights(self, jump: int) -> Series:
        table = self.resolved(jump)
        with errors_under(self._key):
            return table.weights(jump)

    def rate_factors(self, jump: int) -> Series:
        return self.resolved(jump).rate_factors(jump)

    def reach(self, jump: int) -> float:
        return self.resolved(jump).reach(jump)

    @property
    def _key(self) -> str:
        """The name of the constructor's argument that holds the formula: "J" or "u"."""
        return "J" if self.u is None else "u"

    def _tabulate(self, jump: int) -> Potential:
        """Evaluate the formula for I < g ≤ d, and return the values as a `Table` or `Rates`."""
        formula = expression.parsed(self.parameters[self._key])
        others = {"I": jump, "d": self.d, **{as_parsed(name): value for name, value in self._values}}
        values = {}
        try:
            headways = range(jump + 1, self.d + 1)
            for g, value in zip(headways, formula.at(({"g": g} for g in headways), others), strict=True):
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


def _checked_range(d: Any) -> int:
    """Validate the argument d, the last headway that a formula holds for, and return it as an integer."""
    if d is None:
        raise ValueError("is missing: it is the last headway that the formula holds for")
    if not 1 <= whole(d) <= MAX_RANGE:
        raise ValueError(f"must be between 1 and {MAX_RANGE:,}, not {brief(d)}")
    return whole(d)
