"""Parse an axis of the grid: a value, a range, or a list of values and ranges.

Ranges are computed in exact fractions, so that 0.1 + 0.2 is 0.3.
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from isep.config.messages import KeyedError, Section, under
from isep.model.values import Whole, brief, density, normal

MAX_LENGTH = 200_000
_TOO_MANY = f"has too many values: an axis may have at most {MAX_LENGTH:,}"


class Range(Section):
    """Evenly spaced values from `start` to `stop`."""

    start: Any
    """The first value."""
    stop: Any
    """The end of the range, which is included if a step lands on it."""
    step: Any = None
    """The distance between neighbouring values. Give either this or `num`."""
    num: Whole | None = None
    """The number of values, with both ends included. Give either this or `step`."""
    log: bool = False
    """Whether to space the values logarithmically, by equal factors. It needs `num`."""


Axis = float | list[float | Range] | Range
"""The forms of an axis, as the JSON schema describes them."""


def numbers(spec: Any) -> list[Fraction]:
    """Parse the values of a swept parameter, and return the distinct ones in rising order.

    `spec` is a number, a range such as {start, stop, step}, or a list of numbers and ranges.
    """
    by_float: dict[float, Fraction] = {}  # two fractions may be one float, and a store needs distinct labels
    for value, _ in _values(spec):
        by_float.setdefault(float(value), value)
    return [by_float[key] for key in sorted(by_float)]


def densities(spec: Any) -> tuple[Fraction, ...]:
    """Parse a number, a range or a list of them as densities, and return the distinct ones in rising order.

    Each must be from 0 to 1.
    """
    return tuple(map(density, numbers(spec)))


def whole_numbers(spec: Any, low: int, high: int) -> tuple[int, ...]:
    """Parse a number, a range or a list of them, and return the distinct whole numbers in rising order.

    Each must be from `low` to `high`. The values of a logarithmic range are rounded, as they are seldom
    whole. Any other fraction is an error.
    """
    found = set()
    for value, is_logarithmic in _values(spec):
        if not (is_logarithmic or value.denominator == 1) or not low <= value <= high:
            raise ValueError(f"must be a whole number between {low} and {high:,}, not {float(value):.12g}")
        found.add(math.floor(value + Fraction(1, 2)))
    return tuple(sorted(found))


def as_list(spec: Any) -> list[Any]:
    """Return a list or tuple as a list, and wrap a single value in one.

    Raises ValueError if it is empty or too long.
    """
    values = list(spec) if isinstance(spec, list | tuple) else [spec]
    if not 1 <= len(values) <= MAX_LENGTH:
        raise ValueError(f"must have between 1 and {MAX_LENGTH:,} values, not {len(values):,}")
    return values


def _values(spec: Any) -> Iterator[tuple[Fraction, bool]]:
    """Yield each value of a number, a range or a list of them, and whether its range is logarithmic."""
    count = 0
    for number, entry in enumerate(as_list(spec), 1):
        if isinstance(entry, Mapping):
            with under() if entry is spec else under(f"entry {number}"):
                span = Range.model_validate(entry)
                values = [(value, span.log) for value in _expand(span)]
        else:
            values = [(normal(entry), False)]
        if (count := count + len(values)) > MAX_LENGTH:
            raise ValueError(_TOO_MANY)
        yield from values


def _expand(spec: Range) -> list[Fraction]:
    """List the values of a range, from its start to its stop.

    Raises ValueError if its keys are inconsistent.
    """
    with under("start"):
        start = normal(spec.start)
    with under("stop"):
        stop = normal(spec.stop)
    if (spec.step is None) == (spec.num is None) or (spec.log and spec.num is None):
        raise ValueError("must be {start, stop, step} or {start, stop, num}. `log` needs `num`")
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
        raise ValueError(_TOO_MANY)
    if not spec.log:
        return [start + k * step for k in range(count)]
    if min(start, stop) <= 0:
        raise ValueError("must have start and stop above 0 to be logarithmic")
    low, rise = math.log10(start), (math.log10(stop) - math.log10(start)) / max(count - 1, 1)
    return [start, *(Fraction(f"{10 ** (low + k * rise):.12g}") for k in range(1, count - 1)), stop]
