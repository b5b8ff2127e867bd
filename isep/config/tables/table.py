"""`Table`: the rows of data in a user's file, with access to its columns by title or number."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress, zip_longest
from pathlib import Path
from typing import Self

import numpy as np

from isep.config.tables import layout, lines, numerals, odd_rows, sources, spelling
from isep.config.tables.layout import Layout
from isep.config.tables.lines import Lines, cell
from isep.model.values import brief
from isep.numerics.series import Floats

_MOST_LISTED = 40
"""The largest number of columns that a message lists."""


@dataclass(frozen=True)
class Table:
    """The rows of data in a file. Columns are numbered from 0 here, and from 1 for users."""

    layout: Layout
    lines: Sequence[int]
    """The line number of each row of data."""
    texts: Sequence[str]
    """Each row of data as a line of text. Rows are split into cells only on demand, to save memory."""
    left_out: dict[str, int]
    """The number of rows that were left out, for each reason."""
    short: dict[int, str]
    """The text of each row that was left out for having too few cells, by line number."""
    breaks: list[int]
    """The line numbers of the totals and repeated headers that were left out, in rising order."""

    @classmethod
    def read(cls, path: Path, max_bytes: int, max_rows: int, sheet: str | None = None) -> Self:
        """Read a table from a file, detect its layout, and leave out the rows that are not data.

        `sheet` names the sheet of a workbook. Raises ValueError if the file exceeds a limit or cannot be
        understood.
        """
        text, delimiter = sources.table(path, sheet, max_bytes, max_rows)
        filled = lines.non_empty(text)
        del text
        shape = layout.detect(filled, delimiter)
        data = Lines(filled.numbers[shape.start :], filled.texts[shape.start :], filled.comments)
        odd = odd_rows.find(data, shape)
        left_out = Counter(odd.values())
        left_out[odd_rows.COMMENTED] = odd_rows.count_commented(data, shape)
        short = {data.numbers[k]: data.texts[k] for k, reason in odd.items() if reason == odd_rows.SHORT}
        breaks = sorted(data.numbers[k] for k in odd if data.numbers[k] not in short)
        table = cls(shape, data.numbers, data.texts, dict(+left_out), short, breaks)
        if len(odd) == len(data.texts):
            raise ValueError(table.short_row_message() if short else "has no row of numbers")
        return table._keep_rows([k not in odd for k in range(len(data.texts))]) if odd else table

    def where(self, wanted: Mapping[str, Sequence[str]]) -> Self:
        """Return the table with only those rows that have one of the wanted values in each given column.

        `wanted` maps a column's title or number to its values. Raises ValueError if a value occurs in no row.
        """
        table = self
        for key, values in wanted.items():
            (cells,) = table.cells(table.find(key))
            distinct = list(dict.fromkeys(cells))
            matching = {each for value in values for each in _matching_cells(value, distinct, key)}
            spelling.check(cells, table.lines, matching)
            table = table._keep_rows([each in matching for each in cells])
        if unwanted := len(self.texts) - len(table.texts):
            table = replace(table, left_out=self.left_out | {"other values than `where` asks for": unwanted})
        return table

    def _keep_rows(self, is_kept: list[bool]) -> Self:
        return replace(
            self, lines=list(compress(self.lines, is_kept)), texts=list(compress(self.texts, is_kept))
        )

    @property
    def width(self) -> int:
        """The number of columns: the usual number of cells in a row, or the number of titles if larger."""
        return max(self.layout.width, len(self.layout.header.titles))

    def cells(self, *columns: int) -> list[list[str]]:
        """Return the cells of each given column as a list of strings, without their padding.

        A row that is too short gives an empty string. To save memory, other columns are not kept, and equal
        cells share one string.
        """
        found: list[list[str]] = [[] for _ in columns]
        stripped = _StrippedCells()
        delimiter, width = self.layout.delimiter, self.layout.width
        for start in range(0, len(self.texts), lines.BATCH_SIZE):
            batch = self.texts[start : start + lines.BATCH_SIZE]
            split = lines.split_batch(batch, delimiter, width) or list(
                zip_longest(*(lines.split(line, delimiter) for line in batch), fillvalue="")
            )
            for cells, column in zip(found, columns, strict=True):
                cells += (
                    map(stripped.__getitem__, split[column]) if column < len(split) else [""] * len(batch)
                )
        return found

    def sample_cells(self, column: int) -> list[str]:
        """Return a column's cells in the sample of rows from which the layout was detected."""
        return [cell(row, column) for row in self.layout.sample]

    def numbers(self, column: int, cells: list[str], are_large: bool = False) -> list[str]:
        """Rewrite the numbers among a column's `cells` with a decimal point and no thousands separators.

        Other cells are unchanged. `are_large` says that values in the hundreds or thousands are expected,
        which helps to read a cell such as 1.486. See `numerals.normalize`.
        """
        others = [each for k in self.layout.numeric if k != column for each in self.sample_cells(k)]
        return numerals.normalize(cells, self.lines, others, are_large)

    def floats(self, column: int, cells: list[str], are_large: bool = False) -> Floats:
        """Convert the `cells` of a column to floats, with NaN for a cell that is not a number.

        `are_large` is as for `numbers`.
        """
        plain = self.numbers(column, cells, are_large)
        known = dict.fromkeys(plain, np.nan)
        for each in known:
            with suppress(ValueError):
                known[each] = float(each)
        return np.fromiter(map(known.__getitem__, plain), float, len(plain))

    def title(self, column: int) -> str:
        """Return a column's title, or an empty string if it has none."""
        return cell(self.layout.header.titles, column)

    def unit(self, column: int) -> str:
        """Return a column's cell in the row of units, or an empty string if there is none."""
        return cell(self.layout.units, column)

    def find(self, key: str) -> int:
        """Return the index of the column that `key` names, by its title or by its number counted from 1.

        The key may differ from the title in case, and may omit a unit in brackets. Raises ValueError unless
        exactly one column matches.
        """
        wanted, titles = key.strip(), self.layout.header.titles
        for form in (str, str.casefold, _without_unit):
            matches = [k for k, title in enumerate(titles) if title and form(title) == form(wanted)]
            if len(matches) > 1:
                numbers = " and ".join(str(k + 1) for k in matches)
                raise ValueError(
                    f"has the title {wanted!r} in the columns {numbers}: name the column by its number"
                )
            if matches and not wanted.isdecimal():
                return matches[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= self.width:
            return int(wanted) - 1
        columns = self.listing(range(self.width))
        if self.layout.unmatched_header and not wanted.isdecimal():
            line, words = self.layout.unmatched_header
            raise ValueError(
                f"line {line}: has {len(words)} title{'s' * (len(words) != 1)}, but most rows have "
                f"{self.layout.width} cells, so the column {wanted!r} cannot be identified. Give each column "
                f"one title, or give the column's number. The columns are {columns}"
            )
        raise ValueError(f"has no column {brief(key)}. Its columns are {columns}")

    def key(self, column: int) -> str:
        """Return what a config would call a column: its title, or else its number counted from 1."""
        return self.title(column) or str(column + 1)

    def listing(self, columns: Iterable[int]) -> str:
        """Describe columns for a message, each by its number and by its title or else its first cell."""
        return ", ".join(
            f"{k + 1} ({brief(self.title(k))})"
            if self.title(k)
            else f"{k + 1} ({brief(self.sample_cells(k)[0])}, …)"
            for k in list(columns)[:_MOST_LISTED]
        )

    def short_row_message(self) -> str:
        """Build the error message for the first row that has too few cells."""
        return odd_rows.wrong_length_message(*next(iter(self.short.items())), self.layout)


def first_few(values: Iterable[str], most: int = 8) -> str:
    """Join the first `most` distinct values for a message, and say how many more there are."""
    distinct = list(dict.fromkeys(values))
    more = f" and {len(distinct) - most:,} more" if distinct[most:] else ""
    return ", ".join(map(brief, distinct[:most])) + more


class _StrippedCells(dict[str, str]):
    """A cache from a cell as written to the cell without padding, so that equal cells share one string."""

    def __missing__(self, written: str) -> str:
        self[written] = stripped = written.strip(lines.PADDING)
        return stripped


def _matching_cells(value: str, cells: list[str], column: str) -> list[str]:
    """List the cells that equal `value` as text or, if there are none, as a number (so 402.0 matches 402).

    Raises ValueError if no cell matches. `column` names the column in that message.
    """
    if value in cells:
        return [value]
    equal = []
    for each in cells:
        with suppress(ValueError):
            equal += [each] if float(each.replace(",", ".")) == float(value) else []
    if not equal:
        raise ValueError(
            f"has no row in which {column} is {brief(value)}. That column holds {first_few(cells)}"
        )
    return equal


def _without_unit(title: str) -> str:
    """Return a title in lower case, without a unit in brackets or a comment at its end."""
    return re.sub(r"\s*[(\[].*|\s+#\s.*", "", title).casefold() or title
