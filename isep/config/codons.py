"""The codons of the standard genetic code, and helpers that recognise them in a table."""

import re
from collections.abc import Iterator, Sequence
from itertools import product

LETTERS = "ACGT"
ALL = tuple(map("".join, product(LETTERS, repeat=3)))
START, STOPS = "ATG", frozenset({"TAA", "TAG", "TGA"})
COUNT, SENSE_COUNT = len(ALL), len(ALL) - len(STOPS)

_CODON = re.compile(r"[ACGTU]{3}", re.IGNORECASE)
_AS_DNA = str.maketrans("acgtuU", "ACGTTT")


def is_codon(text: str) -> bool:
    """Whether a text is three bases of DNA or RNA, in any letter case."""
    return bool(_CODON.fullmatch(text))


def fill_most_of(cells: Sequence[str]) -> bool:
    """Whether more than half of a column's cells are codons."""
    return 2 * sum(map(is_codon, cells)) > len(cells)


def as_dna(letters: str) -> str:
    """Write bases in capitals, with T for U. Other letters stay as they are."""
    return letters.translate(_AS_DNA)


def starts_after_stops(cells: Sequence[str]) -> Iterator[int]:
    """Yield the index of each start codon that directly follows a stop codon in a column of codons."""
    if stops := {each for each in set(cells) if as_dna(each) in STOPS}:
        yield from (k for k in range(1, len(cells)) if cells[k - 1] in stops and as_dna(cells[k]) == START)
