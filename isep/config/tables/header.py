"""Match the titles in a header line to the columns of the data.

A header may have fewer or more cells than the rows. It is then used only if the difference has a known cause,
such as row names without a title, a date and a time under one title, or notes at the end of the rows. A wrong
match would silently read the wrong column.
"""

import re
from itertools import pairwise
from typing import NamedTuple

from isep.config.codons import is_codon
from isep.config.tables import lines, times
from isep.config.tables.lines import Row, cell
from isep.config.tables.numerals import NUMBER

SITE_TITLE = re.compile(r"site|pos|position|index|codon", re.IGNORECASE)
"""A title that a column of site numbers may have."""

_NOTE_TITLE = re.compile(r"|(note|comment|remark)s?", re.IGNORECASE)
"""The title of a column of notes, which may be empty."""
_TIME_TITLE = re.compile(r"time|zeit|tijd|hour|heure|h?ora\b|clock|^(t|hh.*|am.?pm)$", re.IGNORECASE)
_DATA_TITLE = re.compile(
    r"(flow|speed|density|occupancy|volume|rate|reads|dwell|factor|gene|station|detector)(?![a-z])",
    re.IGNORECASE,
)
"""A title that cannot belong to a column of row numbers."""


class Header(NamedTuple):
    """The titles of a table, aligned with its columns."""

    titles: Row
    """The title of each column. It is empty for a column that has none."""
    continued: frozenset[int] = frozenset()
    """The columns that continue the column before them, such as a time of day that a space split from its
    date.
    """


def match_titles(line: str, delimiter: str, sample: list[Row], width: int, first_row: str) -> Header | None:
    """Match the titles in a header `line` to the columns of the data. Return None if they do not fit.

    `sample` holds some rows of data, most of which have `width` cells. `first_row` is the first row of data
    as it is written in the file, with its quotes.
    """
    readings = [lines.stripped_cells(line, delimiter), *lines.cells_before_hashes(line, delimiter)]
    if delimiter == " ":
        readings = [_join_units_to_titles(words) for words in readings]
    titles = next((each for each in readings if len(each) == width), readings[0])
    usual = [row for row in sample if len(row) == width]
    has_names = _has_row_names(titles, usual, line, first_row)
    ends_blank = len(titles) < width and all("".join(row[len(titles) :])[:1] in ("", "#") for row in usual)
    if ends_blank and not (has_names and _are_row_numbers([row[0] for row in usual])):
        return Header(titles)  # each row ends in a delimiter, or in a comment
    # With whitespace as the delimiter an empty title is invisible, so even a full header may be misaligned.
    if delimiter == " " or len(titles) < width:
        shifted = _insert_empty_titles(
            titles, has_names, _times_of_day(usual) if delimiter == " " else frozenset()
        )
        if len(shifted.titles) > len(titles) and _titles_cover_cells(shifted.titles, sample, width):
            return shifted
    if len(titles) >= width:
        is_out_of_place = delimiter == " " and _is_note_over_numbers(titles, usual)
        return Header(titles) if _titles_cover_cells(titles, sample, width) and not is_out_of_place else None
    return Header(titles) if _ends_in_notes(titles, usual) else None


def _insert_empty_titles(titles: Row, has_names: bool, times_of_day: frozenset[int]) -> Header:
    """Realign the titles by inserting an empty one for each column that the header leaves out.

    Those are the first column if the rows have names (`has_names`), and each of the columns `times_of_day`
    that has no title of its own.
    """
    shifted, continued = [""] * has_names + titles, set()
    for column in sorted(times_of_day):
        if column <= len(shifted) and not _TIME_TITLE.search(cell(shifted, column)):
            shifted.insert(column, "")
            continued.add(column)
    return Header(shifted, frozenset(continued))


def _titles_cover_cells(titles: Row, sample: list[Row], width: int) -> bool:
    """Whether there is a title for each of `width` cells, and any further titles are accounted for.

    Further titles must be those of notes, or some row of the `sample` must have a cell for every title.
    """
    are_of_notes = all(map(_NOTE_TITLE.fullmatch, titles[width:]))
    return len(titles) >= width and (are_of_notes or any(len(row) == len(titles) for row in sample))


def _is_note_over_numbers(titles: Row, rows: list[Row]) -> bool:
    """Whether the last column is titled as a note but holds only numbers, so the titles are misaligned."""
    last = len(rows[0]) - 1
    return bool(_NOTE_TITLE.fullmatch(titles[last])) and all(NUMBER.fullmatch(row[last]) for row in rows)


def _join_units_to_titles(words: Row) -> Row:
    """Turn a header's words into titles, by joining a word such as (km/h) or #1 to the word before it."""
    titles: Row = []
    for word in words:
        is_open = titles and len(re.findall(r"[(\[]", titles[-1])) > len(re.findall(r"[)\]]", titles[-1]))
        if is_open or (titles and re.match(r"[(\[]|#\d", word)):
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    return titles


def _times_of_day(rows: list[Row]) -> frozenset[int]:
    """Find the columns that continue a date, such as the last two of `3/1/2024 8:00 AM`."""
    stamps = [k for k in range(len(rows[0])) if times.has_dates([row[k] for row in rows])]
    return frozenset(
        k + extra
        for k in stamps
        for extra in (1, 2)
        if k + extra < len(rows[0])
        and times.has_times_of_day([" ".join(row[k + 1 : k + extra + 1]) for row in rows])
    )


def _has_row_names(titles: Row, rows: list[Row], header: str, first_row: str) -> bool:
    """Whether the first column certainly holds row names or row numbers that have no title in the header.

    R's `write.table` and pandas' `to_string` write such tables. `header` and `first_row` are the header and
    the first row of data as they are written in the file, with their quotes.
    """
    names = [row[0] for row in rows]
    if not titles or len(set(names)) < len(names) or len(rows[0]) < 2:
        return False
    title, second = titles[0], [row[1] for row in rows]
    is_of_times = _TIME_TITLE.search(title) or title.casefold() == "date"
    if is_of_times and times.has_times(names):
        return False
    # R puts titles and row names in quotes, and numbers in none.
    if len(titles) < len(rows[0]) and header.lstrip().startswith('"') and re.match(r'\s*"', first_row):
        return bool(lines.DIGIT.search(lines.QUOTED.sub("", first_row)))
    belongs_to_the_second = (
        _DATA_TITLE.match(title)
        or (is_of_times and times.has_times(second))
        or (SITE_TITLE.fullmatch(title) and lines.counts_up(second))
        or (title.casefold() == "codon" and all(map(is_codon, second)))
    )
    return bool(belongs_to_the_second) and _are_row_numbers(names)


def _are_row_numbers(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that rise strictly, as row numbers do."""
    return all(map(str.isdecimal, cells)) and all(a < b for a, b in pairwise(map(float, cells)))


def _ends_in_notes(titles: Row, rows: list[Row]) -> bool:
    """Whether the rows are longer than the header because of notes at their end, rather than row names.

    The first cell beyond the titles must never be a number, and the first column must clearly belong to the
    first title.
    """
    first = [row[0] for row in rows]
    owns_its_title = (
        len(set(first)) < len(first)
        or times.has_times(first)
        or SITE_TITLE.fullmatch(titles[0])
        or any(NUMBER.fullmatch(each) and not each.isdecimal() for each in first)
    )
    return bool(owns_its_title) and not any(NUMBER.fullmatch(cell(row, len(titles))) for row in rows)
