"""Read a table's column of rates, or of dwell times, which are their inverses, and check its title."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from isep.config.messages import at
from isep.config.speeds import factor_of
from isep.config.tables.table import Table
from isep.model.road import MAX_FACTOR
from isep.model.values import brief, real

_EXACT_DIGITS = 12
"""Up to this many characters, `float` gives the same number as `real`, which also removes rounding errors."""
_TIME_UNIT = r"(?P<unit>ms|msec|milliseconds?|[µμu]s|s|secs?|seconds?|min|minutes?)"
_PER_TIME = re.compile(rf"(/\s*|per[ _]){_TIME_UNIT}(?![a-z])", re.IGNORECASE)
_INVERSE_TIME = re.compile(rf"(?<![a-z]){_TIME_UNIT}(\^?-1|⁻¹)", re.IGNORECASE)
_IN_TIME = re.compile(rf"(?:[(\[_]|\bin ){_TIME_UNIT}(?:\s*(/|per)\s*\w+)?[)\]]?\s*$", re.IGNORECASE)
_RATE_WORD = re.compile(r"(?<![a-z])(rate|speed|velocity)s?(?![a-z])", re.IGNORECASE)
_INVERSE_WORD = re.compile(r"(?<![a-z])(hz|inverse)(?![a-z])|\b1/", re.IGNORECASE)
_TIME_WORD = re.compile(
    r"dwell|(?<![a-z])(time|duration|residence|wait(ing)?|tau|τ|dt)s?(?![a-z])", re.IGNORECASE
)


def time_unit(table: Table, column: int, are_times: bool) -> str:
    """Return the unit of time that a column's title states, such as "ms".

    Return "" for seconds or no known unit. `are_times` says whether the config gives the column as dwell
    times. Raises ValueError if the title says that it holds times where rates are expected, or the reverse.
    """
    title = " ".join(filter(None, [_title(table, column), _bracketed(table.unit(column))]))
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", title)  # as in decodingTime
    per_time, in_time = _PER_TIME.search(title) or _INVERSE_TIME.search(title), _IN_TIME.search(title)
    of_time, of_rate = _TIME_WORD.search(words), _RATE_WORD.search(words)
    says_rates = per_time or _INVERSE_WORD.search(words) or (of_rate and not of_time)
    says_times = not (says_rates or of_rate) and (of_time or in_time)
    if says_times and not are_times:
        raise ValueError(
            f"its column {brief(title)} holds times, and not rates. Use the key `dwell` in place of `speed`"
        )
    if says_rates and are_times:
        raise ValueError(
            f"its column {brief(title)} holds rates, and not times. Use the key `speed` in place of `dwell`"
        )
    unit = found["unit"] if (found := in_time if are_times else per_time) else ""
    return "" if unit.lower().startswith("s") else unit


def factors(cells: Sequence[str], lines: Sequence[int], sites: Sequence[int], are_times: bool) -> list[float]:
    """Convert the cells of a column to speed factors, inverting them if they `are_times`.

    The cells must come from `Table.numbers`. `lines` and `sites` give the line and the site of each, for the
    error message.
    """
    try:
        return [_factor(each, are_times) for each in cells]
    except ValueError:
        for line, each, site in zip(lines, cells, sites, strict=True):
            with at(f"line {line}"):
                factor_of(each, f"site {site}", are_times)
        raise


@lru_cache(maxsize=4096)  # the millions of cells of a genome may hold only the rates of 61 codons
def _factor(cell: str, are_times: bool) -> float:
    """Convert one cell to a speed factor. The error for an invalid cell does not name its site."""
    with suppress(ValueError):
        # A float is much quicker to read than the exact fraction that `real` makes of a text.
        if not are_times and 1e-300 < (number := float(cell)) <= MAX_FACTOR:
            return number if len(cell) <= _EXACT_DIGITS else real(number)
    return factor_of(cell, "", are_times)


def _title(table: Table, column: int) -> str:
    """Return the title of a column, in which to look for a unit.

    If the header could not be matched to the columns, all of it counts as the title of the last numeric
    column, provided that there are at most two.
    """
    misfit = table.layout.unmatched_header
    is_alone = misfit and not any(k > column for k in table.layout.numeric) and len(table.layout.numeric) <= 2
    return " ".join(misfit[1]) if misfit and is_alone else table.title(column)


def _bracketed(unit: str) -> str:
    """Put a unit in round brackets, replacing any that it has. An empty string stays empty."""
    return f"({unit.strip('()[]')})" if unit else ""
