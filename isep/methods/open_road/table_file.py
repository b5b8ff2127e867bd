"""A file of speed factors, as a spreadsheet, an editor or a script saves it."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from isep.config import pasted, reader
from isep.config.speeds import Speeds, site
from isep.errors import ConfigError
from isep.model.road import MAX_SITES, factor
from isep.model.values import brief

MAX_BYTES = 10_000_000

_NUMBER = re.compile(r"[+-]?\.?\d[\d.,_/]*+([eE][+-]?\d+)?")
_MISSING = re.compile(r"-|\?|na|nan|#?n/a|null|none|[+-]?inf|#\w+[/0]*[!?]", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_LIKE_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_SITE_TITLE = re.compile(r"site|pos|position|index|codon", re.IGNORECASE)
_DELIMITERS = {";": ";", "\t": r"\t", " ": r"[^\s,] +[^\s,]", ",": ","}  # each may hold the later ones
_ONE_COLUMN = ";"  # splits no number


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read(path: Path) -> Speeds:
    """Raises ValueError with the file and the line of a fault."""
    try:
        return _parse(reader.decoded(path, MAX_BYTES), str(path))
    except (ValueError, ConfigError) as error:
        raise ValueError(f"{path}: {error}") from None


def _parse(text: str, file: str) -> Speeds:
    if "\0" in text:
        raise ValueError("is not a text file: save it as CSV")
    lines = _filled_lines(text)
    if len(lines) > MAX_SITES + 1000:
        raise ValueError(f"has {len(lines):,} lines, but a road has at most {MAX_SITES:,} sites")
    delimiter = _delimiter(lines)
    rows = [_Row(number, _cells(line, delimiter)) for number, line in lines.items()]
    start = next((k for k, row in enumerate(rows) if _is_data(row.cells)), None)
    if start is None:
        raise ValueError(
            "has no row of numbers alone: keep one column of factors, or two with site and factor"
        )
    header = rows[start - 1] if start else _Row(0, [])
    rows, has_sites = _columns(rows[start:], header.cells)
    with_point = _decimal_point(rows)
    values = {}
    for count, row in enumerate(rows, 1):
        with _at(row.line):
            where = site(with_point(row.cells[0])) if has_sites else count
            if where in values:
                raise ValueError(f"site {where} is listed twice")
            values[where] = (factor(with_point(row.cells[-1]), where), row.line)
    by_site = {where: value for where, (value, _) in sorted(values.items())}
    is_whole = 2 * len(by_site) > max(by_site)  # then a site that it skips is a row that was lost
    speeds = Speeds(by_site, is_whole, file, {where: line for where, (_, line) in values.items()})
    if not (is_whole and 1 in by_site) and any(map(_NUMBER.fullmatch, header.cells)):
        raise ValueError(f"line {header.line}: is neither a header nor a site and its factor")
    if is_whole:
        _check_skips_none(speeds)
    return speeds


def _filled_lines(text: str) -> dict[int, str]:
    """By their number, and without comments."""
    lines = enumerate(pasted.as_it_looks(text).rstrip("\x1a").split("\n"), 1)
    bare = {number: re.split(r"(?<!\S)#(?!\w+/?\w[!?]|N/A)", line)[0] for number, line in lines}
    return {number: line for number, line in bare.items() if re.search(r'[^\s,;"]', line)}


def _delimiter(lines: dict[int, str]) -> str:
    numeric = {k: line for k, line in lines.items() if not re.search(r"[^\W\deE]", line)}
    numeric = {k: line for k, line in numeric.items() if re.search(r"\d", line)}
    found = Counter(map(_delimiter_of, numeric.values()))
    delimiter = found.most_common(1)[0][0] if found else ""
    if delimiter == ",":
        above = [line for k, line in lines.items() if k < min(numeric)]
        return _ONE_COLUMN if _has_decimal_commas(numeric, above[-1] if above else "") else ","
    return delimiter or ("\t" if any("\t" in line for line in numeric.values()) else _ONE_COLUMN)


def _delimiter_of(line: str) -> str:
    bare = re.sub(r'"[^"]*"', "0", line).strip()
    return next((each for each, pattern in _DELIMITERS.items() if re.search(pattern, bare)), "")


def _has_decimal_commas(lines: dict[int, str], header: str) -> bool:
    """Whether a line such as 1,5 is one factor, and not a site and its factor."""
    cells = {k: pasted.with_plain_minus(line.strip()) for k, line in lines.items()}
    split = {k: cell for k, cell in cells.items() if "," in cell}
    if not all(map(_DECIMAL_COMMA.fullmatch, split.values())):
        return False
    firsts = [int(cell.split(",")[0][:20]) for cell in cells.values() if re.match(r"[+-]?\d+(,|$)", cell)]
    if _counts_up(firsts):
        return False
    if len(split) < len(cells) or min(firsts) < 1 or len(set(firsts)) < len(firsts):
        return True
    if "," in header:
        return False
    line, cell = next(iter(split.items()))
    raise ValueError(
        f"line {line}: {cell} may be one factor, or a site and its factor. "
        "Write decimals with a point, or add the header site,factor"
    )


def _counts_up(numbers: list[int]) -> bool:
    """As sites do, even with a few faults among them."""
    return len(numbers) > 3 and sum(b == a + 1 for a, b in pairwise(numbers)) >= 0.6 * len(numbers)


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    (cells,) = csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True)
    return [pasted.with_plain_minus(cell.strip().strip("'")) for cell in cells]


def _is_data(cells: list[str]) -> bool:
    """Also with a value missing, which must not pass for a header."""
    words = " ".join(cells).split()
    return all(_NUMBER.fullmatch(word) or _MISSING.fullmatch(word) for word in words)


def _columns(rows: list[_Row], titles: list[str]) -> tuple[list[_Row], bool]:
    """Rows of (factor) or of (site, factor), and whether it is the latter. Empty columns are dropped."""
    filled = Counter(k for row in rows for k, cell in enumerate(row.cells) if cell)
    used = sorted(k for k, count in filled.most_common(2) if 2 * count >= max(filled.values(), default=0))
    names_sites = [k for k in used if k < len(titles) and _SITE_TITLE.fullmatch(titles[k])]
    if len(used) == 1 and _are_sites([_cell(row, used[0]) for row in rows]):
        used.append(used[0] + 1)
    elif names_sites == used[1:]:
        used.reverse()
    for row in rows:
        if any(cell for k, cell in enumerate(row.cells) if k not in used):
            expected = "a site and its factor" if len(used) == 2 else "one factor"
            raise ValueError(f"line {row.line}: must hold {expected}, not {brief(' '.join(row.cells))}")
    return [_Row(row.line, [_cell(row, k) for k in used or [0]]) for row in rows], len(used) == 2


def _cell(row: _Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _are_sites(column: list[str]) -> bool:
    return len(column) > 3 and column == [str(k) for k in range(1, len(column) + 1)]


def _decimal_point(rows: list[_Row]) -> Callable[[str], str]:
    """Refuses commas that may mark thousands."""
    cells = [(row.line, cell) for row in rows for cell in row.cells]
    commas = [(line, cell) for line, cell in cells if _DECIMAL_COMMA.fullmatch(cell)]
    points = [(line, cell) for line, cell in cells if "." in cell and _NUMBER.fullmatch(cell)]
    if commas and points:
        line, cell = min(commas, points, key=len)[0]
        raise ValueError(
            f"line {line}: {cell} differs from other lines: use decimal points or commas, not both"
        )
    if commas and all(_LIKE_THOUSANDS.fullmatch(cell) for _, cell in commas):
        line, cell = commas[0]
        raise ValueError(
            f"line {line}: the comma in {cell} may mark decimals or thousands. Write a point, or nothing"
        )
    return lambda cell: cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell


def _check_skips_none(speeds: Speeds) -> None:
    for expected, listed in enumerate(speeds.by_site, 1):
        if listed != expected:
            raise ValueError(
                f"line {speeds.lines[listed]}: gives site {listed}, but site {expected} is missing. "
                "A file that lists most sites must list them all"
            )


@contextmanager
def _at(line: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"line {line}: {error}") from None
