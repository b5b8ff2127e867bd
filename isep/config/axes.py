"""An axis of the grid: one value, a list, or a range. Arithmetic is exact, so 0.1 + 0.2 is 0.3."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from isep.config.messages import KeyedError, Section, under
from isep.model.values import Whole, brief, exact, real

MAX_LENGTH = 200_000


class _Range(Section):
    start: Any
    stop: Any
    step: Any = None
    num: Whole | None = None
    log: bool = False


def numbers(spec: Any) -> list[Fraction]:
    """The values in rising order, each once."""
    if isinstance(spec, Mapping):
        with under():
            values = _expand(_Range.model_validate(spec))
    else:
        values = [_normal(value) for value in as_list(spec)]
    return sorted(set(values), key=float)


def densities(spec: Any) -> tuple[Fraction, ...]:
    return tuple(map(density, numbers(spec)))


def density(value: Any) -> Fraction:
    rho = value if isinstance(value, Fraction) else _normal(value)
    if not 0 <= rho <= 1:
        raise ValueError(f"must be between 0 and 1, not {float(rho):g}")
    if 0 < min(rho, 1 - rho) < 1e-12:
        raise ValueError(f"must be 0, 1, or at least 1e-12 away from both, not {float(rho)}")
    return rho


def whole_numbers(spec: Any, low: int, high: int) -> tuple[int, ...]:
    """A logarithmic range is rounded, as it can hardly be whole."""
    values = numbers(spec)
    rounds = isinstance(spec, Mapping) and _Range.model_validate(spec).log
    for value in values:
        if not (rounds or value.denominator == 1) or not low <= value <= high:
            raise ValueError(f"must be a whole number between {low} and {high:,}, not {float(value):.12g}")
    return tuple(dict.fromkeys(math.floor(value + Fraction(1, 2)) for value in values))


def as_list(spec: Any) -> list[Any]:
    values = list(spec) if isinstance(spec, list | tuple) else [spec]
    if not 1 <= len(values) <= MAX_LENGTH:
        raise ValueError(f"must have between 1 and {MAX_LENGTH:,} values, not {len(values):,}")
    return values


def _normal(value: Any) -> Fraction:
    """One form for all that become the same float, such as 1/3 and 0.3333333333333333."""
    return exact(real(value))


def _expand(spec: _Range) -> list[Fraction]:
    with under("start"):
        start = _normal(spec.start)
    with under("stop"):
        stop = _normal(spec.stop)
    if (spec.step is None) == (spec.num is None) or (spec.log and spec.num is None):
        raise ValueError("must be {start, stop, step} or {start, stop, num}, and only the second takes log")
    if spec.num is None:
        with under("step"):
            step = _normal(spec.step)
            if step == 0 or (stop - start) / step < 0:
                raise ValueError(f"must lead from start to stop, not {brief(spec.step)}")
        count = (stop - start) // step + 1
    else:
        count, step = spec.num, (stop - start) / max(spec.num - 1, 1)
        if count < (1 if start == stop else 2):
            raise KeyedError(("num",), f"must be at least 2 to reach from start to stop, not {count}")
    if count > MAX_LENGTH:
        raise ValueError(f"has too many values: an axis may have at most {MAX_LENGTH:,}")
    if not spec.log:
        return [start + k * step for k in range(count)]
    if min(start, stop) <= 0:
        raise ValueError("must have start and stop above 0 to be logarithmic")
    low, rise = math.log10(start), (math.log10(stop) - math.log10(start)) / max(count - 1, 1)
    return [start, *(Fraction(f"{10 ** (low + k * rise):.12g}") for k in range(1, count - 1)), stop]
