"""Read the speed factors of one road, or of several, from a user's table.

The main work is to decide which column holds the sites and which the factors. The many checks have one
purpose: a row that is lost or misread would shift all later sites, so any sign of that is an error.
"""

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
"""The size limits of a table that may hold many roads, because the config gives `by` or `where`."""

_MISTYPED_NUMBER = re.compile(r"[^\s/]*\d[.,]\d[^\s/]*|\d+[^\s/]")
"""A cell that looks like a mistyped number, such as 6.7x, rather than like a title."""

T = TypeVar("T")


class Request(NamedTuple):
    """The config's instructions for reading a file of speed factors: its sheet, columns and rows.

    `road_entries` explains the keys.
    """

    are_times: bool
    """Whether the numbers are mean dwell times, which are the inverses of the speed factors."""
    column: str | None
    sheet: str | None
    where: Mapping[str, Sequence[str]]
    by: str | None = None
    has_length: bool = True
    """Whether the config gives L. If not, no count can reveal a lost row, so an empty row is an error."""


def read(path: Path, asked: Request) -> dict[str, Speeds]:
    """Read the speed factors in a file, and return them by the name of each road.

    The names are the values of the column `asked.by`. Without that column there is one road, whose name is
    empty. Raises ValueError with a message that names the file and, where it can, the line.
    """
    limits = (MAX_BYTES_OF_MANY, MAX_ROWS_OF_MANY) if asked.by or asked.where else (MAX_BYTES, MAX_SITES)
    with at(path):
        return _roads(chosen_rows(path, asked, *limits), asked, str(path))


def chosen_rows(path: Path, asked: Request, max_bytes: int, max_rows: int) -> Table:
    """Read a table, and keep the rows that the config's `where` selects.

    A row with too few cells is an error here, because leaving it out would lose a rate.
    """
    table = Table.read(path, max_bytes, max_rows, asked.sheet)
    if table.short:
        raise ValueError(table.short_row_message())
    return table.where(asked.where)


def _roads(table: Table, asked: Request, file: str) -> dict[str, Speeds]:
    """Split a table into roads, and return the checked speed factors of each by its name.

    `file` is for messages.
    """
    columns = table.cells(*range(table.width + 1))
    of_names = None if asked.by is None else table.find(asked.by)
    labels = {*map(table.find, asked.where), *([] if of_names is None else [of_names])}
    _check_codon_columns(table, columns, of_names)
    groups: gene_rows.Groups = {"": range(len(table.lines))}
    if of_names is None:
        gene_rows.check_single_gene(table, columns, labels)
    else:
        groups = gene_rows.by_name(table, columns[of_names])
    of_sites, of_factors = _choose_columns(table, columns, asked.column, labels)
    if of_sites is None:
        gene_rows.check_genes_are_contiguous(table, columns, groups)
    origin = Origin(file, table.left_out, rate_column.time_unit(table, of_factors, asked.are_times))
    cells = table.numbers(of_factors, columns[of_factors])
    site_cells = None if of_sites is None else table.numbers(of_sites, columns[of_sites])
    roads = {}
    for name, rows in groups.items():
        lines = _select(table.lines, rows)
        sites = range(1, len(rows) + 1) if site_cells is None else _sites(_select(site_cells, rows), lines)
        factors = rate_column.factors(_select(cells, rows), lines, sites, asked.are_times)
        roads[name] = _speeds(sites, factors, lines, origin)
    first = next(iter(roads.values()))
    _check_the_line_above(table, of_factors, first.is_whole and first.sites[0] == 1)
    for speeds in roads.values():
        _check_skips_no_site(speeds)
    if table.width == 1 and not asked.has_length:
        _check_single_column(table, cells)
    return roads


def _select(cells: Sequence[T], rows: Sequence[int]) -> Sequence[T]:
    """Return the cells with the indices `rows`. A range is taken as a slice, which is faster."""
    return cells[rows.start : rows.stop] if isinstance(rows, range) else [cells[row] for row in rows]


def _speeds(sites: Sequence[int], factors: Sequence[float], lines: Sequence[int], origin: Origin) -> Speeds:
    """Build the `Speeds` of one road, sorted by site, from the site, factor and line number of each row.

    If more than half of the sites up to the last are listed, the file is taken to list them all.
    """
    if not isinstance(sites, range):
        sites, factors, lines = zip(*sorted(zip(sites, factors, lines, strict=True)), strict=True)
    is_whole = 2 * len(sites) > sites[-1]  # then a skipped site means a lost row
    return Speeds(sites, Factors(factors), is_whole, origin, lines)


def _choose_columns(
    table: Table, columns: list[list[str]], wanted: str | None, labels: set[int]
) -> tuple[int | None, int]:
    """Return the indices of a table's column of site numbers (or None) and of its column of speed factors.

    `wanted` is the column of factors that the config names, or None. `labels` holds the columns that group or
    select rows (the config's `by` and `where`). Raises ValueError if several columns could be the factors.
    """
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
            f"has several columns that could be the factors: {table.listing(left)}. "
            "Choose one with the key `column`"
        )
    if (after := full[-1] + 1) not in labels and not table.title(after):
        _check_no_shifted_rows(table, columns[after], has_sites=of_sites is not None)
    return of_sites, left[0]


def _check_no_shifted_rows(table: Table, beyond: list[str], has_sites: bool) -> None:
    """Raise ValueError if some rows of a table seem to have their values shifted one column to the right.

    `beyond` holds the cells of the untitled column after the speed factors. The sign is that it has some
    numbers and nothing else, so that its cells are not notes. `has_sites` only affects the message.
    """
    extra = {row: each for row, each in enumerate(beyond) if each}
    if extra and all(map(NUMBER.fullmatch, extra.values())):
        row, expected = min(extra), "a site and its factor" if has_sites else "one factor"
        raise ValueError(f"line {table.lines[row]}: must hold {expected}, not {brief(table.texts[row])}")


def _is_consecutive(cells: list[str], start: int) -> bool:
    """Whether the cells are exactly the whole numbers `start`, `start` + 1, and so on."""
    return all(each == str(k) for k, each in enumerate(cells, start))


def _is_an_index(table: Table, column: int, cells: list[str], beside: list[str], is_of_many: bool) -> bool:
    """Whether a column holds the row numbers that pandas or R write, rather than sites.

    `cells` are its cells, and `beside` those of the next numeric column. `is_of_many` says that the table may
    hold several roads, in which case the row numbers need not be consecutive.
    """
    titles = table.layout.header.titles
    if titles and not table.title(column) and cells[0].isdecimal():
        return is_of_many or _is_consecutive(cells, int(cells[0][:20]))
    # Without a header, lines such as 0,5 may as well be decimals.
    may_be_decimals = table.layout.delimiter == "," and not titles and all(map(str.isdecimal, beside))
    return _is_consecutive(cells, 0) and not may_be_decimals


def _may_be_sites(cells: list[str]) -> bool:
    """Whether a column could hold sites: at least 60% of its cells are distinct, valid site numbers."""
    whole = set()
    for each in set(cells):
        with suppress(ValueError):
            whole.add(site(each.replace(",", ".")))
    return len(whole) >= 0.6 * len(cells)


def _sites(cells: Sequence[str], lines: Sequence[int]) -> Sequence[int]:
    """Convert a column's cells to site numbers.

    Raises ValueError, with the line, for an invalid or repeated site.
    """
    in_order = range(1, len(cells) + 1)
    if cells == list(map(str, in_order)):
        return in_order
    found: dict[int, None] = {}
    for line, each in zip(lines, cells, strict=True):
        with at(f"line {line}"):
            if (where := site(each)) in found:
                advice = ". If the file holds several genes, name their column with the key `by`" * (
                    where == 1
                )
                raise ValueError(f"site {where} is listed twice{advice}")
            found[where] = None
    return list(found)


def _check_codon_columns(table: Table, columns: list[list[str]], of_names: int | None) -> None:
    """Raise ValueError if a table gives a rate for each codon of the genetic code, rather than for each site.

    Also raise it if the first row of a column of codons was taken for the header, or a title for its first
    row. `of_names` is the index of the column `by`, or None.
    """
    for column, cells in enumerate(columns):
        if len(cells) < 2 or not codons.is_codon(cells[1]) or not all(map(codons.is_codon, set(cells[1:]))):
            continue
        if of_names is None and codons.SENSE_COUNT <= len(set(cells)) == len(cells) <= codons.COUNT:
            raise ValueError(
                f"lists {len(cells)} codons, each once, so it is a table of codon rates, not a gene. "
                "Use it in a road with `kind: sequence`, together with a FASTA file of the genes"
            )
        line, above = table.layout.above
        if codons.is_codon(cell(above, column)) or (len(cells) > 10 and not codons.is_codon(cells[0])):
            line = line if codons.is_codon(cells[0]) else table.lines[0]
            raise ValueError(
                f"line {line}: is neither a header nor a codon and its factor. "
                "If it is a note, start it with #"
            )


def _check_the_line_above(table: Table, of_factors: int, has_site_1: bool) -> None:
    """Raise ValueError if the line that was taken for the header looks like a mistyped row of data.

    `of_factors` is the index of the column of factors. `has_site_1` says that the data list every site from 1
    on, in which case a number in that line is harmless.
    """
    line, above = table.layout.above
    has_number = not has_site_1 and any(map(NUMBER.fullmatch, above))
    if has_number or _MISTYPED_NUMBER.fullmatch(cell(above, of_factors)):
        raise ValueError(f"line {line}: is neither a header nor a site and its factor")


def _check_skips_no_site(speeds: Speeds) -> None:
    """Raise ValueError if a file that lists most of its sites skips one, which suggests a lost row."""
    sites = speeds.sites
    if speeds.is_whole and sites[-1] != len(sites):
        row = next(k for k, listed in enumerate(sites) if listed != k + 1)
        raise ValueError(
            f"line {speeds.lines[row]}: gives site {sites[row]}, but site {row + 1} is missing. "
            "A file that lists most sites must list them all"
        )


def _check_single_column(table: Table, cells: list[str]) -> None:
    """Raise ValueError if a file of one column may have gained or lost a row, where no L can reveal that.

    The signs are a first cell of 0, which pandas writes as a title, and an empty line between the values.
    """
    if cells[0] == "0" and not table.layout.header.titles:
        raise ValueError(
            f"line {table.lines[0]}: 0 may be the title that pandas gives a column. Remove it, or write 0.0"
        )
    gaps = [line + 1 for line, after in pairwise(table.lines) if after > line + 1]
    if 0 < len(gaps) < len(cells) - 1:
        raise ValueError(
            f"line {gaps[0]}: has no factor. Add the factor, remove the line, or give L in open_road"
        )
