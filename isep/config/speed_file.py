"""Which columns of a table are the sites and the speed factors of a road."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import numpy as np

from isep.config import tables
from isep.config.numerals import NUMBER
from isep.config.speeds import Speeds, site
from isep.config.tables import Table, cell
from isep.model.road import MAX_FACTOR, MAX_SITES, Factors, factor
from isep.model.values import brief, real

MAX_BYTES = 50_000_000

_SITE_TITLE = re.compile(r"site|pos|position|index|codon", re.IGNORECASE)
_CODON = re.compile(r"[ACGTU]{3}", re.IGNORECASE)
_SPOILT_NUMBER = re.compile(r"[^\s/]*\d[.,]\d[^\s/]*|\d+[^\s/]")
_SENSE_CODONS, _CODONS = 61, 64
_EXACT_DIGITS = 12  # a shorter text is the number that `real` would make of it


def read(path: Path, column: str | None = None, has_length: bool = True) -> Speeds:
    """Raises ValueError with the file and the line of a fault.

    Unless the road `has_length` of its own, nothing else can show a lost row, so an empty one is a fault.
    """
    try:
        return _speeds(tables.read(path, MAX_BYTES, MAX_SITES), column, str(path), has_length)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _speeds(table: Table, column: str | None, file: str, has_length: bool) -> Speeds:
    width = max(map(len, table.sample))
    columns = table.cells(*range(width + 1))
    _check_codons(table, columns)
    of_sites, of_factors = _choose(table, columns, column)
    cells = table.numbers(of_factors, columns[of_factors])
    if of_sites is None:
        sites: Sequence[int] = range(1, len(cells) + 1)
    else:
        sites = _sites(table, table.numbers(of_sites, columns[of_sites]))
    factors = _factors(table, cells, sites)
    lines = table.lines
    if not isinstance(sites, range):
        sites, factors, lines = zip(*sorted(zip(sites, factors, lines, strict=True)), strict=True)
    is_whole = 2 * len(sites) > sites[-1]  # then a site that it skips is a row that was lost
    line, above = table.above
    has_number = not (is_whole and sites[0] == 1) and any(map(NUMBER.fullmatch, above))
    if has_number or _SPOILT_NUMBER.fullmatch(cell(above, of_factors)):
        raise ValueError(f"line {line}: is neither a header nor a site and its factor")
    if is_whole and sites[-1] != len(sites):
        row = next(k for k, listed in enumerate(sites) if listed != k + 1)
        raise ValueError(
            f"line {lines[row]}: gives site {sites[row]}, but site {row + 1} is missing. "
            "A file that lists most sites must list them all"
        )
    if width == 1 and not has_length:
        _check_loses_none(table, cells)
    return Speeds(sites, Factors(factors), is_whole, file, lines)


def _choose(table: Table, columns: list[list[str]], wanted: str | None) -> tuple[int | None, int]:
    """The column of the sites, if there is one, and that of the factors."""
    full = [k for k in table.numeric if 2 * sum(map(bool, columns[k])) >= len(table.lines)] or table.numeric
    if len(full) > 1 and _is_index_from_0(table, columns[full[0]], columns[full[1]]):
        full = full[1:]
    titled = [k for k in full if _SITE_TITLE.fullmatch(table.title(k))] if len(full) > 1 else []
    first = columns[full[0]]
    is_sites = tables.counts_up(first) or (len(full) == 2 and _may_be_sites(first))
    of_sites = titled[0] if titled else full[0] if is_sites and len(full) > 1 else None
    if wanted is not None:
        chosen = table.find(wanted)
        is_other = of_sites is not None and not titled and any(table.titles) and not tables.counts_up(first)
        return None if chosen == of_sites or is_other else of_sites, chosen
    if len(full) == 1 and len(first) > 3 and first == [str(k) for k in range(1, len(first) + 1)]:
        return full[0], full[0] + 1  # sites, whose factors are all missing
    left = [k for k in full if k != of_sites]
    if len(left) > 1:
        raise ValueError(
            f"has several columns that could be the factors: {table.listing(left)}. Choose one with column"
        )
    extra = {row: each for row, each in enumerate(columns[full[-1] + 1]) if each}
    if extra and all(map(NUMBER.fullmatch, extra.values())):  # no notes, but rows that have slipped
        row, expected = min(extra), "one factor" if of_sites is None else "a site and its factor"
        raise ValueError(f"line {table.lines[row]}: must hold {expected}, not {brief(table.texts[row])}")
    return of_sites, left[0]


def _is_index_from_0(table: Table, cells: list[str], beside: list[str]) -> bool:
    """As pandas writes it. Without a header, lines such as 0,5 may as well be decimals."""
    may_be_decimals = table.delimiter == "," and not table.titles and all(map(str.isdecimal, beside))
    return cells[0] == "0" and cells == list(map(str, range(len(cells)))) and not may_be_decimals


def _may_be_sites(cells: list[str]) -> bool:
    """Mostly whole numbers that differ."""
    whole = set()
    for each in cells:
        with suppress(ValueError):
            whole.add(site(each.replace(",", ".")))
    return len(whole) >= 0.6 * len(cells)


def _sites(table: Table, cells: list[str]) -> Sequence[int]:
    in_order = range(1, len(cells) + 1)
    if cells == list(map(str, in_order)):
        return in_order
    found: dict[int, None] = {}
    for line, each in zip(table.lines, cells, strict=True):
        with _at(line):
            if (where := site(each)) in found:
                raise ValueError(f"site {where} is listed twice")
            found[where] = None
    return list(found)


def _factors(table: Table, cells: list[str], sites: Sequence[int]) -> Sequence[float]:
    with suppress(ValueError):  # all at once, as a study may have thousands of files
        factors = [float(each) if len(each) <= _EXACT_DIGITS else real(float(each)) for each in cells]
        array = np.array(factors)
        if ((array > 1e-300) & (array <= MAX_FACTOR)).all():
            return factors
    factors = []
    for line, each, where in zip(table.lines, cells, sites, strict=True):
        with _at(line):
            factors.append(factor(each, where))
    return factors


def _check_codons(table: Table, columns: list[list[str]]) -> None:
    for column, cells in enumerate(columns):
        if len(cells) < 2 or not _CODON.fullmatch(cells[1]) or not all(map(_CODON.fullmatch, set(cells[1:]))):
            continue
        if _SENSE_CODONS <= len(set(cells)) == len(cells) <= _CODONS:
            raise ValueError(
                f"lists {len(cells)} codons, each once, so it is a look-up table and no road. "
                "A road needs one row for each codon of a gene, in their order"
            )
        line, above = table.above
        if _CODON.fullmatch(cell(above, column)) or (len(cells) > 10 and not _CODON.fullmatch(cells[0])):
            line = line if _CODON.fullmatch(cells[0]) else table.lines[0]
            raise ValueError(
                f"line {line}: is neither a header nor a codon and its factor. Start a title with #"
            )


def _check_loses_none(table: Table, cells: list[str]) -> None:
    if cells[0] == "0" and not table.titles:
        raise ValueError(
            f"line {table.lines[0]}: 0 may be the title that pandas gives a column. Remove it, or write 0.0"
        )
    gaps = [line + 1 for line, after in pairwise(table.lines) if after > line + 1]
    if 0 < len(gaps) < len(cells) - 1:
        raise ValueError(f"line {gaps[0]}: has no factor. Remove it, or give open_road its L")


@contextmanager
def _at(line: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"line {line}: {error}") from None
