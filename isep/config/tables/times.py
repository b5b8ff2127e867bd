"""Dates and times of day in the cells of a table."""

import re
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from isep.numerics.series import Floats

HOUR, DAY = 3600.0, 86_400.0

_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](?:\d\d?|[A-Za-z]{3})[-/.](?:\d\d){1,2}"
_STAMP = re.compile(rf"({_DATE})(?:(?:T|_|,?\s+)(.+))?")
_CLOCK = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(:(?P<second>[0-6]\d([.,]\d+)?))?(\s*(?P<half>[AP])\.?M\.?)?"
    r"(\s*(Z|UTC|GMT|CES?T|BST|[ECMP][SD]T)|\s?(?P<offset>[+-]\d\d)(:?(?P<offset_minute>\d\d))?"
    r"|\s*[-–]\s*\d\d?:[\d:]+)?",
    re.IGNORECASE,
)
_FORMATS = ["%Y %m %d", "%y %m %d"] + [
    f"{order} {year}" for order in ("%d %m", "%m %d", "%d %b") for year in ("%Y", "%y")
]


def has_dates(cells: Sequence[str]) -> bool:
    """Whether most cells are dates, with or without a time of day."""
    return _mostly(_STAMP.fullmatch, cells)


def has_clocks(cells: Sequence[str]) -> bool:
    """Whether most cells are times of day, without a date."""
    return _mostly(_CLOCK.fullmatch, cells)


def has_times(cells: Sequence[str]) -> bool:
    """Whether most cells are dates, or most are times of day."""
    return has_dates(cells) or has_clocks(cells)


def stamps(cells: Sequence[str]) -> Floats:
    """Convert dates with or without a time of day to seconds. A cell that is neither gives NaN."""
    dates, of_the_day = [], []
    for found in map(_STAMP.fullmatch, cells):
        # A million rows have few different dates and times, which are kept once each.
        dates.append(sys.intern(found[1]) if found else "")
        of_the_day.append(sys.intern(found[2] or "00:00") if found else "")
    days = _days(set(dates))
    return np.array([days.get(date, np.nan) for date in dates]) * DAY + clocks(of_the_day)


def clocks(cells: Sequence[str]) -> Floats:
    """Convert times of day to seconds since midnight. A cell that is none gives NaN."""
    known = {each: _clock(each) for each in set(cells)}
    return np.array([known[each] for each in cells])


def _mostly(matches: Callable[[str], object], cells: Sequence[str]) -> bool:
    return 2 * sum(map(bool, map(matches, cells))) > len(cells)


def _clock(text: str) -> float:
    if not (found := _CLOCK.fullmatch(text)):
        return np.nan
    hours, minutes = int(found["hour"]), int(found["minute"])
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].upper() == "P")
    # After a time without seconds, as in 08:00-08:05, a dash leads to the end of an interval.
    if (offset := found["offset"]) and (found["second"] or offset[0] == "+"):
        hours -= int(offset)
        minutes -= int(offset[0] + (found["offset_minute"] or "0"))
    return HOUR * hours + 60 * minutes + float((found["second"] or "0").replace(",", "."))


def _days(dates: set[str]) -> dict[str, int]:
    """Number the days. Of the formats that read the most dates, take the one that puts them closest together.

    So 03/01/2024 and 03/02/2024 are two days of March, as a detector's records follow each other.
    """
    readings = []
    for form in _FORMATS:
        days = {}
        for date in dates:
            with suppress(ValueError):
                days[date] = datetime.strptime(re.sub(r"[-/.]", " ", date), form).toordinal()
        readings.append(days)
    return min(readings, key=lambda days: (-len(days), np.ptp([*days.values()] or [0])))
