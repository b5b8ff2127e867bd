"""Model times in a config: numbers, or formulas of the size L, since a larger ring takes longer to relax."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, TypeAdapter

from isep.config.messages import KeyedError, as_word, under
from isep.model import expression
from isep.model.values import Real, brief, real

Duration = Annotated[Real, Field(gt=0)]
_POSITIVE: TypeAdapter[float] = TypeAdapter(Duration)
_FROM_ZERO: TypeAdapter[float] = TypeAdapter(Annotated[Real, Field(ge=0)])
_SIGN_OF_A_FORMULA = re.compile(r"L|[*^(×·]|[A-Za-z]\s*/|/\s*[A-Za-z]")


@dataclass(frozen=True)
class OfLength:
    """A model time that is given as a formula of the size L, such as `2 * L^1.5`."""

    text: str
    may_be_zero: bool

    def at(self, L: int) -> float:
        """Evaluate the formula at the size L. Raises ValueError if the result is not an allowed time."""
        time = _evaluated(self.text, L)
        if not (time > 0 or (time == 0 and self.may_be_zero)):
            bound = "at least 0" if self.may_be_zero else "greater than 0"
            raise ValueError(f"must be {bound}, but is {time:.6g} at L = {L}")
        return time


@lru_cache(maxsize=4096)
def _evaluated(text: str, L: int) -> float:
    (value,) = expression.parsed(text, ("L",)).at([{"L": L}], {})
    return real(value)


def _read(value: Any, may_be_zero: bool = False) -> float | OfLength:
    """Parse a model time. Return an `OfLength` if it is a formula that uses L, and otherwise a float."""
    if isinstance(value, str) and _SIGN_OF_A_FORMULA.search(value):
        names = expression.parsed(value, ("L",)).names
        if unknown := [name for name in names if name != "L"]:
            raise ValueError(f"uses {brief(unknown[0])}, but the only name in a formula of time is L")
        if names:
            return OfLength(str(value), may_be_zero)
        (value,) = expression.parsed(value, ("L",)).at([{}], {})
    with under():
        return (_FROM_ZERO if may_be_zero else _POSITIVE).validate_python(value)


def _read_or_auto(value: Any) -> float | str | OfLength:
    """Parse a warm-up time, which may be 0, a positive number, a formula of L, or "auto"."""
    if as_word(value) == "auto":
        return "auto"
    try:
        return _read(value, may_be_zero=True)
    except KeyedError:  # an invalid number; an invalid formula keeps its own message
        raise ValueError(f"must be auto, a time of at least 0, or a formula of L, not {value!r}") from None


_AS_CONFIG = PlainSerializer(lambda time: time.text if isinstance(time, OfLength) else time)
_Formula = Annotated[str, Field(pattern="L")]
Time = Annotated[Any, PlainValidator(_read, Duration | _Formula), _AS_CONFIG]
Warmup = Annotated[Any, PlainValidator(partial(_read, may_be_zero=True), float | _Formula), _AS_CONFIG]
AutoWarmup = Annotated[Any, PlainValidator(_read_or_auto, Literal["auto"] | float | _Formula), _AS_CONFIG]


class Times(NamedTuple):
    """The measurement time, the warm-up time and its limit for a simulation, evaluated for L sites."""

    time: float
    warmup: Any
    """The warm-up time as a number, or "auto"."""
    max_warmup: float | None
    """The limit on an automatic warm-up, or None if the config sets none."""


def at(section: Any, L: int) -> Times:
    """Evaluate a config section's `time`, `warmup` and `max_warmup`, which may be formulas, at L sites.

    Raises KeyedError if a formula does not give an allowed time there.
    """
    times: list[Any] = []
    for key in Times._fields:
        given = getattr(section, key, None)
        if isinstance(given, OfLength):
            with under(key):
                given = given.at(L)
        times.append(given)
    return Times(*times)


def check(section: Any, sizes: Iterable[int]) -> None:
    """Raise KeyedError if a config section's formulas of time give an invalid time at an L among `sizes`.

    A `max_warmup` without `warmup: auto` is an error too.
    """
    if getattr(section, "max_warmup", None) and section.warmup != "auto":
        raise KeyedError(("max_warmup",), "needs warmup: auto")
    for L in sizes:
        at(section, L)


def has_formula(section: Any) -> bool:
    """Whether a config section's `time` or `warmup` is a formula of the number of sites L."""
    return isinstance(section.time, OfLength) or isinstance(section.warmup, OfLength)


def coordinates(section: Any, dim: str, sizes: Sequence[int]) -> dict[str, Any]:
    """Return a section's `time` and `warmup` at each of the `sizes`, as xarray coordinates along `dim`.

    `warmup` is omitted if it is automatic.
    """
    keys = ("time",) if section.warmup == "auto" else ("time", "warmup")
    return {key: (dim, np.array([getattr(at(section, L), key) for L in sizes])) for key in keys}
