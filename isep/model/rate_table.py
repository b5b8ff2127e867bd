"""A hop rule as data: its rate for every length and for all that a particle can see.

Seen in the direction of a hop, g is the headway in front, b the headway on the other side, and n the number
of particles on the next d sites.
"""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from isep.numerics.series import Floats, Ints


@dataclass(frozen=True, eq=False)
class RateTable:
    lengths: tuple[int, ...]
    """The signed lengths that have a positive rate somewhere, in rising order."""
    rates: Floats
    """(length, g − 1, b − 1, n). The last g and the last b stand for all larger ones. A hop that is blocked,
    or a sight that cannot occur, has the rate 0.
    """

    @classmethod
    def smallest(cls, by_length: dict[int, Floats]) -> Self:
        """Make the smallest table with these rates, so that all ways to write one rule give one table."""
        lengths = tuple(sorted(length for length, rates in by_length.items() if rates.any()))
        if not lengths:
            return cls((), np.zeros((0, 1, 1, 1)))
        rates = _without_idle_window(np.array([by_length[length] for length in lengths]))
        for axis in (1, 2):
            changes = np.flatnonzero(np.moveaxis(np.diff(rates, axis=axis), axis, 0).any(axis=(1, 2, 3)))
            rates = rates.take(range(changes.max(initial=-1) + 2), axis)
        return cls(lengths, np.ascontiguousarray(rates))

    @property
    def window(self) -> int:
        """The d of a table whose rates depend on n, and else 0."""
        return self.rates.shape[3] - 1

    @property
    def divisor(self) -> int:
        """The greatest common divisor of the lengths. Every headway keeps its remainder modulo it."""
        return math.gcd(*self.lengths) or 1

    @property
    def shortest(self) -> int:
        return min(map(abs, self.lengths), default=1)

    @property
    def longest(self) -> int:
        return max(map(abs, self.lengths), default=1)

    @cached_property
    def slowest(self) -> float:
        """The smallest positive rate, or 1 if there is none."""
        return float(self.rates[self.rates > 0].min()) if self.lengths else 1.0

    @cached_property
    def fastest(self) -> float:
        """An upper bound of the total rate of one particle, or 1 if it cannot hop."""
        return sum(float(self.toward(way).sum(axis=0).max()) for way in (1, -1)) or 1.0

    @cached_property
    def velocity(self) -> Floats:
        """(g − 1, b − 1, n): the mean velocity of a particle that sees the same in both directions."""
        return sum((k * self.net(k) for k in self.distances), np.zeros(self.rates.shape[1:]))

    @property
    def distances(self) -> list[int]:
        """The lengths without their signs, each once."""
        return sorted(set(map(abs, self.lengths)))

    @cached_property
    def is_unblocked(self) -> bool:
        """Whether a shortest hop, in one of the directions, has a positive rate wherever it has room."""
        can_occur = possible_counts(self.rates.shape[1], self.window)[self.shortest :, None]
        ways = [self.of_length(k)[self.shortest :] for k in self.lengths if abs(k) == self.shortest]
        return any(((rates > 0) | ~can_occur).all() for rates in ways)

    @cached_property
    def digest(self) -> str:
        numbers = self.rates.astype("<f8").tobytes()
        return hashlib.sha256(f"{self.lengths} {self.rates.shape}".encode() + numbers).hexdigest()

    def toward(self, way: int) -> Floats:
        """Return the rates of the hops to the right for `way` = 1, and to the left for −1."""
        return self.rates[[length * way > 0 for length in self.lengths]] if self.lengths else self.rates

    def of_length(self, length: int) -> Floats:
        is_there = length in self.lengths
        return self.rates[self.lengths.index(length)] if is_there else np.zeros(self.rates.shape[1:])

    def net(self, distance: int) -> Floats:
        """Return the rates of a hop over this distance to the right, less those to the left."""
        return self.of_length(distance) - self.of_length(-distance)


def look_up(rates: Floats, g: ArrayLike, b: ArrayLike, n: Ints | int = 0) -> Floats:
    """Read the rates of one length at headways of any size. Those below 1 are read as 1."""
    fronts, backs, _ = rates.shape
    return rates[np.clip(g, 1, fronts) - 1, np.clip(b, 1, backs) - 1, n]  # type: ignore[no-any-return]


def possible_counts(fronts: int, window: int) -> np.ndarray:
    """(g − 1, n): whether the window can hold n particles at the headway g. The last g is any larger too."""
    g, n = np.arange(1, fronts + 1)[:, None], np.arange(window + 1)
    return (n <= np.maximum(window - g + 1, 0)) & ((n > 0) | (g > window) | (g == fronts))


def _without_idle_window(rates: Floats) -> Floats:
    """Drop the axis n if it tells no more than g does, which is whether the window is empty."""
    fronts, window = rates.shape[1], rates.shape[3] - 1
    if not window:
        return rates
    is_crowded = possible_counts(fronts, window)[:, None, 1:]
    if ((rates[..., 1:] != rates[..., 1:2]) & is_crowded).any():
        return rates
    g = np.arange(1, max(fronts, window + 1) + 1)
    by_headway = rates[:, np.minimum(g, fronts) - 1]
    return np.where((g <= window)[:, None, None], by_headway[..., 1:2], by_headway[..., :1])
