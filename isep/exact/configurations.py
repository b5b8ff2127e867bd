"""All configurations of a small ring, each as the set of its particles' sites."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from isep.model.footprint import reduced_length

if TYPE_CHECKING:
    from scipy import sparse

MAX_STATES = 20_000
MAX_SITES = 200

Numbered = dict[frozenset[int], int]


def count(N: int, L: int, footprint: int = 1) -> float:
    """Count the configurations. A ring with too many sites counts as having infinitely many."""
    reduced = reduced_length(footprint, N, L)
    return math.comb(reduced, N) * L // reduced if L <= MAX_SITES else math.inf


def checked_count(N: int, L: int, footprint: int = 1) -> int:
    """Count the configurations. Raises ValueError if the ring is too large for its generator."""
    if (states := count(N, L, footprint)) > MAX_STATES:
        raise ValueError(
            f"the ring with N = {N} and L = {L} is too large for the generator: it may have at most "
            f"{MAX_SITES} sites and {MAX_STATES:,} configurations"
        )
    return int(states)


def numbered(N: int, L: int, footprint: int) -> Numbered:
    checked_count(N, L, footprint)
    return {state: number for number, state in enumerate(_configurations(N, L, footprint))}


def shapes(states: Numbered, L: int) -> tuple[np.ndarray, list[frozenset[int]]]:
    """Give each configuration a number that its rotations share, and list one configuration for each."""
    shape, examples = np.full(len(states), -1), list[frozenset[int]]()
    for state, index in states.items():
        if shape[index] < 0:
            turned = [frozenset((x + turn) % L for x in state) for turn in range(L)]
            shape[[states[each] for each in turned]] = len(examples)
            examples.append(state)
    return shape, examples


def lumped(rates: sparse.csr_array, shape: np.ndarray, examples: list[int]) -> sparse.csr_array:
    """Give the rates between the shapes. `examples` numbers one configuration of each shape."""
    from scipy import sparse  # slow to import

    rows = rates[examples].tocoo()
    return sparse.csr_array((rows.data, (rows.row, shape[rows.col])), shape=(len(examples),) * 2)


def _configurations(N: int, L: int, footprint: int) -> Iterator[frozenset[int]]:
    """All sets of N sites that are at least `footprint` apart, also across the ring's seam."""
    if N == 0:
        yield frozenset()
        return
    extra = footprint - 1
    for first in range(L):
        last = min(L - 1, first + L - footprint)
        for others in combinations(range(first + 1, last + 1 - (N - 1) * extra), N - 1):
            yield frozenset([first, *(site + k * extra for k, site in enumerate(others, 1))])
