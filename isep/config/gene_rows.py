"""Decide which rows of a table belong to which gene, so that two genes never merge into one road."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby

from isep.config import codons
from isep.config.tables import spelling
from isep.config.tables.table import Table, first_few
from isep.model.values import brief

_GENE_TITLE = re.compile(
    r"(gene|transcript|orf|locus|mrna|cds)s?([ _.-]?(id|name|tag|symbol))?", re.IGNORECASE
)
_NAME_TITLE = re.compile(r"(seq(uence)?[ _.-]?)?(name|id)|seq|accession|protein|road|v1", re.IGNORECASE)
_FEWEST_IN_A_GENE = 10
"""A column that is not clearly titled is taken to name genes only if it has this many rows per name."""

Groups = Mapping[str, Sequence[int]]
"""The indices of each gene's rows, by the gene's name. They are a range if the rows are consecutive."""


def by_name(table: Table, names: list[str]) -> Groups:
    """Group the row indices of a table by `names`, which has the gene's name for each row.

    Raises ValueError for a name that is missing, or that looks like a typo of another.
    """
    spelling.check(names, table.lines)
    stretches, start = defaultdict(list), 0
    for name, alike in groupby(names):
        if not name:
            raise ValueError(f"line {table.lines[start]}: has no name in the column that the key `by` names")
        stretches[name].append(rows := range(start, start + len(list(alike))))
        start = rows.stop
    return {
        name: parts[0] if len(parts) == 1 else [row for part in parts for row in part]
        for name, parts in stretches.items()
    }


def check_single_gene(table: Table, columns: list[list[str]], chosen: Collection[int]) -> None:
    """Raise ValueError if a table that should hold one gene's rates has a column that names several genes.

    The `chosen` columns, by which the config's `where` selects rows, are exempt.
    """
    for column, cells in enumerate(columns):
        if column not in chosen and _names_genes(table, column, cells):
            key = table.key(column)
            raise ValueError(
                f"holds several genes, as its column {brief(key)} shows: {first_few(filter(None, cells))}. "
                f"To get a road for each gene, add `by: {key}`. To choose one gene, use the key `where`"
            )


def check_genes_are_contiguous(table: Table, columns: list[list[str]], groups: Groups) -> None:
    """Raise ValueError at any sign that the table rows which are grouped as one gene hold a second gene.

    The signs are rows of a gene that are not consecutive, a header or a total among them, and a start codon
    after a stop codon. This check is for tables without a column of sites, which would reveal a second gene
    by repeating its sites.
    """
    advice = "Name each gene in a column with the title 'gene', and add `by: gene` to the config"
    for name, rows in groups.items():
        if not isinstance(rows, range):
            later = next(row for k, row in enumerate(rows) if row != rows[0] + k)
            raise ValueError(
                f"line {table.lines[later]}: {brief(name)} starts again, after the rows of another gene. "
                "Keep the rows of each gene together, or add a column with the title 'site'"
            )
        first, last = table.lines[rows[0]], table.lines[rows[-1]]
        if inside := table.breaks[bisect(table.breaks, first) : bisect(table.breaks, last)]:
            raise ValueError(
                f"line {inside[0]}: is a header or a total, and the gene goes on below it. {advice}"
            )
    starts = {rows[0] for rows in groups.values()}
    for cells in (cells for cells in columns if codons.is_codon(cells[0])):
        if row := next((row for row in codons.starts_after_stops(cells) if row not in starts), None):
            raise ValueError(f"line {table.lines[row]}: a start codon follows a stop codon. {advice}")


def _names_genes(table: Table, column: int, cells: list[str]) -> bool:
    """Whether a column, with these `cells`, holds the names of several genes.

    Under a title such as "gene", two different texts are enough. Numbers, and texts under a vague title or
    none, count only if the rows of each name form one block, and the blocks are long.
    """
    title, numeric, names = table.title(column), table.layout.numeric, set(cells)
    if _GENE_TITLE.fullmatch(title) and column not in numeric:
        return len(names - {""}) > 1
    is_label = not title and column < numeric[-1] and column not in numeric
    if not (is_label or _GENE_TITLE.fullmatch(title) or _NAME_TITLE.fullmatch(title)):
        return False
    if "" in names or not 1 < len(names) <= len(cells) / _FEWEST_IN_A_GENE:
        return False
    return not all(map(codons.is_codon, names)) and len(names) == sum(1 for _ in groupby(cells))
