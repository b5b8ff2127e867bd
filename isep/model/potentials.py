"""The interaction potentials J_g. Every one has J_g = 0 for headways g ≤ I."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator
from pydantic.dataclasses import dataclass
from scipy import special

from isep.model.values import Real, Whole, brief, real, whole_in
from isep.numerics.series import MIN_TILT, Floats, Series

MAX_RANGE = 1000
MAX_ENERGY = 200.0
_STRICT = ConfigDict(extra="forbid")

Range = Annotated[Whole, Field(ge=1, le=MAX_RANGE)]
Entries = tuple[tuple[int, float], ...]


def _entries(table: Any) -> Entries:
    """A mapping of headways to numbers, in a form that can be hashed."""
    if not isinstance(table, Mapping | tuple):
        raise ValueError(f"must map headways to numbers, as in {{4: 1.5, 6: 0.2}}, not {brief(table)}")
    entries: dict[int, float] = {}
    for key, value in dict(table).items():
        headway = whole_in("each headway", key, 1, MAX_RANGE)
        if headway in entries:
            raise ValueError(f"has headway {headway} twice")
        try:
            entries[headway] = real(value)
        except ValueError as error:
            raise ValueError(f"at headway {headway} {error}") from None
    return tuple(sorted(entries.items()))


ByHeadway = Annotated[Entries | Mapping[int, float], BeforeValidator(_entries)]


class Potential(ABC):
    """What the solvers need to know of a potential. New kinds derive from FiniteRange or RateProfile."""

    kind: ClassVar[str]

    @abstractmethod
    def energy(self, headway: ArrayLike, jump: int) -> Floats:
        """J_g at the given headways."""

    @abstractmethod
    def weights(self, jump: int) -> Series:
        """w(g) = exp(J_g), as a series in g − 1."""

    @abstractmethod
    def rate_factors(self, jump: int) -> Series:
        """u(g) = w(g − I)/w(g), as a series in g − I − 1."""

    @abstractmethod
    def reach(self, jump: int) -> float:
        """The headway beyond which u(g) = 1."""

    def resolved(self, jump: int) -> "Potential":
        """The potential whose random streams and saved work it shares at this I."""
        return self

    @property
    def tail_exponent(self) -> float:
        """The b of a tail w(g) ~ g^−b."""
        return 0.0

    @property
    def barrier(self) -> float:
        """The E0 of the Sun–Tan flux, for a potential that has one."""
        return 0.0

    @property
    def listed_headways(self) -> tuple[int, ...]:
        """The headways that the user named. Those up to I have no effect."""
        return ()

    @property
    def parameters(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]


class _Repeating(Potential):
    """A potential that ends in a pattern of period I."""

    @abstractmethod
    def _table(self, jump: int) -> Floats:
        """J_1, J_2, …, of which the last I repeat for ever."""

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
    """A potential given by its values, which vanish beyond some headway."""

    @abstractmethod
    def energies(self, jump: int) -> Mapping[int, float]:
        """J_g by headway g. It is 0 at all others."""

    def _table(self, jump: int) -> Floats:
        energies = {g: value for g, value in self.energies(jump).items() if g > jump}
        table = np.zeros(max(energies, default=0) + jump)
        for g, value in energies.items():
            table[g - 1] = value
        return table


class RateProfile(_Repeating):
    """A potential given by its rates: J_g = J_(g−I) − log u(g). Its tail need not vanish."""

    @abstractmethod
    def log_rates(self, jump: int) -> Mapping[int, float]:
        """log u(g) by headway g. u is 1 at all others."""

    def _table(self, jump: int) -> Floats:
        log_rates = self.log_rates(jump)
        table = np.zeros(max([jump, *log_rates]))
        for g in range(jump + 1, len(table) + 1):
            table[g - 1] = table[g - 1 - jump] - log_rates.get(g, 0.0)
        return table


@dataclass(frozen=True, config=_STRICT)
class Free(FiniteRange):
    """No interaction: J_g = 0."""

    kind = "free"

    def energies(self, jump: int) -> Mapping[int, float]:
        return {}


@dataclass(frozen=True, config=_STRICT)
class Contact(FiniteRange):
    """The paper's Model 1: J_g = J at g = I + 1."""

    kind = "contact"
    J: Real

    def energies(self, jump: int) -> Mapping[int, float]:
        return {jump + 1: self.J}


@dataclass(frozen=True, config=_STRICT)
class Gaussian(FiniteRange):
    """The paper's Model 2: J_g = A exp(−μ (g − g0)²) for I < g ≤ d."""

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


@dataclass(frozen=True, config=_STRICT)
class Table(FiniteRange):
    """Any finite-range potential, as {g: J_g}."""

    kind = "table"
    J: ByHeadway

    @classmethod
    def from_function(cls, energy: Callable[[int], float], d: int) -> Self:
        """J_g = energy(g) for I < g ≤ d. The function is called for g = 2 … d."""
        return cls({g: energy(g) for g in range(2, whole_in("d", d, 2, MAX_RANGE) + 1)})

    def energies(self, jump: int) -> Mapping[int, float]:
        return dict(self.J)

    @property
    def listed_headways(self) -> tuple[int, ...]:
        return tuple(g for g, value in dict(self.J).items() if value != 0)


@dataclass(frozen=True, config=_STRICT)
class Rates(RateProfile):
    """Any positive rate profile, as {g: u(g)}."""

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


@dataclass(frozen=True, config=_STRICT)
class AntalSchutz(RateProfile):
    """u(I + 1) = q, and 1 beyond. For I = 1 this is the model of Antal and Schütz."""

    kind = "antal_schutz"
    q: Annotated[Real, Field(gt=0)]

    def log_rates(self, jump: int) -> Mapping[int, float]:
        return {jump + 1: math.log(self.q)}


@dataclass(frozen=True, config=_STRICT)
class LinearBarrier(RateProfile):
    """u(g) = exp(−E0 (d − g)/d) for g < d: the barrier that the paper quotes from Sun and Tan."""

    kind = "linear_barrier"
    E0: Real
    d: Range

    def log_rates(self, jump: int) -> Mapping[int, float]:
        return {g: -self.E0 * (self.d - g) / self.d for g in range(1, self.d)}

    @property
    def barrier(self) -> float:
        return self.E0


@dataclass(frozen=True, config=_STRICT)
class Logarithmic(Potential):
    """J_g = −b log g for g > I. It condenses at low density when b > 2.

    Its tails are Laplace integrals over a decay t. The trapezoid rule in log t turns them into sums of
    exponentials that are exact to rounding, uniformly in g.
    """

    kind = "logarithmic"
    b: Annotated[Real, Field(gt=0, le=20)]

    _STEP = 0.125

    def energy(self, headway: ArrayLike, jump: int) -> Floats:
        headway = np.asarray(headway)
        return np.where(headway > jump, -self.b * np.log(headway), 0.0)

    def weights(self, jump: int) -> Series:
        """g^−b = ∫ t^b exp(−tg) d(log t) / Γ(b)."""
        decay = self._decays()
        log_tail = self.b * np.log(decay) - decay * (jump + 1) + math.log(self._STEP) - math.lgamma(self.b)
        log_tail[-1] -= math.log(-math.expm1(-self.b * self._STEP))  # stands for all slower decays
        return Series.with_tail(np.zeros(jump), log_tail, decay)

    def rate_factors(self, jump: int) -> Series:
        """For x = g − I > I, u = (1 + I/x)^b = 1 + ∫ bIt M(1 − b, 2, −It) exp(−tx) d(log t)."""
        decay = self._decays()
        density = self.b * jump * decay * special.hyp1f1(1 - self.b, 2, -jump * decay)
        log_tail = np.log(self._STEP * density) - decay * (jump + 1)
        log_head = self.b * np.log(np.arange(jump + 1, 2 * jump + 1))
        return Series.with_tail(log_head, np.append(log_tail, 0.0), np.append(decay, 0.0))

    def reach(self, jump: int) -> float:
        return math.inf

    @property
    def tail_exponent(self) -> float:
        return self.b

    def _decays(self) -> Floats:
        return np.exp(np.arange(4.5, math.log(MIN_TILT * 1e-16), -self._STEP))


KINDS: dict[str, type[Potential]] = {
    kind.kind: kind
    for kind in (Free, Contact, Gaussian, Table, Rates, AntalSchutz, LinearBarrier, Logarithmic)
}
"""`isep.model.formula` adds its own."""
