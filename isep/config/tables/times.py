"""Recognise and read dates and times of day in the cells of a table."""

import re
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from isep.numerics.series import Floats

HOUR, DAY = 3600.0, 86_400.0

_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](?:\d\d?|[A-Za-z]{3})[-/.](?:\d\d){1,2}"
_TIMESTAMP = re.compile(rf"({_DATE})(?:(?:T|_|,?\s+)(.+))?")
_TIME_OF_DAY = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(:(?P<second>[0-6]\d([.,]\d+)?))?(\s*(?P<half>[AP])\.?M\.?)?"
    r"(\s*(Z|UTC|GMT|CES?T|BST|[ECMP][SD]T)|\s?(?P<offset>[+-]\d\d)(:?(?P<offset_minute>\d\d))?"
    r"|\s*[-–]\s*\d\d?:[\d:]+)?",
    re.IGNORECASE,
)
"""A time of day. It may end in AM or PM, and in a time zone, an offset from UTC or the end of an interval."""
_FORMATS = ["%Y %m %d", "%y %m %d"] + [
    f"{order} {year}" for order in ("%d %m", "%m %d", "%d %b") for year in ("%Y", "%y")
]
"""The `strptime` formats that are tried on a date, after its separators are replaced by spaces."""


def has_dates(cells: Sequence[str]) -> bool:
    """Whether more than half of the cells are dates, with or without a time of day."""
    return _most_match(_TIMESTAMP.fullmatch, cells)


def has_times_of_day(cells: Sequence[str]) -> bool:
    """Whether more than half of the cells are times of day without a date."""
    return _most_match(_TIME_OF_DAY.fullmatch, cells)


def has_times(cells: Sequence[str]) -> bool:
    """Whether more than half of the cells are dates, or more than half are times of day."""
    return has_dates(cells) or has_times_of_day(cells)


def parse_timestamps(cells: Sequence[str]) -> Floats:
    """Convert dates, with or without a time of day, to seconds since a fixed midnight.

    A cell that cannot be read gives NaN.
    """
    dates, of_the_day = [], []
    for found in map(_TIMESTAMP.fullmatch, cells):
        # Even a million rows have few distinct dates and times, so interning them saves memory.
        dates.append(sys.intern(found[1]) if found else "")
        of_the_day.append(sys.intern(found[2] or "00:00") if found else "")
    days = _day_numbers(set(dates))
    return np.array([days.get(date, np.nan) for date in dates]) * DAY + parse_times_of_day(of_the_day)


def parse_times_of_day(cells: Sequence[str]) -> Floats:
    """Convert times of day to seconds since midnight. A cell that is not a time of day gives NaN."""
    known = {each: _seconds_since_midnight(each) for each in set(cells)}
    return np.array([known[each] for each in cells])


def _most_match(matches: Callable[[str], object], cells: Sequence[str]) -> bool:
    return 2 * sum(map(bool, map(matches, cells))) > len(cells)


def _seconds_since_midnight(text: str) -> float:
    """Convert one time of day to seconds since midnight, or to NaN if it cannot be read.

    A numeric offset such as +01:00 is subtracted. The name of a time zone is ignored.
    """
    if not (found := _TIME_OF_DAY.fullmatch(text)):
        return np.nan
    hours, minutes = int(found["hour"]), int(found["minute"])
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].upper() == "P")
    # After a time without seconds, as in 08:00-08:05, a dash marks an interval, not an offset.
    if (offset := found["offset"]) and (found["second"] or offset[0] == "+"):
        hours -= int(offset)
        minutes -= int(offset[0] + (found["offset_minute"] or "0"))
    return HOUR * hours + 60 * minutes + float((found["second"] or "0").replace(",", "."))


def _day_numbers(dates: set[str]) -> dict[str, int]:
    """Map each date that can be read to the number of its day, using one date format for all of them.

    Of the formats that read the most dates, the one that puts them closest together is used, because a
    detector's records follow each other. So 03/01/2024 and 03/02/2024 are two days of March.
    """
    readings = []
    for form in _FORMATS:
        days = {}
        for date in dates:
            with suppress(ValueError):
                days[date] = datetime.strptime(re.sub(r"[-/.]", " ", date), form).toordinal()
        readings.append(days)
    return min(readings, key=lambda days: (-len(days), np.ptp([*days.values()] or [0])))
