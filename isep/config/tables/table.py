"""The rows of data in a file, with their titles."""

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


@dataclass(frozen=True)
class Table:
    """The rows of data in a file. Columns are numbered from 0 here, and from 1 for users."""

    layout: Layout
    lines: Sequence[int]
    """Where in the file each row of data stands."""
    texts: Sequence[str]
    left_out: dict[str, int]
    """How many other rows the file has, by the reason why they are no data."""
    short: dict[int, str]
    """The rows that were left out as they have too few cells, by their lines."""
    breaks: list[int]
    """The lines of the totals and further headers that were left out, rising."""

    @classmethod
    def read(cls, path: Path, max_bytes: int, max_rows: int, sheet: str | None = None) -> Self:
        text, delimiter = sources.table(path, sheet, max_bytes, max_rows)
        filled = lines.filled(text)
        del text
        shape = layout.of(filled, delimiter)
        data = Lines(filled.numbers[shape.start :], filled.texts[shape.start :], filled.comments)
        odd = odd_rows.find(data, shape)
        left_out = Counter(odd.values())
        left_out[odd_rows.COMMENTED] = odd_rows.count_commented(data, shape)
        short = {data.numbers[k]: data.texts[k] for k, reason in odd.items() if reason == odd_rows.SHORT}
        breaks = sorted(data.numbers[k] for k in odd if data.numbers[k] not in short)
        table = cls(shape, data.numbers, data.texts, dict(+left_out), short, breaks)
        if len(odd) == len(data.texts):
            raise ValueError(table.misfit() if short else "has no row of numbers")
        return table._only([k not in odd for k in range(len(data.texts))]) if odd else table

    def where(self, wanted: Mapping[str, Sequence[str]]) -> Self:
        """Keep the rows that have one of the wanted values in each of these columns."""
        table = self
        for key, values in wanted.items():
            (cells,) = table.cells(table.find(key))
            distinct = list(dict.fromkeys(cells))
            matching = {each for value in values for each in _equal_to(value, distinct, key)}
            spelling.check(cells, table.lines, matching)
            table = table._only([each in matching for each in cells])
        if unwanted := len(self.texts) - len(table.texts):
            table = replace(table, left_out=self.left_out | {"other values than `where` asks for": unwanted})
        return table

    def _only(self, is_kept: list[bool]) -> Self:
        return replace(
            self, lines=list(compress(self.lines, is_kept)), texts=list(compress(self.texts, is_kept))
        )

    @property
    def width(self) -> int:
        return max(self.layout.width, len(self.layout.header.titles))

    def cells(self, *columns: int) -> list[list[str]]:
        """Give these columns as they are written. Only they are kept in memory, and equal cells only once."""
        found: list[list[str]] = [[] for _ in columns]
        stripped = _Stripped()
        delimiter, width = self.layout.delimiter, self.layout.width
        for start in range(0, len(self.texts), lines.AT_ONCE):
            batch = self.texts[start : start + lines.AT_ONCE]
            split = lines.columns(batch, delimiter, width) or list(
                zip_longest(*(lines.split(line, delimiter) for line in batch), fillvalue="")
            )
            for cells, column in zip(found, columns, strict=True):
                cells += (
                    map(stripped.__getitem__, split[column]) if column < len(split) else [""] * len(batch)
                )
        return found

    def sampled(self, column: int) -> list[str]:
        """Give some cells of a column, from all over the file."""
        return [cell(row, column) for row in self.layout.sample]

    def numbers(self, column: int, cells: list[str], are_large: bool = False) -> list[str]:
        """Write each number among the `cells` of a column in its plain form, by `numerals.with_points`."""
        others = [each for k in self.layout.numeric if k != column for each in self.sampled(k)]
        return numerals.with_points(cells, self.lines, others, are_large)

    def floats(self, column: int, cells: list[str], are_large: bool = False) -> Floats:
        """Convert the `cells` of a column to numbers, with NaN for a cell that holds none."""
        plain = self.numbers(column, cells, are_large)
        known = dict.fromkeys(plain, np.nan)
        for each in known:
            with suppress(ValueError):
                known[each] = float(each)
        return np.fromiter(map(known.__getitem__, plain), float, len(plain))

    def title(self, column: int) -> str:
        return cell(self.layout.header.titles, column)

    def unit(self, column: int) -> str:
        """Give the column's cell in the row of units below the titles, if there is one."""
        return cell(self.layout.units, column)

    def find(self, key: str) -> int:
        """Find a column by its title or its number from 1. Case, and a title's unit, may be left out."""
        wanted, titles = key.strip(), self.layout.header.titles
        for form in (str, str.casefold, _without_unit):
            matches = [k for k, title in enumerate(titles) if title and form(title) == form(wanted)]
            if len(matches) > 1:
                numbers = " and ".join(str(k + 1) for k in matches)
                raise ValueError(f"has the title {wanted!r} in the columns {numbers}: give the number")
            if matches and not wanted.isdecimal():
                return matches[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= self.width:
            return int(wanted) - 1
        columns = self.listing(range(self.width))
        if self.layout.misfit and not wanted.isdecimal():
            line, words = self.layout.misfit
            raise ValueError(
                f"line {line}: has {len(words)} title{'s' * (len(words) != 1)}, but most rows have "
                f"{self.layout.width} cells, so the column {wanted!r} cannot be told. Give each column one "
                f"title, or give the column's number. The columns are {columns}"
            )
        raise ValueError(f"has no column {brief(key)}. Its columns are {columns}")

    def key(self, column: int) -> str:
        """Name a column as a config would: by its title, or else by its number."""
        return self.title(column) or str(column + 1)

    def listing(self, columns: Iterable[int]) -> str:
        """List columns by their numbers, each with its title or else its first cell."""
        return ", ".join(
            f"{k + 1} ({brief(self.title(k))})"
            if self.title(k)
            else f"{k + 1} ({brief(self.sampled(k)[0])}, …)"
            for k in list(columns)[:_MOST_LISTED]
        )

    def misfit(self) -> str:
        """Describe the first row that has too few cells."""
        return odd_rows.misfit(*next(iter(self.short.items())), self.layout)


def some(values: Iterable[str], most: int = 8) -> str:
    """List the first few different values of a column, for a message."""
    distinct = list(dict.fromkeys(values))
    more = f" and {len(distinct) - most:,} more" if distinct[most:] else ""
    return ", ".join(map(brief, distinct[:most])) + more


class _Stripped(dict[str, str]):
    def __missing__(self, written: str) -> str:
        self[written] = stripped = written.strip(lines.PADDING)
        return stripped


def _equal_to(value: str, cells: list[str], column: str) -> list[str]:
    """List the cells that are this text. If there are none, list those that are this number."""
    if value in cells:
        return [value]
    equal = []
    for each in cells:
        with suppress(ValueError):
            equal += [each] if float(each.replace(",", ".")) == float(value) else []
    if not equal:
        raise ValueError(f"has no row in which {column} is {brief(value)}. That column holds {some(cells)}")
    return equal


def _without_unit(title: str) -> str:
    return re.sub(r"\s*[(\[].*|\s+#\s.*", "", title).casefold() or title
