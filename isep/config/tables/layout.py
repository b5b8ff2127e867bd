"""Detect a table's layout: its delimiter, its header, its first row of data and its numeric columns.

The layout is inferred from a sample, so that the time does not grow with the file. The numeric columns are
found first. The data start at the first row without text in those columns, and the header is sought just
above that row.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest

from isep.config.tables import header, lines, times
from isep.config.tables.header import Header
from isep.config.tables.lines import Lines, Row, cell, is_text
from isep.config.tables.numerals import NUMBER

_TOP_LINES, _SPREAD_LINES = 30, 12
"""The sample is the top of the file down to the 30th line with a digit, and about 12 lines spread over the
rest.
"""
_UNIT = re.compile(
    r"[(\[].*[)\]]|[^(\[]*[/%^⁻].*|per .*|.*-1|-?|m|km|m?s|h|min|mph|kmh|kph|hz|vph|vpm|vpk|vphpl|pcph(pl)?",
    re.IGNORECASE,
)
"""A cell that looks like a unit, such as (km/h), veh/h or mph."""


@dataclass(frozen=True)
class Layout:
    """The detected structure of a text table: its delimiter, header, first row of data and numeric columns.

    Columns are numbered from 0 here, and from 1 for users.
    """

    start: int
    """The number of lines above the data, not counting empty lines and comments."""
    delimiter: str
    width: int
    """The number of cells that most rows have."""
    header: Header
    """The titles of the columns. The list is empty if the file has no header that matches its rows."""
    unmatched_header: tuple[int, Row] | None
    """The line number and cells of a header that could not be matched to the columns, or else None."""
    units: Row
    """The row of units below the titles, or an empty list."""
    above: tuple[int, Row]
    """The line number and cells of the line just above the data, or (0, []) if there is none."""
    sample: list[Row]
    """The first rows of the data, and some more from all over the file."""
    numeric: list[int]
    """The indices of the columns that hold mostly numbers."""


def detect(filled: Lines, delimiter: str | None) -> Layout:
    """Detect the layout of a table from its first lines and from a few that are spread over the rest.

    If `delimiter` is None, it is detected too. Raises ValueError if no row of numbers is found.
    """
    numbers, texts = filled.numbers, filled.texts
    with_digits = [
        k for k, line in enumerate(texts[: lines.MAX_LINES_ABOVE_DATA]) if lines.DIGIT.search(line)
    ][:_TOP_LINES]
    head = with_digits[-1] + 1 if with_digits else 0
    spread = range(head, len(texts), max(1, (len(texts) - head) // _SPREAD_LINES))
    delimiter = delimiter or lines.find_delimiter({numbers[k]: texts[k] for k in (*range(head), *spread)})
    top, further = (
        [lines.stripped_cells(texts[k], delimiter) for k in part] for part in (range(head), spread)
    )
    numeric = _numeric_columns(top + further)
    # Add a later row with numbers, as a detector may have been off during all of the first rows.
    with_numbers = [row for row in further if all(NUMBER.fullmatch(cell(row, k)) for k in numeric)]
    rows = top + (with_numbers or further)[:1]
    start = _first_data_row(rows, numeric)
    if start is None:
        raise ValueError("has no row of numbers")
    while 0 < start < len(rows) and _both_have_times(rows[start - 1], rows[start]):
        start -= 1
    sample = top[start:] + further
    width = _usual_width(sample, numeric)
    place = _header_index(top[:start], numeric)
    candidates = [*([texts[place]] if start else []), *_commented_titles(filled, start)]
    fits = (header.match_titles(line, delimiter, sample, width, texts[start]) for line in candidates)
    found = next(filter(None, fits), Header([]))
    return Layout(
        start,
        delimiter,
        width,
        found,
        unmatched_header=(numbers[place], top[place]) if start and not found.titles else None,
        units=_units(top[place + 1 : start], found) if start else [],
        above=(numbers[start - 1], top[start - 1]) if start else (0, []),
        sample=sample,
        numeric=[k for k in numeric if k < (len(found.titles) or width)] or numeric,
    )


def _usual_width(sample: list[Row], numeric: list[int]) -> int:
    """Return the most common number of cells in a row.

    A tie goes to the smallest width that includes all the `numeric` columns.
    """
    counts = Counter(map(len, sample))
    return min(counts, key=lambda width: (-counts[width], width <= numeric[-1], width))


def _commented_titles(filled: Lines, start: int) -> list[str]:
    """List the possible header lines in the last comment above the data, which is where NumPy puts a header.

    The first candidate is the comment without its #. If a space follows the #, a second one takes the #
    itself for the title of a column of row numbers. `start` is the index of the first row of data.
    """
    before = filled.numbers[start - 1] if start else 0
    above = [line.strip(" ") for k, line in filled.comments.items() if before < k < filled.numbers[start]]
    if not (above and lines.NOT_BLANK.search(bare := above[-1].lstrip().lstrip("#").strip())):
        return []
    return [bare, "number" + above[-1].lstrip().lstrip("#")] if above[-1][1] in " \t" else [bare]


def _units(below_the_titles: list[Row], found: Header) -> Row:
    """Return the unit of each column, from the first row between the titles and the data.

    The list is empty if there is no such row, or if it has too few cells for the titles.
    """
    if not below_the_titles:
        return []
    units = below_the_titles[0]
    if len(units) == sum(map(bool, found.titles)):
        rest = iter(units)
        return [next(rest) if title else "" for title in found.titles]
    return units if len(units) >= len(found.titles) else []


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Return the indices of the columns that hold numbers, and at least as many numbers as texts.

    Only rows that contain a number are counted, because lines of notes may outnumber the data.
    """
    # 2 stands for a number, 1 for text, and 0 for an empty or missing value.
    kinds = [[2 if NUMBER.fullmatch(each) else int(is_text(each)) for each in row] for row in rows]
    kinds = [row for row in kinds if 2 in row]
    return [k for k, column in enumerate(zip_longest(*kinds)) if column.count(2) >= max(column.count(1), 1)]


def _first_data_row(rows: list[Row], numeric: list[int]) -> int | None:
    """Return the index of the first row of data, or None if there is none.

    `numeric` lists the numeric columns. A row of data whose values are missing or mistyped must not be taken
    for a header, or it would be lost unnoticed.
    """
    has_text = [any(is_text(cell(row, k)) for k in numeric) for row in rows]
    filled = [[cell(row, k) for k in numeric if cell(row, k)] for row in rows]
    start = next((k for k in range(len(rows)) if filled[k] and not has_text[k]), None)
    if start is None or not numeric:
        return None
    # A note above the header may hold a number, as in "Station,12", so look for a header further down.
    later_header = next(
        (k for k in range(start, min(start + 20, len(rows) - 1)) if _is_header(rows[k], numeric)), None
    )
    if later_header is not None and all(len(each) < len(numeric) for each in filled[start:later_header]):
        return (
            None if (later := _first_data_row(rows[later_header:], numeric)) is None else later_header + later
        )
    is_unnamed_pandas = rows[start][0] == "" and rows[start + 1 : start + 2] and rows[start + 1][0] == "0"
    if is_unnamed_pandas or (start and len(filled[start]) > 1 and set(filled[start]) == {"-"}):
        return start + 1
    titled = max((k for k in range(start) if _is_header(rows[k], numeric)), default=start)
    if titled < start and all(any(map(NUMBER.fullmatch, filled[k])) for k in range(titled + 1, start)):
        return titled + 1  # the rows in between are data with a mistyped cell
    while any(has_text[:start]) and not has_text[start - 1] and len(rows[start - 1]) == len(rows[start]) > 1:
        start -= 1
    return start


def _both_have_times(row: Row, below: Row) -> bool:
    """Whether some column has a date in both rows, or a time of day in both.

    If `below` is a row of data, this shows that `row` is one too.
    """
    return any(map(times.has_times, zip(row, below, strict=False)))


def _is_header(row: Row, numeric: list[int]) -> bool:
    """Whether a row looks like a header: it has text in all the `numeric` columns, and there are several."""
    return len(numeric) > 1 and all(is_text(cell(row, k)) for k in numeric)


def _header_index(above: list[Row], numeric: list[int]) -> int:
    """Return the index of the header among the rows `above` the data.

    It is the last of those rows, or the one before if the last is a row of units.
    """
    if len(above) > 1:
        titles, below = above[-2:]
        is_aligned = len(titles) > numeric[-1] and all(cell(titles, k) for k in numeric if k)
        units = [cell(below, k) for k in numeric] if is_aligned else below
        are_units = 2 * sum(bool(_UNIT.fullmatch(each)) for each in units) >= len(units)
        if are_units and (is_aligned or (len(titles) == len(below) >= len(numeric) > 1 and all(titles))):
            return len(above) - 2
    return len(above) - 1
