"""Where the data of a table start, how wide they are, and which of its columns hold numbers."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest

from isep.config.tables import header, lines, times
from isep.config.tables.header import Header
from isep.config.tables.lines import Lines, Row, cell, is_text
from isep.config.tables.numerals import NUMBER

_HEAD, _SPREAD = 30, 12  # lines that decide the layout: the first with digits, and some from all over
_UNIT = re.compile(
    r"[(\[].*[)\]]|[^(\[]*[/%^⁻].*|per .*|.*-1|-?|m|km|m?s|h|min|mph|kmh|kph|hz|vph|vpm|vpk|vphpl|pcph(pl)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """The shape of a table. Columns are numbered from 0 here, and from 1 for users."""

    start: int
    """How many of the filled lines stand above the data."""
    delimiter: str
    width: int
    """How many cells most rows have."""
    header: Header
    """The titles of the columns. There are none if the file's do not fit the rows."""
    misfit: tuple[int, Row] | None
    """The line and the cells of titles that do not fit the rows."""
    units: Row
    """The row of units below the titles, if there is one."""
    above: tuple[int, Row]
    """The line just before the data, and its cells."""
    sample: list[Row]
    """Some rows of the data."""
    numeric: list[int]
    """The columns that hold mostly numbers."""


def of(filled: Lines, delimiter: str | None) -> Layout:
    """Find the layout from the first lines, and from some that are spread over the rest."""
    numbers, texts = filled.numbers, filled.texts
    with_digits = [k for k, line in enumerate(texts[: lines.MOST_ABOVE]) if lines.DIGIT.search(line)][:_HEAD]
    head = with_digits[-1] + 1 if with_digits else 0
    spread = range(head, len(texts), max(1, (len(texts) - head) // _SPREAD))
    delimiter = delimiter or lines.find_delimiter({numbers[k]: texts[k] for k in (*range(head), *spread)})
    top, further = ([lines.cleaned(texts[k], delimiter) for k in part] for part in (range(head), spread))
    numeric = _numeric_columns(top + further)
    # A detector may have been off for all of the first rows.
    with_numbers = [row for row in further if all(NUMBER.fullmatch(cell(row, k)) for k in numeric)]
    rows = top + (with_numbers or further)[:1]
    start = _start(rows, numeric)
    if start is None:
        raise ValueError("has no row of numbers")
    while 0 < start < len(rows) and _are_both_timed(rows[start - 1], rows[start]):
        start -= 1
    sample = top[start:] + further
    width = _usual_width(sample, numeric)
    place = _place_of_the_titles(top[:start], numeric)
    candidates = [*([texts[place]] if start else []), *_commented_titles(filled, start)]
    fits = (header.matched(line, delimiter, sample, width, texts[start]) for line in candidates)
    found = next(filter(None, fits), Header([]))
    return Layout(
        start,
        delimiter,
        width,
        found,
        misfit=(numbers[place], top[place]) if start and not found.titles else None,
        units=_units(top[place + 1 : start], found) if start else [],
        above=(numbers[start - 1], top[start - 1]) if start else (0, []),
        sample=sample,
        numeric=[k for k in numeric if k < (len(found.titles) or width)] or numeric,
    )


def _usual_width(sample: list[Row], numeric: list[int]) -> int:
    """Find the most common number of cells. In a tie, take the least that holds all the numbers."""
    counts = Counter(map(len, sample))
    return min(counts, key=lambda width: (-counts[width], width <= numeric[-1], width))


def _commented_titles(filled: Lines, start: int) -> list[str]:
    """List the readings of the last comment above the data as a header, as NumPy writes one."""
    before = filled.numbers[start - 1] if start else 0
    above = [line.strip(" ") for k, line in filled.comments.items() if before < k < filled.numbers[start]]
    if not (above and lines.FILLED.search(bare := above[-1].lstrip().lstrip("#").strip())):
        return []
    return [bare, "number" + above[-1].lstrip().lstrip("#")] if above[-1][1] in " \t" else [bare]


def _units(below_the_titles: list[Row], found: Header) -> Row:
    if not below_the_titles:
        return []
    units = below_the_titles[0]
    if len(units) == sum(map(bool, found.titles)):
        rest = iter(units)
        return [next(rest) if title else "" for title in found.titles]
    return units if len(units) >= len(found.titles) else []


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Find the columns of numbers. Notes may outnumber the data, so only rows with a number count."""
    kinds = [[2 if NUMBER.fullmatch(each) else int(is_text(each)) for each in row] for row in rows]
    kinds = [row for row in kinds if 2 in row]
    return [k for k, column in enumerate(zip_longest(*kinds)) if column.count(2) >= max(column.count(1), 1)]


def _start(rows: list[Row], numeric: list[int]) -> int | None:
    """Find the first row of data. One that lacks its values must not pass for a header."""
    has_text = [any(is_text(cell(row, k)) for k in numeric) for row in rows]
    filled = [[cell(row, k) for k in numeric if cell(row, k)] for row in rows]
    start = next((k for k in range(len(rows)) if filled[k] and not has_text[k]), None)
    if start is None or not numeric:
        return None
    # Titles above the header may hold a number, as in "Station,12".
    later_header = next(
        (k for k in range(start, min(start + 20, len(rows) - 1)) if _is_header(rows[k], numeric)), None
    )
    if later_header is not None and all(len(each) < len(numeric) for each in filled[start:later_header]):
        return None if (later := _start(rows[later_header:], numeric)) is None else later_header + later
    is_unnamed_pandas = rows[start][0] == "" and rows[start + 1 : start + 2] and rows[start + 1][0] == "0"
    if is_unnamed_pandas or (start and len(filled[start]) > 1 and set(filled[start]) == {"-"}):
        return start + 1
    titled = max((k for k in range(start) if _is_header(rows[k], numeric)), default=start)
    if titled < start and all(any(map(NUMBER.fullmatch, filled[k])) for k in range(titled + 1, start)):
        return titled + 1  # rows with one spoilt cell
    while any(has_text[:start]) and not has_text[start - 1] and len(rows[start - 1]) == len(rows[start]) > 1:
        start -= 1
    return start


def _are_both_timed(row: Row, below: Row) -> bool:
    """Whether a row has a date or a time where the row below has one, which makes it a row of data too."""
    return any(map(times.has_times, zip(row, below, strict=False)))


def _is_header(row: Row, numeric: list[int]) -> bool:
    return len(numeric) > 1 and all(is_text(cell(row, k)) for k in numeric)


def _place_of_the_titles(above: list[Row], numeric: list[int]) -> int:
    """Find the header: the last row above the data, unless that is one of units."""
    if len(above) > 1:
        titles, below = above[-2:]
        is_aligned = len(titles) > numeric[-1] and all(cell(titles, k) for k in numeric if k)
        units = [cell(below, k) for k in numeric] if is_aligned else below
        are_units = 2 * sum(bool(_UNIT.fullmatch(each)) for each in units) >= len(units)
        if are_units and (is_aligned or (len(titles) == len(below) >= len(numeric) > 1 and all(titles))):
            return len(above) - 2
    return len(above) - 1
