"""Which rows and columns of a table are the sites and the speed factors of one road, or of several."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeVar

from isep.config import codons, gene_rows, rate_column
from isep.config.messages import at
from isep.config.speeds import Origin, Speeds, site
from isep.config.tables.header import SITE_TITLE
from isep.config.tables.lines import cell, counts_up
from isep.config.tables.numerals import NUMBER
from isep.config.tables.table import Table
from isep.model.road import MAX_SITES, Factors
from isep.model.values import brief

MAX_BYTES = 50_000_000
MAX_BYTES_OF_MANY, MAX_ROWS_OF_MANY = 250_000_000, 5_000_000
"""The limits of a table from which `by` or `where` takes the roads."""

_SPOILT_NUMBER = re.compile(r"[^\s/]*\d[.,]\d[^\s/]*|\d+[^\s/]")

T = TypeVar("T")


class Request(NamedTuple):
    """What a config asks of a file."""

    are_times: bool
    """Whether the numbers are the mean times at the sites, and not their factors."""
    column: str | None
    sheet: str | None
    where: Mapping[str, Sequence[str]]
    by: str | None = None
    has_length: bool = True
    """Whether the config gives L. If not, nothing can show a lost row, so an empty one is an error."""


def read(path: Path, asked: Request) -> dict[str, Speeds]:
    """Read a road for each value of the column `by`, or else one with an empty name.

    Raises ValueError with the file and the line of an error.
    """
    limits = (MAX_BYTES_OF_MANY, MAX_ROWS_OF_MANY) if asked.by or asked.where else (MAX_BYTES, MAX_SITES)
    with at(path):
        return _roads(chosen_rows(path, asked, *limits), asked, str(path))


def chosen_rows(path: Path, asked: Request, max_bytes: int, max_rows: int) -> Table:
    """Read the rows that a config asks for. No rate may be lost, so a row that lacks a cell is an error."""
    table = Table.read(path, max_bytes, max_rows, asked.sheet)
    if table.short:
        raise ValueError(table.misfit())
    return table.where(asked.where)


def _roads(table: Table, asked: Request, file: str) -> dict[str, Speeds]:
    columns = table.cells(*range(table.width + 1))
    of_names = None if asked.by is None else table.find(asked.by)
    labels = {*map(table.find, asked.where), *([] if of_names is None else [of_names])}
    _check_is_no_look_up(table, columns, of_names)
    groups: gene_rows.Groups = {"": range(len(table.lines))}
    if of_names is None:
        gene_rows.check_names_one(table, columns, labels)
    else:
        groups = gene_rows.by_name(table, columns[of_names])
    of_sites, of_factors = _choose(table, columns, asked.column, labels)
    if of_sites is None:
        gene_rows.check_are_unbroken(table, columns, groups)
    origin = Origin(file, table.left_out, rate_column.time_unit(table, of_factors, asked.are_times))
    cells = table.numbers(of_factors, columns[of_factors])
    site_cells = None if of_sites is None else table.numbers(of_sites, columns[of_sites])
    roads = {}
    for name, rows in groups.items():
        lines = _taken(table.lines, rows)
        sites = range(1, len(rows) + 1) if site_cells is None else _sites(_taken(site_cells, rows), lines)
        factors = rate_column.factors(_taken(cells, rows), lines, sites, asked.are_times)
        roads[name] = _speeds(sites, factors, lines, origin)
    first = next(iter(roads.values()))
    _check_the_line_above(table, of_factors, first.is_whole and first.sites[0] == 1)
    for speeds in roads.values():
        _check_skips_no_site(speeds)
    if table.width == 1 and not asked.has_length:
        _check_loses_none(table, cells)
    return roads


def _taken(cells: Sequence[T], rows: Sequence[int]) -> Sequence[T]:
    return cells[rows.start : rows.stop] if isinstance(rows, range) else [cells[row] for row in rows]


def _speeds(sites: Sequence[int], factors: Sequence[float], lines: Sequence[int], origin: Origin) -> Speeds:
    if not isinstance(sites, range):
        sites, factors, lines = zip(*sorted(zip(sites, factors, lines, strict=True)), strict=True)
    is_whole = 2 * len(sites) > sites[-1]  # then a site that it skips is a row that was lost
    return Speeds(sites, Factors(factors), is_whole, origin, lines)


def _choose(
    table: Table, columns: list[list[str]], wanted: str | None, labels: set[int]
) -> tuple[int | None, int]:
    """Find the column of the sites, if there is one, and that of the factors."""
    numeric = [k for k in table.layout.numeric if k not in labels] or table.layout.numeric
    full = [k for k in numeric if 2 * columns[k].count("") <= len(table.lines)] or numeric
    has_index = len(full) > 1 and _is_an_index(
        table, full[0], columns[full[0]], columns[full[1]], bool(labels)
    )
    full = full[1:] if has_index else full
    titled = [k for k in full if SITE_TITLE.fullmatch(table.title(k))] if len(full) > 1 else []
    first = columns[full[0]]
    is_counter = counts_up(first[:MAX_SITES]) and (not has_index or "1" in first)
    is_sites = is_counter or (len(full) == 2 and _may_be_sites(first[:MAX_SITES]))
    of_sites = titled[0] if titled else full[0] if is_sites and len(full) > 1 else None
    if wanted is not None:
        chosen = table.find(wanted)
        is_other = of_sites is not None and not titled and any(table.layout.header.titles) and not is_counter
        return None if chosen == of_sites or is_other else of_sites, chosen
    if len(full) == 1 and is_counter and _is_consecutive(first, 1):
        return full[0], full[0] + 1  # sites, whose factors are all missing
    left = [k for k in full if k != of_sites]
    if len(left) > 1:
        raise ValueError(
            f"has several columns that could be the factors: {table.listing(left)}. Choose one with column"
        )
    if (after := full[-1] + 1) not in labels and not table.title(after):
        _check_none_has_slipped(table, columns[after], has_sites=of_sites is not None)
    return of_sites, left[0]


def _check_none_has_slipped(table: Table, beyond: list[str], has_sites: bool) -> None:
    """Refuse numbers in the untitled column `beyond` the factors. They are rows that slipped, not notes."""
    extra = {row: each for row, each in enumerate(beyond) if each}
    if extra and all(map(NUMBER.fullmatch, extra.values())):
        row, expected = min(extra), "a site and its factor" if has_sites else "one factor"
        raise ValueError(f"line {table.lines[row]}: must hold {expected}, not {brief(table.texts[row])}")


def _is_consecutive(cells: list[str], start: int) -> bool:
    return all(each == str(k) for k, each in enumerate(cells, start))


def _is_an_index(table: Table, column: int, cells: list[str], beside: list[str], is_of_many: bool) -> bool:
    """Whether a column is the index that pandas or R writes, and not the sites."""
    titles = table.layout.header.titles
    if titles and not table.title(column) and cells[0].isdecimal():
        return is_of_many or _is_consecutive(cells, int(cells[0][:20]))
    # Without a header, lines such as 0,5 may as well be decimals.
    may_be_decimals = table.layout.delimiter == "," and not titles and all(map(str.isdecimal, beside))
    return _is_consecutive(cells, 0) and not may_be_decimals


def _may_be_sites(cells: list[str]) -> bool:
    """Whether the cells are mostly whole numbers that differ."""
    whole = set()
    for each in set(cells):
        with suppress(ValueError):
            whole.add(site(each.replace(",", ".")))
    return len(whole) >= 0.6 * len(cells)


def _sites(cells: Sequence[str], lines: Sequence[int]) -> Sequence[int]:
    in_order = range(1, len(cells) + 1)
    if cells == list(map(str, in_order)):
        return in_order
    found: dict[int, None] = {}
    for line, each in zip(lines, cells, strict=True):
        with at(f"line {line}"):
            if (where := site(each)) in found:
                advice = ". If the file holds several genes, name their column with by" * (where == 1)
                raise ValueError(f"site {where} is listed twice{advice}")
            found[where] = None
    return list(found)


def _check_is_no_look_up(table: Table, columns: list[list[str]], of_names: int | None) -> None:
    """Refuse a table of all codons, and a column of codons that starts in the wrong line."""
    for column, cells in enumerate(columns):
        if len(cells) < 2 or not codons.is_codon(cells[1]) or not all(map(codons.is_codon, set(cells[1:]))):
            continue
        if of_names is None and codons.SENSE_COUNT <= len(set(cells)) == len(cells) <= codons.COUNT:
            raise ValueError(
                f"lists {len(cells)} codons, each once, so it is a look-up table and no road. "
                "Give it to a road of the kind sequence, with a FASTA file of the genes"
            )
        line, above = table.layout.above
        if codons.is_codon(cell(above, column)) or (len(cells) > 10 and not codons.is_codon(cells[0])):
            line = line if codons.is_codon(cells[0]) else table.lines[0]
            raise ValueError(
                f"line {line}: is neither a header nor a codon and its factor. Start a title with #"
            )


def _check_the_line_above(table: Table, of_factors: int, has_site_1: bool) -> None:
    line, above = table.layout.above
    has_number = not has_site_1 and any(map(NUMBER.fullmatch, above))
    if has_number or _SPOILT_NUMBER.fullmatch(cell(above, of_factors)):
        raise ValueError(f"line {line}: is neither a header nor a site and its factor")


def _check_skips_no_site(speeds: Speeds) -> None:
    sites = speeds.sites
    if speeds.is_whole and sites[-1] != len(sites):
        row = next(k for k, listed in enumerate(sites) if listed != k + 1)
        raise ValueError(
            f"line {speeds.lines[row]}: gives site {sites[row]}, but site {row + 1} is missing. "
            "A file that lists most sites must list them all"
        )


def _check_loses_none(table: Table, cells: list[str]) -> None:
    if cells[0] == "0" and not table.layout.header.titles:
        raise ValueError(
            f"line {table.lines[0]}: 0 may be the title that pandas gives a column. Remove it, or write 0.0"
        )
    gaps = [line + 1 for line, after in pairwise(table.lines) if after > line + 1]
    if 0 < len(gaps) < len(cells) - 1:
        raise ValueError(f"line {gaps[0]}: has no factor. Remove it, or give open_road its L")
