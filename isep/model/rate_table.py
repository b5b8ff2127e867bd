"""The rates of a hop rule, tabulated for every hop length and every neighbourhood of a particle.

A rate may depend on three numbers, all seen in the direction of the hop: the headway g in front, the headway
b on the other side, and the number n of particles on the next d sites. Those d sites are called the window.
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
    """The rates of one hop rule, by hop length and by what the hopping particle sees.

    It sees the headway g in front, the headway b behind, and the number n of particles on the next d sites.
    """

    lengths: tuple[int, ...]
    """The signed hop lengths that have a positive rate somewhere, in rising order."""
    rates: Floats
    """The rates, indexed by [position in `lengths`, g − 1, b − 1, n].

    The last g and the last b also hold for all larger headways. The rate is 0 for a hop that is blocked, and
    for a combination of g and n that cannot occur.
    """

    @classmethod
    def smallest(cls, by_length: dict[int, Floats]) -> Self:
        """Build the smallest table that holds the rates `by_length`, an array for each signed hop length.

        An array is indexed by [headway in front − 1, headway behind − 1, number of particles ahead]. Lengths
        that never hop and entries that only repeat are dropped, so all ways to write one rule give the same
        table.
        """
        lengths = tuple(sorted(length for length, rates in by_length.items() if rates.any()))
        if not lengths:
            return cls((), np.zeros((0, 1, 1, 1)))
        rates = _without_redundant_counts(np.array([by_length[length] for length in lengths]))
        for axis in (1, 2):
            changes = np.flatnonzero(np.moveaxis(np.diff(rates, axis=axis), axis, 0).any(axis=(1, 2, 3)))
            rates = rates.take(range(changes.max(initial=-1) + 2), axis)
        return cls(lengths, np.ascontiguousarray(rates))

    @property
    def window(self) -> int:
        """The number d of sites ahead on which a particle counts others, or 0 if no rate needs that count."""
        return self.rates.shape[3] - 1

    @property
    def divisor(self) -> int:
        """The greatest common divisor of the hop lengths. Each headway's remainder modulo it is conserved."""
        return math.gcd(*self.lengths) or 1

    @property
    def shortest(self) -> int:
        """The distance covered by the shortest hop, or 1 if there is no hop."""
        return min(map(abs, self.lengths), default=1)

    @property
    def longest(self) -> int:
        """The distance covered by the longest hop, or 1 if there is no hop."""
        return max(map(abs, self.lengths), default=1)

    @cached_property
    def slowest(self) -> float:
        """The smallest positive rate, or 1 if there is none."""
        return float(self.rates[self.rates > 0].min()) if self.lengths else 1.0

    @cached_property
    def fastest(self) -> float:
        """An upper bound on the total hop rate of one particle, or 1 if no hop is possible."""
        return sum(float(self.toward(way).sum(axis=0).max()) for way in (1, -1)) or 1.0

    @cached_property
    def velocity(self) -> Floats:
        """The sum of signed length × rate over all hops, for each neighbourhood of a particle.

        It is indexed by [headway in front − 1, headway behind − 1, number of particles ahead]. This is the
        mean velocity of a particle that sees the same in both directions.
        """
        return sum((k * self.net(k) for k in self.distances), np.zeros(self.rates.shape[1:]))

    @property
    def distances(self) -> list[int]:
        """The distinct absolute values of the hop lengths, in rising order."""
        return sorted(set(map(abs, self.lengths)))

    @cached_property
    def is_unblocked(self) -> bool:
        """Whether the shortest hop, in at least one direction, has a positive rate whenever there is room."""
        can_occur = possible_counts(self.rates.shape[1], self.window)[self.shortest :, None]
        ways = [self.of_length(k)[self.shortest :] for k in self.lengths if abs(k) == self.shortest]
        return any(((rates > 0) | ~can_occur).all() for rates in ways)

    @cached_property
    def digest(self) -> str:
        """A SHA-256 hash of the lengths and the rates, which identifies the rule."""
        numbers = self.rates.astype("<f8").tobytes()
        return hashlib.sha256(f"{self.lengths} {self.rates.shape}".encode() + numbers).hexdigest()

    def toward(self, way: int) -> Floats:
        """Return the rates of the hops to the right for `way` = 1, and to the left for −1."""
        return self.rates[[length * way > 0 for length in self.lengths]] if self.lengths else self.rates

    def of_length(self, length: int) -> Floats:
        """Return the rates of one signed hop length, or zeros if it never occurs.

        They are indexed by [headway in front − 1, headway behind − 1, number of particles ahead].
        """
        is_there = length in self.lengths
        return self.rates[self.lengths.index(length)] if is_there else np.zeros(self.rates.shape[1:])

    def net(self, distance: int) -> Floats:
        """Return the rates of a hop over this distance to the right, minus those of the hop to the left."""
        return self.of_length(distance) - self.of_length(-distance)


def look_up(rates: Floats, g: ArrayLike, b: ArrayLike, n: Ints | int = 0) -> Floats:
    """Return a hop's rate for the headway g in front, the headway b behind, and n particles ahead.

    `rates` is the table of one hop length. A headway beyond the table reads its last entry, and one below 1
    is read as 1.
    """
    fronts, backs, _ = rates.shape
    return rates[np.clip(g, 1, fronts) - 1, np.clip(b, 1, backs) - 1, n]  # type: ignore[no-any-return]


def possible_counts(fronts: int, window: int) -> np.ndarray:
    """Return a mask over [g − 1, n]: whether n particles can be on the next `window` sites at the headway g.

    g runs from 1 to `fronts`, and the last g also stands for all larger headways.
    """
    g, n = np.arange(1, fronts + 1)[:, None], np.arange(window + 1)
    return (n <= np.maximum(window - g + 1, 0)) & ((n > 0) | (g > window) | (g == fronts))


def _without_redundant_counts(rates: Floats) -> Floats:
    """Shrink the last axis of `rates`, the number n of particles ahead, to length 1 if only n = 0 matters.

    That is, if all n > 0 have the same rates. The headway g already tells whether n is 0: the d sites ahead
    are empty exactly when g > d. Other rates are returned unchanged.
    """
    fronts, window = rates.shape[1], rates.shape[3] - 1
    if not window:
        return rates
    is_crowded = possible_counts(fronts, window)[:, None, 1:]
    if ((rates[..., 1:] != rates[..., 1:2]) & is_crowded).any():
        return rates
    g = np.arange(1, max(fronts, window + 1) + 1)
    by_headway = rates[:, np.minimum(g, fronts) - 1]
    return np.where((g <= window)[:, None, None], by_headway[..., 1:2], by_headway[..., :1])
