"""Enumerate all configurations of a small ring, and group those that are rotations of each other."""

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
"""The most configurations of a ring for which every closed class is solved, by dense elimination."""
MAX_SPARSE_STATES = 200_000
"""The most configurations of a ring for the sparse solvers, which treat one closed class."""
MAX_SITES = 200


def count(N: int, L: int, footprint: int = 1) -> float:
    """Count the configurations of N particles on a ring of L sites. Return infinity if L > MAX_SITES."""
    reduced = reduced_length(footprint, N, L)
    return math.comb(reduced, N) * L // reduced if L <= MAX_SITES else math.inf


def checked_count(N: int, L: int, footprint: int = 1, most: int = MAX_STATES) -> int:
    """Count a ring's configurations. Raise ValueError if there are more than `most`, or L > MAX_SITES."""
    if (states := count(N, L, footprint)) > most:
        raise ValueError(
            f"the ring with N = {N} and L = {L} is too large for the generator: it may have at most "
            f"{MAX_SITES} sites and {most:,} configurations"
        )
    return int(states)


class Configurations:
    """All configurations of N particles on L sites, indexed in the lexical order of the occupied sites.

    Raises ValueError if there are more than `most`.
    """

    def __init__(self, N: int, L: int, footprint: int, most: int = MAX_STATES) -> None:
        self.L, self.footprint, self.size = L, footprint, checked_count(N, L, footprint, most)
        listed = chain.from_iterable(_all_positions(N, L, footprint))
        self.sites = np.fromiter(listed, np.int16, self.size * N).reshape(self.size, N)
        """A row for each configuration, with the first site that each particle covers, in rising order."""
        self.occupation = np.zeros((self.size, L), np.int8)
        np.put_along_axis(self.occupation, self.sites, 1, axis=1)
        """A row for each configuration, with 1 on the first site that each particle covers, and else 0."""

    def numbers(self, occupation: np.ndarray) -> Ints:
        """Return the index of the configuration in each row of an array of occupation numbers."""
        return np.searchsorted(self._keys, _keys(occupation))

    def with_headways(self, headways: Ints) -> int:
        """Return the index of the configuration that has these headways and its first particle on site 0."""
        occupation = np.zeros((1, self.L), np.int8)
        occupation[0, np.cumsum(np.array(headways, int) + (self.footprint - 1)) % self.L] = 1
        return int(self.numbers(occupation)[0])

    def rotated(self, sites: int) -> Ints:
        """Return, for each configuration, the index that it has after a rotation by `sites` to the right."""
        return self.numbers(np.roll(self.occupation, sites, axis=1))

    @cached_property
    def shapes(self) -> Shapes:
        """The configurations grouped so that those which are rotations of each other share one "shape"."""
        return shapes(self.rotated(1), self.L)

    @cached_property
    def _keys(self) -> np.ndarray:
        """Each configuration packed into a byte string, sorted, for finding its index by bisection."""
        return _keys(self.occupation)


class Shapes(NamedTuple):
    """A grouping of configurations into shapes. A shape is an orbit: all rotations of one configuration."""

    shape: Ints
    """For each configuration, the index of its shape."""
    turns: Ints
    """For each configuration, the number of rotations that take it to the representative of its shape."""
    examples: Ints
    """For each shape, the index of its first configuration, which serves as its representative."""


def shapes(rotation: Ints, order: int) -> Shapes:
    """Group configurations into their orbits under a rotation.

    `rotation[i]` is the index of configuration i after one rotation. Applying it `order` times must give the
    identity.
    """
    first = moved = np.arange(len(rotation))
    turns = np.zeros_like(first)
    for turn in range(1, order):
        moved = rotation[moved]
        turns, first = np.where(moved < first, turn, turns), np.minimum(moved, first)
    examples, shape = np.unique(first, return_inverse=True)
    return Shapes(shape, turns, examples)


def lumped(rates: sparse.csr_array, by_shape: Shapes) -> sparse.csr_array:
    """Lump the rates between configurations into rates between shapes, the sets of all their rotations.

    This lumped chain is again a Markov chain, because the rates do not change under rotation.
    """
    from scipy import sparse  # slow to import

    rows, size = rates[by_shape.examples].tocoo(), len(by_shape.examples)
    return sparse.csr_array((rows.data, (rows.row, by_shape.shape[rows.col])), shape=(size, size))


def _keys(occupation: np.ndarray) -> np.ndarray:
    """Pack each row of occupation numbers into a byte string. These sort as the configurations do."""
    packed = np.ascontiguousarray(np.packbits(occupation == 0, axis=1))
    return packed.view(f"S{packed.shape[1]}")[:, 0]


def _all_positions(N: int, L: int, footprint: int) -> Iterator[tuple[int, ...]]:
    """Yield the particle positions of every configuration, in lexical order.

    The N positions are at least `footprint` apart, also between the last and the first around the ring.
    """
    extra = footprint - 1
    for first in range(L if N else 0):
        last = min(L - 1, first + L - footprint)
        for others in combinations(range(first + 1, last + 1 - (N - 1) * extra), N - 1):
            yield (
                (first, *(site + k * extra for k, site in enumerate(others, 1)))
                if extra
                else (first, *others)
            )
