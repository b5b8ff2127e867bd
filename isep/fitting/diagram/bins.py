"""Measured rows as sums over blocks of time and bins of density. A fit needs nothing else."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import fft, linalg

from isep.numerics.series import Floats
from isep.simulation import errorbars

BINS, FEWEST_ROWS, FEWEST_BINS = 24, 100, 6
_QUANTILE = 0.998
_FEWEST_IN_A_BIN = 3
_BLOCKS = (32, 16, 8)
# In correlation times. Fewer rows make that time seem much shorter than it is.
_AMPLE_BLOCK, _SHORTEST_RECORD = 5, 50


class Means(NamedTuple):
    """Of the bins that have rows."""

    density: Floats
    spread: Floats
    """The standard deviation of the density."""
    speed: Floats


@dataclass(frozen=True, eq=False)
class Binned:
    sums: Floats
    """(block, [rows, density, density², speed], bin)."""
    widening: float
    """Of a standard error, for few and for short blocks. NaN if the rows are too few for any."""

    @classmethod
    def of(cls, density: Floats, speed: Floats) -> Self:
        """From usable rows in the order of time. Raises ValueError if they are too few."""
        rows = len(density)
        if rows < FEWEST_ROWS:
            raise ValueError(f"has {rows:,} usable rows, and a fit needs at least {FEWEST_ROWS}")
        low, high = density.min(), np.quantile(density, _QUANTILE)
        place = np.minimum((density - low) * (BINS / (high - low or 1)), BINS - 1).astype(np.int64)
        place[density > high] = BINS
        is_used = np.bincount(place, minlength=BINS + 1)[:BINS] >= _FEWEST_IN_A_BIN
        if is_used.sum() < FEWEST_BINS:
            raise ValueError(
                f"fills only {is_used.sum()} of {BINS} bins of density, and a fit needs {FEWEST_BINS}"
            )

        def summed(blocks: int) -> Floats:
            cells = np.arange(rows) * blocks // rows * (BINS + 1) + place
            sums = [
                np.bincount(cells, each, blocks * (BINS + 1)) for each in (None, density, density**2, speed)
            ]
            return np.stack([each.reshape(blocks, -1)[:, :BINS][:, is_used] for each in sums], axis=1)

        memory = correlation_time(density[density <= high], speed[density <= high])
        blocks = next((each for each in _BLOCKS if rows / each >= _AMPLE_BLOCK * memory), _BLOCKS[-1])
        if rows < _SHORTEST_RECORD * memory:
            return cls(summed(blocks), math.nan)
        # Neighbouring blocks share the variance of about half a correlation time.
        widening = errorbars.for_few(blocks - 1) / math.sqrt(1 - memory * blocks / rows / 2)
        return cls(summed(blocks), float(f"{widening:.3g}"))

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(np.append(self.sums, self.widening).astype("<f8").tobytes()).hexdigest()

    def means(self, blocks: np.ndarray | slice = slice(None)) -> Means:
        rows, *sums = self.sums[blocks].sum(axis=0)
        density, square, speed = (each[rows > 0] / rows[rows > 0] for each in sums)
        return Means(density, np.sqrt(np.maximum(square - density**2, 0)), speed)

    def halves(self, seed: int) -> list[tuple[Means, Means]]:
        """Splits of the blocks, in which any two blocks are together equally often."""
        count = len(self.sums)
        signs = linalg.hadamard(count)[1:, np.random.default_rng(seed).permutation(count)]
        signs[::2] *= -1  # else one block would never be held out
        return [(self.means(each > 0), self.means(each < 0)) for each in signs]


def _noise(density: Floats, speed: Floats) -> Floats:
    """The rank of each row's distance from the mean speed at its density.

    Where the curve is steep, coarse bins would leave a misfit that hides how long the noise lasts.
    """
    edges = np.quantile(density, np.linspace(0, 1, int(2 * math.sqrt(len(density)))))
    _, group, rows = np.unique(np.searchsorted(edges[1:], density), return_inverse=True, return_counts=True)
    distance = speed - np.interp(
        density, np.bincount(group, density) / rows, np.bincount(group, speed) / rows
    )
    return np.searchsorted(np.sort(distance), distance).astype(float)


def correlation_time(density: Floats, speed: Floats) -> float:
    """The rows that are worth one independent row. The correlations count until they turn to noise."""
    noise, size = _noise(density, speed), fft.next_fast_len(2 * len(speed))
    covariance = fft.irfft(np.abs(fft.rfft(noise - noise.mean(), size)) ** 2, size)[: len(noise) // 2 * 2]
    if not covariance[0] > 0:
        return 1.0
    pairs = covariance.reshape(-1, 2).sum(axis=1) / covariance[0]
    return max(1.0, 2 * float(pairs[: np.argmax(np.append(pairs, 0) <= 0)].sum()) - 1)
