"""All configurations of a small ring, and their rotations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isep.model.footprint import reduced_length
from isep.numerics.series import Ints

if TYPE_CHECKING:
    from scipy import sparse

MAX_STATES = 20_000
"""The most configurations of a ring whose closed classes are all solved, by a dense elimination."""
MAX_SPARSE_STATES = 200_000
"""The most configurations of a ring for the sparse solvers."""
MAX_SITES = 200


def count(N: int, L: int, footprint: int = 1) -> float:
    """Count the configurations. A ring with too many sites counts as having infinitely many."""
    reduced = reduced_length(footprint, N, L)
    return math.comb(reduced, N) * L // reduced if L <= MAX_SITES else math.inf


def checked_count(N: int, L: int, footprint: int = 1, most: int = MAX_STATES) -> int:
    """Count the configurations. Raises ValueError if the ring is too large for its generator."""
    if (states := count(N, L, footprint)) > most:
        raise ValueError(
            f"the ring with N = {N} and L = {L} is too large for the generator: it may have at most "
            f"{MAX_SITES} sites and {most:,} configurations"
        )
    return int(states)


class Configurations:
    """The configurations of N particles on L sites, numbered in the lexical order of the occupied sites."""

    def __init__(self, N: int, L: int, footprint: int, most: int = MAX_STATES) -> None:
        self.L, self.footprint, self.size = L, footprint, checked_count(N, L, footprint, most)
        listed = chain.from_iterable(_listed(N, L, footprint))
        self.sites = np.fromiter(listed, np.int16, self.size * N).reshape(self.size, N)
        """A row for each configuration, with the first site that each particle covers, in rising order."""
        self.occupation = np.zeros((self.size, L), np.int8)
        np.put_along_axis(self.occupation, self.sites, 1, axis=1)

    def numbers(self, occupation: np.ndarray) -> Ints:
        """Find the number of the configuration in each row."""
        return np.searchsorted(self._keys, _keys(occupation))

    def with_headways(self, headways: Ints) -> int:
        """Find the configuration that has these headways, and its first particle on site 0."""
        occupation = np.zeros((1, self.L), np.int8)
        occupation[0, np.cumsum(np.array(headways, int) + (self.footprint - 1)) % self.L] = 1
        return int(self.numbers(occupation)[0])

    def rotated(self, sites: int) -> Ints:
        """Give the number that each configuration has after a rotation by so many sites to the right."""
        return self.numbers(np.roll(self.occupation, sites, axis=1))

    @cached_property
    def shapes(self) -> Shapes:
        """The configurations, grouped by all rotations of the ring."""
        return shapes(self.rotated(1), self.L)

    @cached_property
    def _keys(self) -> np.ndarray:
        return _keys(self.occupation)


class Shapes(NamedTuple):
    """Configurations that are rotations of each other have one shape."""

    shape: Ints
    """The number of each configuration's shape."""
    turns: Ints
    """How many rotations lead from each configuration to the example of its shape."""
    examples: Ints
    """The first configuration of each shape."""


def shapes(rotation: Ints, order: int) -> Shapes:
    """Group configurations by a permutation of them, which gives the identity if it is done `order` times."""
    first = moved = np.arange(len(rotation))
    turns = np.zeros_like(first)
    for turn in range(1, order):
        moved = rotation[moved]
        turns, first = np.where(moved < first, turn, turns), np.minimum(moved, first)
    examples, shape = np.unique(first, return_inverse=True)
    return Shapes(shape, turns, examples)


def lumped(rates: sparse.csr_array, by_shape: Shapes) -> sparse.csr_array:
    """Give the rates between the shapes, from those between the configurations."""
    from scipy import sparse  # slow to import

    rows, size = rates[by_shape.examples].tocoo(), len(by_shape.examples)
    return sparse.csr_array((rows.data, (rows.row, by_shape.shape[rows.col])), shape=(size, size))


def _keys(occupation: np.ndarray) -> np.ndarray:
    """Pack the empty sites of each row into bytes, which sort as the configurations are numbered."""
    packed = np.ascontiguousarray(np.packbits(occupation == 0, axis=1))
    return packed.view(f"S{packed.shape[1]}")[:, 0]


def _listed(N: int, L: int, footprint: int) -> Iterator[tuple[int, ...]]:
    """Yield all sets of N sites that are at least `footprint` apart, also across the ring's seam."""
    extra = footprint - 1
    for first in range(L if N else 0):
        last = min(L - 1, first + L - footprint)
        for others in combinations(range(first + 1, last + 1 - (N - 1) * extra), N - 1):
            yield (
                (first, *(site + k * extra for k, site in enumerate(others, 1)))
                if extra
                else (first, *others)
            )
