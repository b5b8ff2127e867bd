"""The built-in interaction potentials J_g, and their base classes.

A potential gives each headway g the stationary weight w(g) = exp(J_g), and a hop into that headway the rate
factor u(g) = w(g − I)/w(g). Every potential has J_g = 0 for g ≤ I, so its values depend on the jump length I,
which the methods take as `jump`.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import scipy  # loads each of its parts on first use
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator
from pydantic.dataclasses import dataclass

from isep.model.validation import with_plain_arguments
from isep.model.values import Real, Whole, brief, real, whole_in
from isep.numerics.series import MIN_TILT, Floats, Series

MAX_RANGE = 1000
"""The largest headway that a potential may list."""
MAX_ENERGY = 200.0
"""The largest allowed |J_g|. Two weights then differ by at most exp(400), which a float can hold."""
FOR_A_FUNCTION = "isep.Table.from_function(function, d) makes a potential from a function for J_g"
"""The advice in the error for a Python function that was given in place of a potential or a formula."""
_STRICT = ConfigDict(extra="forbid")

Range = Annotated[Whole, Field(ge=1, le=MAX_RANGE)]
Entries = tuple[tuple[int, float], ...]


def _entries(table: Any) -> Entries:
    """Validate a mapping {headway: number}, and return it as sorted pairs, which can be hashed."""
    entries: dict[int, float] = {}
    for key, value in _as_mapping(table).items():
        headway = whole_in("each headway", key, 1, MAX_RANGE)
        if headway in entries:
            raise ValueError(f"has headway {headway} twice")
        try:
            entries[headway] = real(value)
        except ValueError as error:
            raise ValueError(f"at headway {headway} {error}") from None
    return tuple(sorted(entries.items()))


def _as_mapping(table: Any) -> dict[Any, Any]:
    """Return a mapping, or a tuple of (headway, value) pairs, as a dict. Raise an error for anything else.

    The tuple is accepted because it is the form in which `Table` and `Rates` store their entries.
    """
    if isinstance(table, Mapping):
        return dict(table)
    problem = f"must map headways to numbers, as in {{4: 1.5, 6: 0.2}}, not {brief(table)}"
    if not isinstance(table, tuple):
        raise ValueError(f"{problem}. {FOR_A_FUNCTION}" if callable(table) else problem)
    try:
        return dict(table)
    except ValueError:
        raise ValueError(problem) from None
    except TypeError:
        raise TypeError(f"a table {problem}") from None


ByHeadway = Annotated[Entries | Mapping[int, float], BeforeValidator(_entries)]


class Potential(ABC):
    """The base class of all potentials. To add a kind, derive it from FiniteRange or RateProfile.

    Examples
    --------
    >>> isinstance(isep.Contact(J=1), isep.potentials.Potential)
    True
    """

    kind: ClassVar[str]

    @abstractmethod
    def energy(self, headway: ArrayLike, jump: int) -> Floats:
        """Return the energy J_g at each of the given headways."""

    @abstractmethod
    def weights(self, jump: int) -> Series:
        """Return the weights w(g) = exp(J_g), as a series in the number g − 1 of empty sites."""

    @abstractmethod
    def rate_factors(self, jump: int) -> Series:
        """Return the rate factors u(g) = w(g − I)/w(g) for g > I, as a series in g − I − 1."""

    @abstractmethod
    def reach(self, jump: int) -> float:
        """Return the headway beyond which the rate factor u(g) is 1, or infinity if there is none."""

    def resolved(self, jump: int) -> "Potential":
        """Return the form of this potential from which random streams and checkpoint keys are derived.

        A `Formula` returns the table of its values at this jump length. Every other potential returns itself.
        """
        return self

    @property
    def tail_exponent(self) -> float:
        """The exponent b if the weights fall as a power law g^−b, and otherwise 0."""
        return 0.0

    @property
    def barrier(self) -> float:
        """The barrier height E0 in Sun and Tan's mean-field current. It is 0 except for `LinearBarrier`."""
        return 0.0

    @property
    def listed_headways(self) -> tuple[int, ...]:
        """The headways that the user named explicitly, so that a config can refuse those without effect.

        A headway g ≤ I has no effect.
        """
        return ()

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that recreate this potential, by name."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]


class _Repeating(Potential):
    """The base of potentials whose energies repeat with the period I beyond some headway."""

    @abstractmethod
    def _table(self, jump: int) -> Floats:
        """Return the energies J_1, J_2, … as an array whose last I entries repeat for all larger headways."""

    def energy(self, headway: ArrayLike, jump: int) -> Floats:
        table = self._table(jump)
        index, head = np.asarray(headway) - 1, len(table) - jump
        return table[np.where(index < head, index, head + (index - head) % jump)]

    def weights(self, jump: int) -> Series:
        table = self._table(jump)
        worst = int(np.abs(table).argmax())
        if not abs(table[worst]) <= MAX_ENERGY:
            raise ValueError(
                f"has J_g = {table[worst]:.6g} at g = {worst + 1} for I = {jump}, and its weights would "
                f"overflow: |J_g| must be at most {MAX_ENERGY:g}"
            )
        changes = np.flatnonzero(table[:-jump] != table[jump:])
        return Series.repeating(table[: jump + (changes[-1] + 1 if changes.size else 0)], period=jump)

    def rate_factors(self, jump: int) -> Series:
        table = self.weights(jump).log_weight
        return Series.repeating(np.append(table[:-jump] - table[jump:], 0.0), period=1)

    def reach(self, jump: int) -> float:
        return len(self.weights(jump).first)


class FiniteRange(_Repeating):
    """The base of a kind of potential that is given by its values, which vanish beyond some headway.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Shell(isep.potentials.FiniteRange):
    ...     kind = "shell"
    ...     depth: float
    ...
    ...     def energies(self, jump):
    ...         return {2 * jump: self.depth}
    >>> Shell(depth=1.5).energy([3, 4], jump=2).tolist()
    [0.0, 1.5]
    """

    @abstractmethod
    def energies(self, jump: int) -> Mapping[int, float]:
        """Return the energies as {g: J_g}. J_g is 0 at every headway that is not listed."""

    def _table(self, jump: int) -> Floats:
        energies = {g: value for g, value in self.energies(jump).items() if g > jump}
        table = np.zeros(max(energies, default=0) + jump)
        for g, value in energies.items():
            table[g - 1] = value
        return table


class RateProfile(_Repeating):
    """The base of a kind of potential that is given by its rates: J_g = J_(g−I) − log u(g).

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Cautious(isep.potentials.RateProfile):
    ...     kind = "cautious"
    ...
    ...     def log_rates(self, jump):
    ...         return {jump + 1: -1.0}
    >>> Cautious().energy([1, 2, 3], jump=1).tolist()
    [0.0, 1.0, 1.0]
    """

    @abstractmethod
    def log_rates(self, jump: int) -> Mapping[int, float]:
        """Return the logarithms of the rate factors as {g: log u(g)}. u is 1 at every other headway."""

    def _table(self, jump: int) -> Floats:
        log_rates = self.log_rates(jump)
        table = np.zeros(max([jump, *log_rates]))
        for g in range(jump + 1, len(table) + 1):
            table[g - 1] = table[g - 1 - jump] - log_rates.get(g, 0.0)
        return table


@with_plain_arguments
@dataclass(frozen=True, config=_STRICT)
class Free(FiniteRange):
    """No interaction: J_g = 0, so every possible hop has the bare rate.

    Examples
    --------
    >>> isep.Free().energy([1, 2, 3], jump=1).round(3).tolist()
    [0.0, 0.0, 0.0]
    """

    kind = "free"

    def energies(self, jump: int) -> Mapping[int, float]:
        return {}


@with_plain_arguments
@dataclass(frozen=True, config=_STRICT)
class Contact(FiniteRange):
    """J_g = J at the shortest headway that allows a hop, g = I + 1.

    This is the paper's Model 1, its Eq. (17).

    Parameters
    ----------
    J
        Above 0 it favours that headway, and below 0 it avoids it.

    Raises
    ------
    ValueError
        If an argument is out of range. The message names it.

    Examples
    --------
    >>> isep.Contact(J=0.5).energy([2, 3, 4], jump=2).round(3).tolist()
    [0.0, 0.5, 0.0]
    """

    kind = "contact"
    J: Real

    def energies(self, jump: int) -> Mapping[int, float]:
        return {jump + 1: self.J}


@with_plain_arguments
@dataclass(frozen=True, config=_STRICT)
class Gaussian(FiniteRange):
    """A preferred headway: J_g = A exp(−μ (g − g0)²) for I < g ≤ d.

    This is the paper's Model 2, its Eq. (19).

    Parameters
    ----------
    A
        The depth of the well. Below 0 it is a barrier.
    mu
        Above 0. The larger it is, the narrower the well.
    g0
        The preferred headway.
    d
        The last headway with a potential, from `g0` to 1,000.

    Raises
    ------
    ValueError
        If an argument is out of range. The message names it.

    Examples
    --------
    >>> isep.Gaussian(A=2, mu=0.5, g0=5, d=12).energy([4, 5, 13], jump=2).round(3).tolist()
    [1.213, 2.0, 0.0]
    """

    kind = "gaussian"
    A: Real
    mu: Annotated[Real, Field(gt=0)]
    g0: Annotated[Real, Field(gt=0, le=MAX_RANGE)]
    d: Range

    def energies(self, jump: int) -> Mapping[int, float]:
        return {g: self.A * math.exp(-self.mu * (g - self.g0) ** 2) for g in range(1, self.d + 1)}

    @field_validator("d")
    @classmethod
    def _includes_the_well(cls, d: int, info: ValidationInfo) -> int:
        if d < info.data.get("g0", 0):
            raise ValueError(f"must be at least g0 = {info.data['g0']:g}, or it cuts the well off, not {d}")
        return d


@with_plain_arguments
@dataclass(frozen=True, config=_STRICT)
class Table(FiniteRange):
    """Any potential of finite range, by its values.

    Parameters
    ----------
    J
        {g: J_g} for headways up to 1,000. It is 0 at all others.

    Raises
    ------
    ValueError
        If an argument is out of range. The message names it.

    Examples
    --------
    >>> isep.Table({4: 1.5}).energy([3, 4, 5], jump=2).round(3).tolist()
    [0.0, 1.5, 0.0]
    """

    kind = "table"
    J: ByHeadway

    @classmethod
    def from_function(cls, energy: Callable[[int], float], d: int) -> Self:
        """Tabulate J_g = energy(g) for I < g ≤ d.

        Parameters
        ----------
        energy
            A function of the headway. It is called for g = 2 … d.
        d
            The last headway with a potential.

        Returns
        -------
        Table
            The potential.

        Raises
        ------
        ValueError
            If an argument is out of range. The message names it.
        TypeError
            If `energy` is no function.

        Examples
        --------
        >>> isep.Table.from_function(lambda g: 1 / g, d=2)
        Table(J=((2, 0.5),))
        """
        if not callable(energy):
            raise TypeError(f"energy must be a function of the headway, not {brief(energy)}")
        return cls({g: energy(g) for g in range(2, whole_in("d", d, 2, MAX_RANGE) + 1)})

    def energies(self, jump: int) -> Mapping[int, float]:
        return dict(self.J)

    @property
    def listed_headways(self) -> tuple[int, ...]:
        return tuple(g for g, value in dict(self.J).items() if value != 0)


@with_plain_arguments
@dataclass(frozen=True, config=_STRICT)
class Rates(RateProfile):
    """Any potential, by the factors u(g) of its hop rates.

    The energies follow from the paper's Eq. (6), as J_g = J_(g−I) − log u(g).

    Parameters
    ----------
    u
        {g: u(g)} for headways up to 1,000, each above 0. It is 1 at all others.

    Raises
    ------
    ValueError
        If an argument is out of range. The message names it.

    Examples
    --------
    >>> isep.Model(1, isep.Rates({2: 0.25, 3: 0.5})).rate_table(4).round(3).tolist()  # u(0), u(1), …
    [0.0, 0.0, 0.25, 0.5, 1.0]
    """

    kind = "rates"
    u: ByHeadway

    def log_rates(self, jump: int) -> Mapping[int, float]:
        return {g: math.log(value) for g, value in dict(self.u).items()}

    @property
    def listed_headways(self) -> tuple[int, ...]:
        return tuple(g for g, value in dict(self.u).items() if value != 1)

    @field_validator("u")
    @classmethod
    def _positive(cls, u: Entries) -> Entries:
        for g, value in u:
            if value <= 0:
                raise ValueError(f"at headway {g} must be greater than 0, not {value:g}")
        return u


@with_plain_arguments
@dataclass(frozen=True, config=_STRICT)
class AntalSchutz(RateProfile):
    """A hop into the shortest possible headway has the factor q, and all others 1.

    For I = 1 this is the model of Antal and Schütz, the paper's Eq. (1).

    Parameters
    ----------
    q
        u(I + 1), above 0.

    Raises
    ------
    ValueError
        If an argument is out of range. The message names it.

    Examples
    --------
    >>> isep.Model(1, isep.AntalSchutz(q=0.5)).rate_table(3).round(3).tolist()  # u(0), u(1), …
    [0.0, 0.0, 0.5, 1.0]
    """

    kind = "antal_schutz"
    q: Annotated[Real, Field(gt=0)]

    def log_rates(self, jump: int) -> Mapping[int, float]:
        return {jump + 1: math.log(self.q)}


@with_plain_arguments
@dataclass(frozen=True, config=_STRICT)
class LinearBarrier(RateProfile):
    """A barrier that falls with the headway: u(g) = exp(−E0 (d − g)/d) for g < d.

    The paper's Section 1 quotes it from Sun and Tan.

    Parameters
    ----------
    E0
        The height of the barrier at the headway 0.
    d
        The headway from which a hop has the bare rate, up to 1,000.

    Raises
    ------
    ValueError
        If an argument is out of range. The message names it.

    Examples
    --------
    >>> isep.Model(1, isep.LinearBarrier(E0=2, d=4)).rate_table(4).round(3).tolist()  # u(0), u(1), …
    [0.0, 0.0, 0.368, 0.607, 1.0]
    """

    kind = "linear_barrier"
    E0: Real
    d: Range

    def log_rates(self, jump: int) -> Mapping[int, float]:
        return {g: -self.E0 * (self.d - g) / self.d for g in range(1, self.d)}

    @property
    def barrier(self) -> float:
        return self.E0


@with_plain_arguments
@dataclass(frozen=True, config=_STRICT)
class Logarithmic(Potential):
    """J_g = −b log g for g > I. It has no finite range, and condenses at low density if b > 2.

    Parameters
    ----------
    b
        The exponent of the weights g^−b, above 0 and up to 20.

    Raises
    ------
    ValueError
        If an argument is out of range. The message names it.

    Examples
    --------
    >>> isep.Logarithmic(b=3).energy([1, 2], jump=1).round(3).tolist()
    [0.0, -2.079]
    """

    kind = "logarithmic"
    b: Annotated[Real, Field(gt=0, le=20)]

    # The tails of w and u are Laplace integrals over a decay rate t. The trapezoid rule in log t turns them
    # into sums of exponentials. Its error falls exponentially in 1/step, and with this step it is below the
    # rounding error at every g.
    _STEP = 0.125

    def energy(self, headway: ArrayLike, jump: int) -> Floats:
        headway = np.asarray(headway)
        return np.where(headway > jump, -self.b * np.log(headway), 0.0)

    def weights(self, jump: int) -> Series:
        """Return the weights as a series in g − 1, with the power law written as a sum of exponentials.

        The sum is the trapezoid rule for g^−b = ∫ t^b exp(−tg) d(log t) / Γ(b).
        """
        decay = self._decays()
        log_tail = self.b * np.log(decay) - decay * (jump + 1) + math.log(self._STEP) - math.lgamma(self.b)
        log_tail[-1] -= math.log(-math.expm1(-self.b * self._STEP))  # add all slower decays to the last term
        return Series.with_tail(np.zeros(jump), log_tail, decay)

    def rate_factors(self, jump: int) -> Series:
        """Return the rate factors as a series in g − I − 1, with the tail written as a sum of exponentials.

        For x = g − I > I, u = (1 + I/x)^b = 1 + ∫ bIt M(1 − b, 2, −It) exp(−tx) d(log t), where M is Kummer's
        confluent hypergeometric function.
        """
        decay = self._decays()
        density = self.b * jump * decay * scipy.special.hyp1f1(1 - self.b, 2, -jump * decay)
        log_tail = np.log(self._STEP * density) - decay * (jump + 1)
        log_head = self.b * np.log(np.arange(jump + 1, 2 * jump + 1))
        return Series.with_tail(log_head, np.append(log_tail, 0.0), np.append(decay, 0.0))

    def reach(self, jump: int) -> float:
        return math.inf

    @property
    def tail_exponent(self) -> float:
        return self.b

    def _decays(self) -> Floats:
        """Return the decay rates t, in falling order, of the exponentials that add up to the power law.

        They are evenly spaced in log t, from about 90 down to 16 decades below the smallest λ in use.
        """
        return np.exp(np.arange(4.5, math.log(MIN_TILT * 1e-16), -self._STEP))


KINDS: dict[str, type[Potential]] = {
    kind.kind: kind
    for kind in (Free, Contact, Gaussian, Table, Rates, AntalSchutz, LinearBarrier, Logarithmic)
}
"""The classes of potentials, by their `kind` in a config. Importing `isep.model.formula` adds `Formula`."""
