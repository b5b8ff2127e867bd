"""A table of numbers, as a spreadsheet, an instrument or a script saves it. Faults raise ValueError."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice, pairwise, zip_longest
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator

from isep.config import numerals, pasted, reader
from isep.config.numerals import MISSING, NUMBER
from isep.config.paths import expanded
from isep.errors import ConfigError
from isep.model.values import brief

_HEAD, _SPREAD = 30, 12  # lines that decide the layout: the first with digits, and some from all over
_MOST_ABOVE, _ROWS_AT_ONCE = 1000, 500
_LONGEST_LINE = 1_000_000  # characters
_ROWS_OF_A_SHEET = 2**20  # a spreadsheet may save them all, however few are filled
_ONE_COLUMN = ";"  # splits no number
_COMMENT = re.compile(r"(?<!\S)#(?!\w+/?\w[!?]|N/A)")
_FILLED, _DIGIT, _QUOTED = re.compile(r'[^\s,;"|]'), re.compile(r"\d"), re.compile(r'"[^"]*"')
_FENCE = re.compile(r"\s*```")
_TOTAL = re.compile(r"\W*(grand )?(total|sum|summe|mean|average|median)\b", re.IGNORECASE)
_ONE_NUMBER = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?|[1-9]\d{0,2}(,\d{3})+(\.\d+)?|\d{1,3}(\.\d{3})+,\d+")
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/%^⁻].*|per .*|.*-1|-?|m|km|s|h|min|mph|kmh|kph|hz|vph|vpm|vpk", re.IGNORECASE
)

Row = list[str]


def _column(key: Any) -> str:
    if isinstance(key, bool) or not isinstance(key, str | int) or not str(key).strip():
        raise ValueError(f"must be the title of a column, or its number from 1, not {brief(key)}")
    return str(key)


Column = Annotated[str, PlainValidator(_column, str | int)]
"""As a config names it."""


@dataclass(frozen=True)
class Table:
    """Columns are numbered from 0 here, and from 1 for users."""

    lines: Sequence[int]
    """Where in the file each row of data stands."""
    texts: Sequence[str]
    delimiter: str
    titles: Row
    above: tuple[int, Row]
    """The line just before the data, and its cells."""
    sample: list[Row]
    """Some rows of the data."""
    numeric: list[int]
    """The columns that hold mostly numbers."""

    def cells(self, *columns: int) -> list[list[str]]:
        """These columns as they are written. Only they are kept in memory."""
        found: list[list[str]] = [[] for _ in columns]
        rows = _split(self.texts, self.delimiter)
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            for cells, column in zip(found, columns, strict=True):
                cells += [row[column].strip(" \t'") if column < len(row) else "" for row in batch]
        return found

    def numbers(self, column: int, cells: list[str]) -> list[str]:
        """The `cells` of a column, with each number in its plain form."""
        others = [cell(row, k) for row in self.sample for k in self.numeric if k != column]
        return numerals.with_points(cells, self.lines, others)

    def title(self, column: int) -> str:
        return cell(self.titles, column)

    def find(self, key: str | int) -> int:
        """A column by its title or its number from 1. Case, and a unit after a title, may be left out."""
        wanted, width = str(key).strip(), max(map(len, self.sample))
        for form in (str, str.casefold, _without_unit):
            matches = [k for k, title in enumerate(self.titles) if title and form(title) == form(wanted)]
            if len(matches) > 1:
                numbers = " and ".join(str(k + 1) for k in matches)
                raise ValueError(f"has the title {wanted!r} in the columns {numbers}: give the number")
            if matches and not wanted.isdecimal():
                return matches[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= width:
            return int(wanted) - 1
        raise ValueError(f"has no column {brief(key)}. Its columns are {self.listing(range(width))}")

    def listing(self, columns: Iterable[int]) -> str:
        """Each with its title, or else its first cell."""
        return ", ".join(
            f"{k + 1} ({brief(self.title(k))})"
            if self.title(k)
            else f"{k + 1} ({brief(cell(self.sample[0], k))}, …)"
            for k in list(columns)[:40]
        )


def read(path: Path, max_bytes: int, max_rows: int) -> Table:
    with suppress(OSError):  # `decoded` names a file that cannot be read, or that has too many bytes
        if max_rows < expanded(path).stat().st_size <= max_bytes:
            _check_size(path, max_rows)
    try:
        text = reader.decoded(path, max_bytes, otherwise="cp1252")
    except ConfigError as error:
        raise ValueError(str(error)) from None
    if "\0" in text:
        raise ValueError("is not a text file: save it as CSV")
    numbers, lines, comments = _filled_lines(text)
    del text
    with_digits = [k for k, line in enumerate(lines[:_MOST_ABOVE]) if _DIGIT.search(line)][:_HEAD]
    head = with_digits[-1] + 1 if with_digits else 0
    spread = range(head, len(lines), max(1, (len(lines) - head) // _SPREAD))
    delimiter = _delimiter({numbers[k]: lines[k] for k in (*range(head), *spread)})
    top, further = (_clean((lines[k] for k in part), delimiter) for part in (range(head), spread))
    numeric = _numeric_columns(top + further)
    start = _start(top + further[:1], numeric)
    if start is None:
        raise ValueError("has no row of numbers")
    titles = _titles(top[:start], numeric)
    if not start and (noted := [line for number, line in comments.items() if number < numbers[0]]):
        (words,) = _clean(noted[-1:], delimiter)  # as NumPy writes a header
        titles = words if len(words) == len(top[0]) else []
    above = (numbers[start - 1], top[start - 1]) if start else (0, [])
    return Table(numbers[start:], lines[start:], delimiter, titles, above, top[start:] + further, numeric)


def cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def counts_up(cells: Sequence[str]) -> bool:
    """As the numbers of rows do, even with a few faults among them."""
    numbers = [int(each[:20]) for each in cells if each.isdecimal()]
    return len(cells) > 3 and sum(b == a + 1 for a, b in pairwise(numbers)) >= 0.6 * len(cells)


def _check_size(path: Path, max_rows: int) -> None:
    """Refuse too large a table while only one line of it is in memory."""
    most_lines, rows = 2 * max_rows + _ROWS_OF_A_SHEET, 0
    with expanded(path).open("rb") as file:
        encoding = json.detect_encoding(file.read(4))
    with expanded(path).open(encoding=encoding, errors="replace") as text:
        for number, line in enumerate(iter(partial(text.readline, _LONGEST_LINE), ""), 1):
            rows += bool(_FILLED.search(line.partition("#")[0]))
            if rows > max_rows + _MOST_ABOVE:
                raise ValueError(f"has too many rows: the limit is {max_rows:,}")
            if number > most_lines:
                raise ValueError(f"has too many lines: the limit is {most_lines:,}, with the empty ones")
            if len(line) == _LONGEST_LINE:
                raise ValueError(f"line {number}: is too long. Write one row on each line")


def _filled_lines(text: str) -> tuple[Sequence[int], list[str], dict[int, str]]:
    """Their numbers and their texts without comments; and the first lines that are only comments."""
    lines, comments = pasted.as_it_looks(text).rstrip("\x1a").split("\n"), {}
    if "#" in text:
        for k, line in enumerate(lines):
            if "#" in line and (found := _COMMENT.search(_QUOTED.sub(lambda text: "_" * len(text[0]), line))):
                lines[k] = line[: found.start()]
                if k < _MOST_ABOVE and not lines[k].strip():
                    comments[k + 1] = line[found.end() :].strip()
    numbers = [k for k, line in enumerate(lines, 1) if _FILLED.search(line)]
    if numbers and _FENCE.match(lines[numbers[0] - 1]) and _FENCE.match(lines[numbers[-1] - 1]):
        numbers = numbers[1:-1]
    while numbers and _TOTAL.match(lines[numbers[-1] - 1]):
        numbers.pop()
    is_unbroken = numbers and numbers[-1] - numbers[0] == len(numbers) - 1
    return (
        range(numbers[0], numbers[-1] + 1) if is_unbroken else numbers,
        [lines[k - 1] for k in numbers],
        comments,
    )


def _delimiter(lines: dict[int, str]) -> str:
    bare = [_QUOTED.sub("0", line) for line in lines.values() if _DIGIT.search(line)]

    def share(matches: Iterable[object]) -> float:
        return sum(map(bool, matches)) / max(len(bare), 1)

    for sign, least in ((";", 0.5), ("|", 0.5), ("\t", 0.8)):
        if share(sign in line for line in bare) >= least:
            return sign
    if share(map(_is_spaced, bare)) > 0.5:
        return " "
    if share("," in line for line in bare) < 0.5:
        return "\t" if any("\t" in line for line in bare) else _ONE_COLUMN
    numeric = {
        k: line for k, line in lines.items() if _DIGIT.search(line) and not re.search(r"[^\W\deE]", line)
    }
    if 2 * len(numeric) < len(bare):
        return ","
    above = [line for k, line in lines.items() if k < min(numeric)]
    return _ONE_COLUMN if _is_one_column(numeric, above[-1] if above else "") else ","


def _is_spaced(line: str) -> bool:
    """Whether it has several words, and no commas but those of numbers, or of a note after them."""
    words = line.split()
    return (
        len(words) > 1
        and any(map(NUMBER.fullmatch, words))
        and all(
            "," not in word or NUMBER.fullmatch(word)
            for word in words[: 2 if NUMBER.fullmatch(words[1]) else None]
        )
        and not any(word.count(",") > 1 and not NUMBER.fullmatch(word) for word in words)
    )


def _is_one_column(lines: dict[int, str], header: str) -> bool:
    """Whether a line such as 1,5 is one number, and not two."""
    cells = {k: pasted.with_plain_minus(line.strip()) for k, line in lines.items()}
    split = {k: each for k, each in cells.items() if "," in each}
    if not split or not all(map(_ONE_NUMBER.fullmatch, split.values())):
        return False
    firsts = [each.split(",")[0] for each in cells.values()]
    if counts_up(firsts[:_HEAD]):
        return False
    if len(split) < len(cells):
        return True
    if "," in header or any("." in each for each in split.values()):
        return False
    if min(int(each[:20]) for each in firsts) < 1 or len(set(firsts)) < len(firsts):
        return True
    line, first = next(iter(split.items()))
    raise ValueError(
        f"line {line}: {first} may be one factor, or a site and its factor. "
        "Write decimals with a point, or add a header such as site,factor"
    )


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    for line in lines:
        if '"' in line:  # line by line, so that a stray quote cannot swallow the next rows
            text = line.replace("\t", " ").strip() if delimiter == " " else line
            yield next(
                csv.reader([text[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True)
            )
        else:
            yield line.split(None if delimiter == " " else delimiter)


def _clean(lines: Iterable[str], delimiter: str) -> list[Row]:
    return [[pasted.with_plain_minus(each.strip(" \t'")) for each in row] for row in _split(lines, delimiter)]


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Titles and notes may outnumber the rows of a short table, so only rows with a number count."""
    kinds = [[2 if NUMBER.fullmatch(each) else int(_is_text(each)) for each in row] for row in rows]
    kinds = [row for row in kinds if 2 in row]
    return [k for k, column in enumerate(zip_longest(*kinds)) if column.count(2) >= max(column.count(1), 1)]


def _is_text(each: str) -> bool:
    return bool(each) and not NUMBER.fullmatch(each) and not MISSING.fullmatch(each)


def _start(rows: list[Row], numeric: list[int]) -> int | None:
    """The first row of data. One that lacks its values must not pass for a header."""
    has_text = [any(_is_text(cell(row, k)) for k in numeric) for row in rows]
    filled = [[cell(row, k) for k in numeric if cell(row, k)] for row in rows]
    start = next((k for k in range(len(rows)) if filled[k] and not has_text[k]), None)
    if start is None or not numeric:
        return None
    # Titles above the header may hold a number, as in "Station,12".
    header = next(
        (k for k in range(start, min(start + 20, len(rows) - 1)) if _is_header(rows[k], numeric)), None
    )
    if header is not None and all(len(each) < len(numeric) for each in filled[start:header]):
        return None if (later := _start(rows[header:], numeric)) is None else header + later
    is_unnamed_pandas = rows[start][0] == "" and rows[start + 1 : start + 2] and rows[start + 1][0] == "0"
    if is_unnamed_pandas or (start and len(filled[start]) > 1 and set(filled[start]) == {"-"}):
        return start + 1
    titled = max((k for k in range(start) if _is_header(rows[k], numeric)), default=start)
    if titled < start and all(any(map(NUMBER.fullmatch, filled[k])) for k in range(titled + 1, start)):
        return titled + 1  # rows with one spoilt cell
    while any(has_text[:start]) and not has_text[start - 1] and len(rows[start - 1]) == len(rows[start]) > 1:
        start -= 1
    return start


def _is_header(row: Row, numeric: list[int]) -> bool:
    return len(numeric) > 1 and all(_is_text(cell(row, k)) for k in numeric)


def _titles(above: list[Row], numeric: list[int]) -> Row:
    """The last row above the data, unless that is one of units."""
    if len(above) > 1 and all(cell(above[-2], k) for k in numeric if k) and len(above[-2]) > numeric[-1]:
        units = [cell(above[-1], k) for k in numeric]
        if 2 * sum(bool(_UNIT.fullmatch(each)) for each in units) > len(units) - 1:
            return above[-2]
    return above[-1] if above else []


def _without_unit(title: str) -> str:
    return re.sub(r"\s*[(\[].*", "", title).casefold() or title
