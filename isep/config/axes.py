"""An axis of the grid: one value, a list, or a range. Arithmetic is exact, so 0.1 + 0.2 is 0.3."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from isep.config.messages import KeyedError, Section, under
from isep.model.values import Whole, brief, density, normal

MAX_LENGTH = 200_000


class Range(Section):
    start: Any
    """The first value."""
    stop: Any
    """The last value, which is included."""
    step: Any = None
    """The distance between values."""
    num: Whole | None = None
    """In place of `step`: the number of values."""
    log: bool = False
    """Space them by equal factors. Needs `num`."""


Axis = float | list[float] | Range
"""What the schema allows for an axis."""


def numbers(spec: Any) -> list[Fraction]:
    """The values in rising order, each once."""
    if isinstance(spec, Mapping):
        with under():
            values = _expand(Range.model_validate(spec))
    else:
        values = [normal(value) for value in as_list(spec)]
    return sorted(set(values), key=float)


def densities(spec: Any) -> tuple[Fraction, ...]:
    return tuple(map(density, numbers(spec)))


def whole_numbers(spec: Any, low: int, high: int) -> tuple[int, ...]:
    """A logarithmic range is rounded, as it can hardly be whole."""
    values = numbers(spec)
    rounds = isinstance(spec, Mapping) and Range.model_validate(spec).log
    for value in values:
        if not (rounds or value.denominator == 1) or not low <= value <= high:
            raise ValueError(f"must be a whole number between {low} and {high:,}, not {float(value):.12g}")
    return tuple(dict.fromkeys(math.floor(value + Fraction(1, 2)) for value in values))


def as_list(spec: Any) -> list[Any]:
    values = list(spec) if isinstance(spec, list | tuple) else [spec]
    if not 1 <= len(values) <= MAX_LENGTH:
        raise ValueError(f"must have between 1 and {MAX_LENGTH:,} values, not {len(values):,}")
    return values


def _expand(spec: Range) -> list[Fraction]:
    with under("start"):
        start = normal(spec.start)
    with under("stop"):
        stop = normal(spec.stop)
    if (spec.step is None) == (spec.num is None) or (spec.log and spec.num is None):
        raise ValueError("must be {start, stop, step} or {start, stop, num}, and only the second takes log")
    if spec.num is None:
        with under("step"):
            step = normal(spec.step)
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
