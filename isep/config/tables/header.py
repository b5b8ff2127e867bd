"""Which title belongs to which column. If a header and its rows differ in length, that must be explained."""

import re
from itertools import pairwise
from typing import NamedTuple

from isep.config.tables import lines, times
from isep.config.tables.lines import Row, cell
from isep.config.tables.numerals import NUMBER

SITE_TITLE = re.compile(r"site|pos|position|index|codon", re.IGNORECASE)

_OF_A_NOTE = re.compile(r"|(note|comment|remark)s?", re.IGNORECASE)
_OF_A_MEASUREMENT = re.compile(
    r"(flow|speed|density|occupancy|volume|rate|reads|dwell|factor|date|gene)(?![a-z])", re.IGNORECASE
)
_OF_A_LABEL_OR_A_COUNTER = re.compile(r"codon|time|timestamp|station|detector", re.IGNORECASE)


class Header(NamedTuple):
    titles: Row
    """One for each column. It is empty for a column that has none."""
    continued: frozenset[int] = frozenset()
    """The columns that belong to the title before them: the time of day after a date and a space."""


def matched(line: str, delimiter: str, sample: list[Row], width: int, first_row: str) -> Header | None:
    """Give the titles in a line to the columns of some rows, of which most have `width` cells.

    Return None if they do not fit. `first_row` is the first of the rows as it is written.
    """
    readings = [lines.cleaned(line, delimiter), *lines.without_comments(line, delimiter)]
    if delimiter == " ":
        readings = [_with_their_units(words) for words in readings]
    if exact := [titles for titles in readings if len(titles) == width]:
        return Header(exact[0])
    titles, usual = readings[0], [row for row in sample if len(row) == width]
    if len(titles) > width:
        lack_only_notes = all(map(_OF_A_NOTE.fullmatch, titles[width:]))
        return Header(titles) if lack_only_notes or any(len(row) == len(titles) for row in sample) else None
    if not any(any(row[len(titles) :]) for row in usual):  # each row ends with a delimiter
        return Header(titles)
    continued = _times_of_day(usual) if delimiter == " " else frozenset()
    has_names = _has_row_names(titles, usual, line, first_row)
    for untitled in (continued, {0} if has_names else set(), {0, *continued} if has_names else set()):
        if len(titles) + len(untitled) == width:
            rest = iter(titles)
            return Header(["" if k in untitled else next(rest) for k in range(width)], continued & untitled)
    return Header(titles) if not continued and _ends_in_notes(titles, usual) else None


def _with_their_units(words: Row) -> Row:
    """Join a word such as (km/h) or #1 to the title before it."""
    titles: Row = []
    for word in words:
        is_open = titles and len(re.findall(r"[(\[]", titles[-1])) > len(re.findall(r"[)\]]", titles[-1]))
        if is_open or (titles and re.match(r"[(\[]|#\d", word)):
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    return titles


def _times_of_day(rows: list[Row]) -> frozenset[int]:
    """Find the columns that make a time stamp longer, such as the last two of `3/1/2024 8:00 AM`."""
    stamps = [k for k in range(len(rows[0])) if times.has_dates([row[k] for row in rows])]
    return frozenset(
        k + extra
        for k in stamps
        for extra in (1, 2)
        if k + extra < len(rows[0])
        and times.has_clocks([" ".join(row[k + 1 : k + extra + 1]) for row in rows])
    )


def _has_row_names(titles: Row, rows: list[Row], header: str, first_row: str) -> bool:
    """Whether the first column surely has no title, as in R's `write.table` and pandas' `to_string`."""
    names = [row[0] for row in rows]
    if len(set(names)) < len(names):
        return False
    # R puts titles and row names in quotes, and numbers in none.
    if header.lstrip().startswith('"') and re.match(r'\s*"', first_row):
        return first_row.count('"') < 2 * len(rows[0])
    if not (all(map(str.isdecimal, names)) and all(a < b for a, b in pairwise(map(int, names)))):
        return False
    is_label = not any(NUMBER.fullmatch(row[1]) for row in rows)
    return bool(
        _OF_A_MEASUREMENT.match(titles[0]) or (is_label and _OF_A_LABEL_OR_A_COUNTER.fullmatch(titles[0]))
    )


def _ends_in_notes(titles: Row, rows: list[Row]) -> bool:
    """Whether the cells beyond the titles are words, and the first column cannot be the names of the rows."""
    first = [row[0] for row in rows]
    owns_its_title = (
        len(set(first)) < len(first)
        or times.has_dates(first)
        or times.has_clocks(first)
        or SITE_TITLE.fullmatch(titles[0])
        or any(NUMBER.fullmatch(each) and not each.isdecimal() for each in first)
    )
    return bool(owns_its_title) and not any(NUMBER.fullmatch(cell(row, len(titles))) for row in rows)
