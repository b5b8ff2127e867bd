"""Which title belongs to which column. If a header and its rows differ in length, that must be explained."""

import re
from itertools import pairwise
from typing import NamedTuple

from isep.config.codons import is_codon
from isep.config.tables import lines, times
from isep.config.tables.lines import Row, cell
from isep.config.tables.numerals import NUMBER

SITE_TITLE = re.compile(r"site|pos|position|index|codon", re.IGNORECASE)

_OF_A_NOTE = re.compile(r"|(note|comment|remark)s?", re.IGNORECASE)
_OF_A_TIME = re.compile(r"time|zeit|tijd|hour|heure|h?ora\b|clock|^(t|hh.*|am.?pm)$", re.IGNORECASE)
_OF_NO_COUNTER = re.compile(
    r"(flow|speed|density|occupancy|volume|rate|reads|dwell|factor|gene|station|detector)(?![a-z])",
    re.IGNORECASE,
)


class Header(NamedTuple):
    titles: Row
    """The title of each column. It is empty for a column that has none."""
    continued: frozenset[int] = frozenset()
    """The columns that belong to the title before them: the time of day after a date and a space."""


def matched(line: str, delimiter: str, sample: list[Row], width: int, first_row: str) -> Header | None:
    """Give the titles in a line to the columns of some rows, of which most have `width` cells.

    Return None if they do not fit. `first_row` is the first of the rows as it is written.
    """
    readings = [lines.cleaned(line, delimiter), *lines.without_comments(line, delimiter)]
    if delimiter == " ":
        readings = [_with_their_units(words) for words in readings]
    titles = next((each for each in readings if len(each) == width), readings[0])
    usual = [row for row in sample if len(row) == width]
    has_names = _has_row_names(titles, usual, line, first_row)
    ends_blank = len(titles) < width and all("".join(row[len(titles) :])[:1] in ("", "#") for row in usual)
    if ends_blank and not (has_names and _count_the_rows([row[0] for row in usual])):
        return Header(titles)  # each row ends in a delimiter, or in a comment
    # Between spaces an empty cell leaves no trace, so even as many titles as cells may be out of place.
    if delimiter == " " or len(titles) < width:
        shifted = _shifted(titles, has_names, _times_of_day(usual) if delimiter == " " else frozenset())
        if len(shifted.titles) > len(titles) and _are_enough(shifted.titles, sample, width):
            return shifted
    if len(titles) >= width:
        is_out_of_place = delimiter == " " and _is_note_over_numbers(titles, usual)
        return Header(titles) if _are_enough(titles, sample, width) and not is_out_of_place else None
    return Header(titles) if _ends_in_notes(titles, usual) else None


def _shifted(titles: Row, has_names: bool, times_of_day: frozenset[int]) -> Header:
    """Give an empty title to the names of the rows, and to each time of day that has no title of its own."""
    shifted, continued = [""] * has_names + titles, set()
    for column in sorted(times_of_day):
        if column <= len(shifted) and not _OF_A_TIME.search(cell(shifted, column)):
            shifted.insert(column, "")
            continued.add(column)
    return Header(shifted, frozenset(continued))


def _are_enough(titles: Row, sample: list[Row], width: int) -> bool:
    """Whether each of `width` cells has a title, and any more belong to cells that may be missing."""
    are_of_notes = all(map(_OF_A_NOTE.fullmatch, titles[width:]))
    return len(titles) >= width and (are_of_notes or any(len(row) == len(titles) for row in sample))


def _is_note_over_numbers(titles: Row, rows: list[Row]) -> bool:
    last = len(rows[0]) - 1
    return bool(_OF_A_NOTE.fullmatch(titles[last])) and all(NUMBER.fullmatch(row[last]) for row in rows)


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
    if not titles or len(set(names)) < len(names) or len(rows[0]) < 2:
        return False
    title, second = titles[0], [row[1] for row in rows]
    is_of_times = _OF_A_TIME.search(title) or title.casefold() == "date"
    if is_of_times and times.has_times(names):
        return False
    # R puts titles and row names in quotes, and numbers in none.
    if len(titles) < len(rows[0]) and header.lstrip().startswith('"') and re.match(r'\s*"', first_row):
        return bool(lines.DIGIT.search(lines.QUOTED.sub("", first_row)))
    belongs_to_the_second = (
        _OF_NO_COUNTER.match(title)
        or (is_of_times and times.has_times(second))
        or (SITE_TITLE.fullmatch(title) and lines.counts_up(second))
        or (title.casefold() == "codon" and all(map(is_codon, second)))
    )
    return bool(belongs_to_the_second) and _count_the_rows(names)


def _count_the_rows(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and all(a < b for a, b in pairwise(map(float, cells)))


def _ends_in_notes(titles: Row, rows: list[Row]) -> bool:
    """Whether the cells beyond the titles are words, and the first column cannot be the names of the rows."""
    first = [row[0] for row in rows]
    owns_its_title = (
        len(set(first)) < len(first)
        or times.has_times(first)
        or SITE_TITLE.fullmatch(titles[0])
        or any(NUMBER.fullmatch(each) and not each.isdecimal() for each in first)
    )
    return bool(owns_its_title) and not any(NUMBER.fullmatch(cell(row, len(titles))) for row in rows)
