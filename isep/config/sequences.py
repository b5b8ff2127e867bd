"""Turn the genes of a FASTA file into roads, using a table with the rate of each codon."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from isep.config import codons, rate_column, speed_file
from isep.config.messages import at
from isep.config.speeds import Origin, Speeds, factor_of
from isep.config.tables import sources
from isep.config.tables.lines import cell, counts_up
from isep.config.tables.numerals import MISSING
from isep.config.tables.table import Table, first_few
from isep.model.road import MAX_SITES, Factors
from isep.model.values import brief

MAX_BYTES = 250_000_000

_UNKNOWN_LETTER = re.compile(f"[^{codons.LETTERS}]")
_AS_DIGITS = bytes.maketrans(codons.LETTERS.encode(), bytes(range(4)))
_IS_STOP = np.array([codon in codons.STOPS for codon in codons.ALL])


class CodonTable(NamedTuple):
    """The rates of the codons, as arrays in the order of `codons.ALL`."""

    factors: np.ndarray
    """The rate of each codon, or None if it has none. These are Python floats, which all genes share to save
    memory.
    """
    lines: np.ndarray
    """The line of the file that gives each codon's rate, or 0 for a codon without a rate."""
    origin: Origin


def codon_table(path: Path, asked: speed_file.Request) -> CodonTable:
    """Read a table with the rate or the dwell time of each codon.

    Raises ValueError with a message that names the file and, where it can, the line.
    """
    with at(path):
        table = speed_file.chosen_rows(path, asked, speed_file.MAX_BYTES, MAX_SITES)
        columns = table.cells(*range(table.width))
        of_codons, of_rates = _column_of_codons(table, columns), _column_of_rates(table, columns, asked)
        if codons.is_codon(cell(table.layout.above[1], of_codons)):
            raise ValueError(f"line {table.layout.above[0]}: is neither a header nor a codon and its rate")
        origin = Origin(str(path), table.left_out, rate_column.time_unit(table, of_rates, asked.are_times))
        found = CodonTable(np.full(codons.COUNT, None), np.zeros(codons.COUNT, np.int32), origin)
        cells = table.numbers(of_rates, columns[of_rates])
        for line, written, rate in zip(table.lines, columns[of_codons], cells, strict=True):
            with at(f"line {line}"):
                _add_codon(found, written, rate, line, asked.are_times)
        return found


def genes(path: Path, table: CodonTable) -> dict[str, Speeds]:
    """Read a FASTA file, and return the speed factors of each gene by its name. Each codon is one site.

    Raises ValueError with one message that lists all the records that cannot be used.
    """
    with at(path):
        records = _records(path)
        counts = Counter(name for name, _ in records)
        found, bad = {}, []
        for number, (name, letters) in enumerate(records, 1):
            places = _codon_indices(letters, table)
            if errors := [*_errors_of_the_name(name, counts[name]), *_errors(letters, places, table)]:
                bad.append(f"\n  record {number:,}, {name!r}: {'; '.join(errors)}")
            else:
                sites, factors = range(1, len(places) + 1), Factors(table.factors[places].tolist())
                found[name] = Speeds(sites, factors, True, table.origin, table.lines[places])
        if bad:
            raise ValueError(f"{len(bad):,} of its {len(records):,} records cannot be used:" + "".join(bad))
        return found


def _column_of_codons(table: Table, columns: list[list[str]]) -> int:
    """Return the index of the column of codons. A column of anticodons is ignored.

    If several hold codons, the one titled "codon" is taken. Raises ValueError if that leaves none, or
    several.
    """
    found = [k for k, cells in enumerate(columns) if codons.fill_most_of(cells)]
    found = [k for k in found if "anti" not in table.title(k).lower()]
    titled = [k for k in found if table.title(k).lower() == "codon"] or found
    if not titled:
        raise ValueError(f"has no column of codons. Its columns are {table.listing(range(table.width))}")
    if len(titled) > 1:
        raise ValueError(
            f"has several columns of codons: {table.listing(titled)}. Give the right one the title 'codon'"
        )
    return titled[0]


def _column_of_rates(table: Table, columns: list[list[str]], asked: speed_file.Request) -> int:
    """Return the index of the column of rates or times: the one that the config names, or the only candidate.

    Row numbers, and the columns that `where` uses, are not candidates.
    """
    if asked.column is not None:
        return table.find(asked.column)
    labels = set(map(table.find, asked.where))
    found = [k for k in table.layout.numeric if k not in labels and not counts_up(columns[k])]
    if len(found) != 1:
        listing = table.listing(found or table.layout.numeric)
        raise ValueError(
            f"does not show which column holds the rates: {listing}. Choose one with the key `column`"
        )
    return found[0]


def _add_codon(table: CodonTable, written: str, rate: str, line: int, are_times: bool) -> None:
    """Add one row of the file to a `CodonTable`.

    `written` is the row's codon, and `rate` its rate or dwell time. A stop codon without a value is skipped.
    Raises ValueError for an invalid or repeated codon, or an invalid value.
    """
    if not codons.is_codon(written):
        raise ValueError(f"{brief(written)} is not a codon")
    place = codons.ALL.index(codons.as_dna(written))
    if table.lines[place]:
        raise ValueError(
            f"the codon {written} is also on line {table.lines[place]}. "
            "If the file holds several tables, choose one with the key `where`"
        )
    if not (_IS_STOP[place] and (not rate or MISSING.fullmatch(rate))):
        table.factors[place], table.lines[place] = factor_of(rate, f"the codon {written}", are_times), line


def _records(path: Path) -> list[tuple[str, str]]:
    """Read a FASTA file, and list the name and the bases of each record.

    The name is the first word of the record's title. The bases are in capitals, with T for U.
    """
    from Bio.SeqIO.FastaIO import SimpleFastaParser  # slow to import

    lines = io.StringIO(sources.text(path, MAX_BYTES).replace("\ufeff", "").rstrip("\x1a"), newline=None)
    filled = (line.strip() for line in lines if line.strip() and line.lstrip()[0] not in ";#")
    text = io.StringIO("\n".join(filled))
    if not (first := text.readline(100)).startswith(">"):  # the parser would silently skip such lines
        raise ValueError(f"is not a FASTA file: it must start with >name, not with {brief(first.strip())}")
    text.seek(0)
    return [
        ("".join(title.split()[:1]), codons.as_dna("".join(letters.split())))
        for title, letters in SimpleFastaParser(text)
    ]


def _codon_indices(letters: str, table: CodonTable) -> np.ndarray:
    """Convert a gene's bases to the index in `codons.ALL` of each site's codon.

    A final stop codon is dropped, unless the table has a rate for it. The result is empty if the bases do not
    form whole, valid codons.
    """
    if len(letters) % 3 or _UNKNOWN_LETTER.search(letters):
        return np.zeros(0, np.uint8)
    digits = np.frombuffer(letters.encode().translate(_AS_DIGITS), np.uint8).reshape(-1, 3)
    places = 16 * digits[:, 0] + 4 * digits[:, 1] + digits[:, 2]
    ends_at_a_stop = places.size and _IS_STOP[places[-1]] and not table.lines[places[-1]]
    return places[:-1] if ends_at_a_stop else places


def _errors_of_the_name(name: str, count: int) -> Iterator[str]:
    """Yield the error, if any, in the name of a record. `count` is the number of records with that name."""
    if not name:
        yield "has no name"
    elif count > 1:
        yield f"its name is repeated, in {count} records"


def _errors(letters: str, places: np.ndarray, table: CodonTable) -> Iterator[str]:
    """Yield a message for each reason why a gene cannot be used. `places` holds the indices of its codons."""
    if unknown := _UNKNOWN_LETTER.search(letters):
        yield f"has the unknown letter {unknown[0]!r} at base {unknown.start() + 1:,}"
    if len(letters) % 3:
        yield f"has {len(letters):,} bases, which is not a multiple of three"
    elif not (unknown or places.size):
        yield "has no codon to translate"
    if len(places) > MAX_SITES:
        yield f"has {len(places):,} codons, but a road has at most {MAX_SITES:,} sites"
    if (stops := np.flatnonzero(_IS_STOP[places[: len(letters) // 3 - 1]])).size:
        yield f"has the stop codon {codons.ALL[places[stops[0]]]} inside, at codon {stops[0] + 1:,}"
    if (lacking := places[(table.lines[places] == 0) & ~_IS_STOP[places]]).size:
        yield f"{Path(table.origin.file).name} has no rate for {first_few(codons.ALL[k] for k in lacking)}"
