"""Find the lines among the data that are not data: totals, repeated headers, and rows of the wrong length.

A row is identified here by its index in `Lines.texts`, and not by its line number.
"""

import re
from collections.abc import Iterator

from isep.config import codons
from isep.config.tables import lines, times
from isep.config.tables.layout import Layout
from isep.config.tables.lines import Lines, Row, cell, is_text
from isep.config.tables.numerals import NUMBER
from isep.model.values import brief

SUMMARY, HEADER_AGAIN = "a total or a mean of other rows", "the titles again"
SHORT, COMMENTED = "too few cells", "a # at its start"
"""The reasons for leaving a row out. They are stored with the results, in the attribute `rows_left_out`."""

_SUMMARY_WORDS = "total|sum|summe|gesamt|mean|average|avg|median|mittelwert|min|max|std"
"""The words, in English and German, that label a summary row such as a total or a mean."""
_STARTS_AS_A_SUMMARY = re.compile(rf"\W*(grand |sub-?|daily )?({_SUMMARY_WORDS})(imum|s)?\b", re.IGNORECASE)
_LAST_ROWS = 10
"""A label in an ordinary text column marks a summary only within this many rows of the end."""


def find(data: Lines, layout: Layout) -> dict[int, str]:
    """Find the rows that are not data, and return the reason for each by the row's index.

    Raises ValueError for a row of data with too many cells, and for a second header that differs from the
    first.
    """
    folded = "\n".join(data.texts).casefold()
    found = dict.fromkeys(_summaries(data, layout, folded), SUMMARY)
    found |= dict.fromkeys(_repeated_headers(data, layout, folded), HEADER_AGAIN)
    for k in _rows_of_unusual_length(data, layout):
        if k not in found and not _has_harmless_length(data.texts[k], layout):
            row = lines.stripped_cells(data.texts[k], layout.delimiter)
            if len(row) > _expected_width(layout) and lines.count_numbers(row) >= len(layout.numeric):
                raise ValueError(wrong_length_message(data.numbers[k], data.texts[k], layout))
            found[k] = SHORT
    return found


def count_commented(data: Lines, layout: Layout) -> int:
    """Count the comment lines that would be rows of data without their leading #."""
    rows = (lines.stripped_cells(line.lstrip(" \t#"), layout.delimiter) for line in data.comments.values())
    return sum(len(row) == layout.width and _has_its_numbers(row, layout) for row in rows)


def wrong_length_message(number: int, line: str, layout: Layout) -> str:
    """Build the error message for a line with the wrong number of cells. `number` is its line number."""
    count = len(lines.split(line, layout.delimiter))
    others = "the header has" if layout.header.titles else "most rows have"
    cells = "1 cell" if count == 1 else f"{count} cells"
    return f"line {number}: has {cells}, but {others} {_expected_width(layout)}: {brief(line)}"


def _expected_width(layout: Layout) -> int:
    """Return the number of cells that a row should have: that of the header, or else that of most rows."""
    return len(layout.header.titles) or layout.width


def _has_its_numbers(row: Row, layout: Layout) -> bool:
    """Whether a row has a number, or a missing-value marker such as NA, in every numeric column."""
    return all(cell(row, k) and not is_text(row[k]) for k in layout.numeric)


def _rows_of_unusual_length(data: Lines, layout: Layout) -> Iterator[int]:
    """Yield the indices of the rows whose number of cells needs a closer check.

    These are the rows that differ in length from most rows, or all rows if the header itself differs from
    most rows.
    """
    delimiter, width = layout.delimiter, layout.width
    for start in range(0, len(data.texts), lines.BATCH_SIZE):
        batch = data.texts[start : start + lines.BATCH_SIZE]
        if width != _expected_width(layout):
            yield from range(start, start + len(batch))
        elif lines.split_batch(batch, delimiter, width) is None:
            yield from (
                k for k, line in enumerate(batch, start) if len(lines.split(line, delimiter)) != width
            )


def _has_harmless_length(line: str, layout: Layout) -> bool:
    """Whether a row with an unusual number of cells is usable: only trailing notes or empty cells differ."""
    row, expected = lines.stripped_cells(line, layout.delimiter), _expected_width(layout)
    if len(row) == layout.width > expected:
        return not NUMBER.fullmatch(row[expected])
    if len(row) == expected >= layout.width:
        return True
    if "#" in line and any(
        len(each) == expected for each in lines.cells_before_hashes(line, layout.delimiter)
    ):
        return True
    if len(row) > expected and not any(row[expected:]):
        # If the last column is often empty, a cell split in two may have pushed a value into it.
        return is_text(row[expected - 1]) or all(cell(each, expected - 1) for each in layout.sample)
    return _has_its_numbers(row, layout) and not NUMBER.fullmatch(cell(row, layout.numeric[-1] + 1))


def _lines_containing(words: list[str], folded: str) -> Iterator[int]:
    """Yield the indices of the lines that contain any of the words.

    `folded` is all the lines in lower case, joined by line breaks.
    """
    if present := [re.escape(word) for word in words if word in folded]:
        pattern = re.compile("|".join(present))
        yield from (k for k, line in enumerate(folded.split("\n")) if pattern.search(line))


def _summaries(data: Lines, layout: Layout, folded: str) -> Iterator[int]:
    """Yield the indices of the summary rows, such as totals and means. `folded` is the text in lower case.

    A row with a label such as "Total" is a summary in two cases:

    - The label is in a column where other rows have a time or a codon, or it is the row's first filled cell
      and is in a numeric column.
    - The label is the row's first filled cell and occurs in no other such row. The row has no time or codon,
      is near the end, and no data follow it.
    """
    columns = [[cell(row, k) for row in layout.sample] for k in range(layout.width)]
    of_times = {k for k, cells in enumerate(columns) if times.has_times(cells)}
    of_codons = {k for k, cells in enumerate(columns) if codons.fill_most_of(cells)}
    places_by_label: dict[str, list[int]] = {}
    for place in _lines_containing(_SUMMARY_WORDS.split("|"), folded):
        row = lines.stripped_cells(data.texts[place], layout.delimiter)
        first = next((k for k, each in enumerate(row) if each), 0)
        labelled = {k for k, each in enumerate(row) if _STARTS_AS_A_SUMMARY.match(each)}
        if labelled & {*of_times, *of_codons} or (first in labelled and first in layout.numeric):
            yield place
        elif first in labelled and not any(cell(row, k) for k in of_times | of_codons):
            places_by_label.setdefault(row[first], []).append(place)
    for places in places_by_label.values():
        if len(places) == 1 and places[0] >= len(data.texts) - _LAST_ROWS:
            after = (lines.stripped_cells(line, layout.delimiter) for line in data.texts[places[0] + 1 :])
            if all(
                any(map(_STARTS_AS_A_SUMMARY.match, row)) or not lines.count_numbers(row) for row in after
            ):
                yield places[0]


def _repeated_headers(data: Lines, layout: Layout, folded: str) -> Iterator[int]:
    """Yield the indices of the rows that repeat the header, as happens when files are concatenated.

    Raises ValueError for a header that differs from the first, since its columns may be in another order.
    `folded` is the text in lower case.
    """
    titles = [title for title in layout.header.titles if title]
    of_numbers = {cell(layout.header.titles, k).casefold() for k in layout.numeric} - {""}
    for place in _lines_containing(sorted(filter(is_text, of_numbers)), folded):
        row = [each for each in lines.stripped_cells(data.texts[place], layout.delimiter) if each]
        if " ".join(row) == " ".join(titles):
            yield place
        elif len(row) > 1 and of_numbers & set(map(str.casefold, row)) and not lines.count_numbers(row):
            raise ValueError(
                f"line {data.numbers[place]}: is a header that differs from the first: "
                f"{brief(data.texts[place])}. Give all parts of the file the same columns"
            )
