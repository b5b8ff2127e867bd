"""Find the columns of a detector file that give the time, and read the time of each row."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isep.config.tables import times
from isep.config.tables.table import Table
from isep.numerics.series import Floats

USUAL_STEP = 300.0
"""The seconds between rows that are assumed if the file does not give them. Five minutes is a common
interval.
"""

_SECONDS_BY_TITLE = {r"hour|hr|stunde": times.HOUR, r"minute|min": 60.0, r"second|sec": 1.0}


class Times(NamedTuple):
    """The time of each row of a table."""

    columns: list[int]
    """The indices of the columns from which the times were read."""
    values: Floats
    """A number for each row that rises with its time, or NaN if the row's time cannot be read."""
    are_seconds: bool
    """Whether the values are seconds. Otherwise they only give the order of the rows."""
    are_only_days: bool = False
    """Whether the file has only dates, so that many rows of one detector share a value."""

    def step(self) -> float:
        """Return the median number of seconds between successive times, or `USUAL_STEP` if it is unknown."""
        steps = np.diff(np.unique(self.values[np.isfinite(self.values)]))
        is_known = self.are_seconds and not self.are_only_days and len(steps)
        return float(np.median(steps)) if is_known else USUAL_STEP


def read_times(table: Table, keys: Sequence[str] | None) -> Times | None:
    """Read each row's time from the columns that `keys` name, or from detected ones if `keys` is None.

    Return None if `keys` is empty, or if no columns of times are detected.
    """
    if keys is None:
        return _detect_times(table)
    return _combine_columns(table, [table.find(key) for key in keys]) if keys else None


def _detect_times(table: Table) -> Times | None:
    """Detect the columns that give the time, and read them.

    Return None if there is no usable column of dates. Of several columns of dates, the one with the most
    distinct values is used. If it has no times of day, those are taken from a column of times, or from
    columns titled hour, minute or second.
    """
    columns = range(table.width)
    of_dates = [k for k in columns if times.has_dates(table.sample_cells(k))]
    if not of_dates:
        return None
    dates = _combine_columns(table, [max(of_dates, key=lambda k: len(set(table.sample_cells(k))))])
    known = dates.values[np.isfinite(dates.values)]
    if (known % times.DAY).any():
        return dates if np.ptp(known) else None
    of_clocks = [k for k in columns if times.has_times_of_day(table.sample_cells(k))][:1]
    if of_the_day := of_clocks or [k for k in table.layout.numeric if _seconds_in(table, k)]:
        rest = _combine_columns(table, of_the_day)
        return Times(dates.columns + rest.columns, dates.values + rest.values, are_seconds=True)
    return dates._replace(are_only_days=True) if known.size else None


def _combine_columns(table: Table, columns: list[int]) -> Times:
    """Combine the given columns into one time for each row.

    Dates, times of day, and columns titled hour, minute or second are added up as seconds. Other numeric
    columns, such as a year and a day of the year, have no known unit. With those, the rows are only ranked,
    by comparing one column after another.
    """
    seconds, others, used = [], [], []
    for column in columns:
        if column in used:
            continue
        used += (parts := _with_its_continuation(table, column))
        first, *rest = table.cells(*parts)
        cells = list(map(" ".join, zip(first, *rest, strict=True))) if rest else first
        sample = cells[:: 1 + len(cells) // 50]
        if times.has_dates(sample):
            seconds.append(times.parse_timestamps(cells))
        elif times.has_times_of_day(sample):
            seconds.append(times.parse_times_of_day(cells))
        elif column not in table.layout.numeric:
            raise ValueError(
                f"has no dates, times or numbers in the column {table.listing([column])}, "
                "which the key `time` names"
            )
        elif size := _seconds_in(table, column):
            seconds.append(size * table.floats(column, cells))
        else:
            others.append(table.floats(column, cells))
    if not others:
        return Times(used, np.sum(seconds, axis=0), are_seconds=True)
    keys = np.array([*others, *([np.sum(seconds, axis=0)] if seconds else [])])
    if times.has_dates(
        table.sample_cells(columns[0])
    ):  # the date comes first, and the numbers order each day
        keys = np.roll(keys, 1, axis=0)
    ranks = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    return Times(used, np.where(np.isfinite(keys).all(axis=0), ranks, np.nan), are_seconds=False)


def _with_its_continuation(table: Table, column: int) -> list[int]:
    """List a column and the next columns that continue it: a time of day after a date, and AM or PM."""
    parts = [column]
    while (after := parts[-1] + 1) in table.layout.header.continued or all(
        each.upper() in ("AM", "PM") for each in table.sample_cells(after)
    ):
        parts.append(after)
    return parts


def _seconds_in(table: Table, column: int) -> float | None:
    """Return 3600, 60 or 1 for a column that is titled hour, minute or second, and None for any other."""
    title = table.title(column)
    return next((size for names, size in _SECONDS_BY_TITLE.items() if re.fullmatch(names, title, re.I)), None)
