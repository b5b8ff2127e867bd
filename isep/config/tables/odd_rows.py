"""The lines among the data that are no rows of data: sums, further headers, and rows of another length."""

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

_WORDS = "total|sum|summe|gesamt|mean|average|avg|median|mittelwert|min|max|std"
_STARTS_AS_A_SUMMARY = re.compile(rf"\W*(grand |sub-?|daily )?({_WORDS})(imum|s)?\b", re.IGNORECASE)
_LAST_ROWS = 10


def find(data: Lines, layout: Layout) -> dict[int, str]:
    """Give the reason for each row that is no data, by its place. Refuse a row that has too many cells."""
    folded = "\n".join(data.texts).casefold()
    found = dict.fromkeys(_summaries(data, layout, folded), SUMMARY)
    found |= dict.fromkeys(_headers(data, layout, folded), HEADER_AGAIN)
    for k in _of_another_length(data, layout):
        if k not in found and not _is_explained(data.texts[k], layout):
            row = lines.cleaned(data.texts[k], layout.delimiter)
            if len(row) > _expected(layout) and lines.count_numbers(row) >= len(layout.numeric):
                raise ValueError(misfit(data.numbers[k], data.texts[k], layout))
            found[k] = SHORT
    return found


def count_commented(data: Lines, layout: Layout) -> int:
    """Count the comments that would be rows of data without their #."""
    rows = (lines.cleaned(line.lstrip(" \t#"), layout.delimiter) for line in data.comments.values())
    return sum(len(row) == layout.width and _has_its_numbers(row, layout) for row in rows)


def misfit(number: int, line: str, layout: Layout) -> str:
    """Say that a line has another number of cells than it should."""
    count = len(lines.split(line, layout.delimiter))
    others = "the header has" if layout.header.titles else "most rows have"
    cells = "1 cell" if count == 1 else f"{count} cells"
    return f"line {number}: has {cells}, but {others} {_expected(layout)}: {brief(line)}"


def _expected(layout: Layout) -> int:
    return len(layout.header.titles) or layout.width


def _has_its_numbers(row: Row, layout: Layout) -> bool:
    return all(cell(row, k) and not is_text(row[k]) for k in layout.numeric)


def _of_another_length(data: Lines, layout: Layout) -> Iterator[int]:
    """List the rows that differ in length from the header, or from most rows."""
    delimiter, width = layout.delimiter, layout.width
    for start in range(0, len(data.texts), lines.AT_ONCE):
        batch = data.texts[start : start + lines.AT_ONCE]
        if width != _expected(layout):
            yield from range(start, start + len(batch))
        elif lines.columns(batch, delimiter, width) is None:
            yield from (
                k for k, line in enumerate(batch, start) if len(lines.split(line, delimiter)) != width
            )


def _is_explained(line: str, layout: Layout) -> bool:
    """Whether a row differs from the header only in what follows its numbers: notes, or empty cells."""
    row, expected = lines.cleaned(line, layout.delimiter), _expected(layout)
    if len(row) == layout.width > expected:
        return not NUMBER.fullmatch(row[expected])
    if len(row) == expected >= layout.width:
        return True
    if "#" in line and any(len(each) == expected for each in lines.without_comments(line, layout.delimiter)):
        return True
    if len(row) > expected and not any(row[expected:]):
        # If the last column is often empty, then a split cell may have pushed the others into it.
        return is_text(row[expected - 1]) or all(cell(each, expected - 1) for each in layout.sample)
    return _has_its_numbers(row, layout) and not NUMBER.fullmatch(cell(row, layout.numeric[-1] + 1))


def _containing(words: list[str], folded: str) -> Iterator[int]:
    """List the lines that hold one of the words. `folded` is the text of all lines, in lower case."""
    if present := [re.escape(word) for word in words if word in folded]:
        pattern = re.compile("|".join(present))
        yield from (k for k, line in enumerate(folded.split("\n")) if pattern.search(line))


def _summaries(data: Lines, layout: Layout, folded: str) -> Iterator[int]:
    """Find the rows of totals and means.

    Their label stands where the other rows have a number, a time or a codon. Or it is the label of one of the
    last rows, which has no time, and which shares it with no other row.
    """
    columns = [[cell(row, k) for row in layout.sample] for k in range(layout.width)]
    of_times = {k for k, cells in enumerate(columns) if times.has_times(cells)}
    of_codons = {k for k, cells in enumerate(columns) if codons.fill_most_of(cells)}
    places_by_label: dict[str, list[int]] = {}
    for place in _containing(_WORDS.split("|"), folded):
        row = lines.cleaned(data.texts[place], layout.delimiter)
        first = next((k for k, each in enumerate(row) if each), 0)
        labelled = {k for k, each in enumerate(row) if _STARTS_AS_A_SUMMARY.match(each)}
        if labelled & {*of_times, *of_codons} or (first in labelled and first in layout.numeric):
            yield place
        elif first in labelled and not any(cell(row, k) for k in of_times | of_codons):
            places_by_label.setdefault(row[first], []).append(place)
    for places in places_by_label.values():
        if len(places) == 1 and places[0] >= len(data.texts) - _LAST_ROWS:
            after = (lines.cleaned(line, layout.delimiter) for line in data.texts[places[0] + 1 :])
            if all(
                any(map(_STARTS_AS_A_SUMMARY.match, row)) or not lines.count_numbers(row) for row in after
            ):
                yield places[0]


def _headers(data: Lines, layout: Layout, folded: str) -> Iterator[int]:
    """Find the headers of files that were appended. Refuse one whose columns may differ from the first's."""
    titles = [title for title in layout.header.titles if title]
    of_numbers = {cell(layout.header.titles, k).casefold() for k in layout.numeric} - {""}
    for place in _containing(sorted(filter(is_text, of_numbers)), folded):
        row = [each for each in lines.cleaned(data.texts[place], layout.delimiter) if each]
        if " ".join(row) == " ".join(titles):
            yield place
        elif len(row) > 1 and of_numbers & set(map(str.casefold, row)) and not lines.count_numbers(row):
            raise ValueError(
                f"line {data.numbers[place]}: is a header that differs from the first: "
                f"{brief(data.texts[place])}. Give all parts of the file the same columns"
            )
