"""The time of each row of a detector's file."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isep.config.tables import times
from isep.config.tables.table import Table
from isep.numerics.series import Floats

USUAL_STEP = 300.0
"""The seconds that are taken to lie between rows that have no times."""

_SECONDS_BY_TITLE = {r"hour|hr|stunde": times.HOUR, r"minute|min": 60.0, r"second|sec": 1.0}


class Times(NamedTuple):
    columns: list[int]
    values: Floats
    """A number for each row that rises with its time. It is NaN if that cannot be read."""
    are_seconds: bool
    """Whether the values are seconds. Otherwise they only give the order of the rows."""
    are_only_days: bool = False
    """Whether the file has only dates, so that many rows of one detector share a value."""

    def step(self) -> float:
        """Give the usual seconds from one row of a detector to the next."""
        steps = np.diff(np.unique(self.values[np.isfinite(self.values)]))
        is_known = self.are_seconds and not self.are_only_days and len(steps)
        return float(np.median(steps)) if is_known else USUAL_STEP


def of(table: Table, keys: Sequence[str] | None) -> Times | None:
    """Read the columns that `keys` name, or else those of dates and times. Return None if there are none."""
    if keys is None:
        return _found(table)
    return _read(table, [table.find(key) for key in keys]) if keys else None


def _found(table: Table) -> Times | None:
    columns = range(table.width)
    of_dates = [k for k in columns if times.has_dates(table.sampled(k))]
    if not of_dates:
        return None
    dates = _read(table, [max(of_dates, key=lambda k: len(set(table.sampled(k))))])
    known = dates.values[np.isfinite(dates.values)]
    if (known % times.DAY).any():
        return dates if np.ptp(known) else None
    of_clocks = [k for k in columns if times.has_clocks(table.sampled(k))][:1]
    if of_the_day := of_clocks or [k for k in table.layout.numeric if _seconds_in(table, k)]:
        rest = _read(table, of_the_day)
        return Times(dates.columns + rest.columns, dates.values + rest.values, are_seconds=True)
    return dates._replace(are_only_days=True) if known.size else None


def _read(table: Table, columns: list[int]) -> Times:
    """Add up dates and times of day. Other numbers, such as a year and a day in it, are compared in turn."""
    seconds, others, used = [], [], []
    for column in columns:
        if column in used:
            continue
        used += (parts := _with_its_continuation(table, column))
        first, *rest = table.cells(*parts)
        cells = list(map(" ".join, zip(first, *rest, strict=True))) if rest else first
        sample = cells[:: 1 + len(cells) // 50]
        if times.has_dates(sample):
            seconds.append(times.stamps(cells))
        elif times.has_clocks(sample):
            seconds.append(times.clocks(cells))
        elif column not in table.layout.numeric:
            raise ValueError(
                f"has no dates, times or numbers in the column {table.listing([column])} of time"
            )
        elif size := _seconds_in(table, column):
            seconds.append(size * table.floats(column, cells))
        else:
            others.append(table.floats(column, cells))
    if not others:
        return Times(used, np.sum(seconds, axis=0), are_seconds=True)
    keys = np.array([*others, *([np.sum(seconds, axis=0)] if seconds else [])])
    if times.has_dates(table.sampled(columns[0])):  # then the numbers count the intervals of a day
        keys = np.roll(keys, 1, axis=0)
    ranks = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    return Times(used, np.where(np.isfinite(keys).all(axis=0), ranks, np.nan), are_seconds=False)


def _with_its_continuation(table: Table, column: int) -> list[int]:
    """List a column with those that a space has split off it: the time after a date, and AM or PM."""
    parts = [column]
    while (after := parts[-1] + 1) in table.layout.header.continued or all(
        each.upper() in ("AM", "PM") for each in table.sampled(after)
    ):
        parts.append(after)
    return parts


def _seconds_in(table: Table, column: int) -> float | None:
    """Give the seconds in the unit of a column that is titled hour, minute or second."""
    title = table.title(column)
    return next((size for names, size in _SECONDS_BY_TITLE.items() if re.fullmatch(names, title, re.I)), None)
