"""Codons, in the standard genetic code."""

import re
from collections.abc import Sequence
from itertools import pairwise, product

LETTERS = "ACGT"
ALL = tuple(map("".join, product(LETTERS, repeat=3)))
START, STOPS = "ATG", frozenset({"TAA", "TAG", "TGA"})
COUNT, SENSE_COUNT = len(ALL), len(ALL) - len(STOPS)

_CODON = re.compile(r"[ACGTU]{3}", re.IGNORECASE)
_AS_DNA = str.maketrans("acgtuU", "ACGTTT")


def is_codon(text: str) -> bool:
    return bool(_CODON.fullmatch(text))


def as_dna(letters: str) -> str:
    """Write bases in capitals, with T for U. Other letters stay as they are."""
    return letters.translate(_AS_DNA)


def next_gene(cells: Sequence[str]) -> int | None:
    """Find the first start codon that follows a stop codon."""
    pairs = enumerate(pairwise(map(as_dna, cells)), 1)
    return next((row for row, (before, codon) in pairs if codon == START and before in STOPS), None)
