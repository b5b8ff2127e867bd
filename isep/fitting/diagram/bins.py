"""Measured rows as sums over blocks of time and bins of density. A fit needs nothing else."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from isep.fitting.diagram import blocks, noise
from isep.numerics.series import Floats, Ints

BINS, FEWEST_ROWS, FEWEST_BINS = 24, 100, 6
_CELLS_IN_A_BIN = 4
_GRID = 1025
_QUANTILE = 0.998
_WILD = 1.5  # times that quantile of the density
_FEWEST_IN_A_BIN = 3
_SPARSE = 0.01  # of all rows: a bin with fewer weighs no more per row while the noise is taken out
_TRUSTED = 0.75  # the share of the noise that counts as removed, of what denoising has allowed for
_BLUR = np.sqrt(2) * np.array([-1.36, -0.39, 0.39, 1.36])
"""Four equally likely values that stand for normal noise of the variance 2."""

Curve = Callable[[Floats], Floats]
"""A function that gives the speed at some densities."""


class Means(NamedTuple):
    """The means of those bins, or cells, that have rows."""

    density: Floats
    spread: Floats
    """The standard deviation of the true density."""
    speed: Floats
    rows: Floats
    weight: Floats
    """The weight in a fit. It is the share of the bin's rows that lie in the chosen blocks."""

    @classmethod
    def of(cls, sums: Floats, all_rows: Floats | None = None) -> Self:
        """Divide sums of the shape ([rows, density, density², speed], ...) by their rows."""
        has_rows = sums[0] > 0
        rows = sums[0][has_rows]
        density, square, speed = (each[has_rows] / rows for each in sums[1:])
        weight = rows / (rows if all_rows is None else all_rows[has_rows])
        return cls(density, np.sqrt(np.maximum(square - density**2, 0)), speed, rows, weight)

    def average(self, curve: Curve) -> Floats:
        """Give a curve's mean over each bin. Two densities per bin suffice, even where the curve bends."""
        return np.asarray(curve(np.maximum(self.density + np.outer([-1, 1], self.spread), 0)).mean(axis=0))


class Sums(NamedTuple):
    """Sums over rows. Each bin is divided into cells, which resolve the curve near its peak."""

    values: Floats
    """An array of the shape ([rows, density, density², speed], block, bin, cell)."""

    @property
    def blocks(self) -> int:
        return int(self.values.shape[1])

    def bins(self, is_chosen: np.ndarray | slice = slice(None)) -> Means:
        """Give the means of the bins over the chosen blocks."""
        by_bin = self.values.sum(axis=-1)
        return Means.of(by_bin[:, is_chosen].sum(axis=1), by_bin[0].sum(axis=0))

    def cells(self) -> Means:
        return Means.of(self.values.sum(axis=1))

    def grid(self) -> Floats:
        """Give the densities, from 0 to the last cell, at which curves are tabulated."""
        cells = self.cells()
        return np.linspace(0, cells.density[-1] + cells.spread[-1], _GRID)

    def residuals(self, speed: Floats) -> Floats:
        """Sum the rows' distances from a curve with these speeds on the grid, in each (block, bin, cell)."""
        means, sums = Means.of(self.values), np.zeros(self.values.shape[1:])
        on_curve = means.average(lambda density: np.interp(density, self.grid(), speed))
        sums[self.values[0] > 0] = means.rows * (means.speed - on_curve)
        return sums


@dataclass(frozen=True, eq=False)
class Binned:
    """The rows of one file, after as much noise as possible is taken out of their densities."""

    sums: Sums
    blurred: Sums
    """The same rows with noise added to their densities: twice the variance that those may still have."""
    leftover: Floats
    """The most noise that the densities of each bin may still have, as a standard deviation."""
    scatter: Floats
    """The standard deviation of the speeds about their trend, in each bin."""
    widening: float
    """The factor on a standard error for few and for short blocks. NaN if the rows are too few for any."""
    digest: str
    """A hash that identifies the rows."""

    @classmethod
    def of(cls, density: Floats, speed: Floats) -> Self:
        """Sum usable rows that are in the order of time. Raises ValueError if they are too few."""
        if len(density) < FEWEST_ROWS:
            raise ValueError(f"has {len(density):,} usable rows, and a fit needs at least {FEWEST_ROWS}")
        digest = hashlib.sha256(np.array([density, speed], "<f8").tobytes()).hexdigest()
        density, variance = _denoised(density, speed)
        cell = _cells_of_enough_bins(density)
        bound = noise.largest_in_density(density, speed, cell >= 0)
        leftover = np.maximum(bound**2 - _TRUSTED * variance, 0)
        blurred = _blurred(density, variance, speed, leftover)

        density, variance, leftover, speed = (
            each[cell >= 0] for each in (density, variance, leftover, speed)
        )
        cell = cell[cell >= 0]
        residuals, rows = noise.residuals(density, speed), _rows_in_the_bin(cell)
        cut = blocks.cut(residuals, 1 / rows)
        scatter, in_density = (
            np.sqrt(np.bincount(cell // _CELLS_IN_A_BIN, each / rows)) for each in (residuals**2, leftover)
        )
        sums = _summed(cell, cut.of_row, density, variance, speed)
        return cls(sums, blurred, in_density, scatter, cut.widening, digest)

    def means(self) -> Means:
        return self.sums.bins()

    @property
    def noise_level(self) -> float:
        """The most noise that any bin may still have, as a share of the highest density."""
        return float(self.leftover.max() / self.sums.grid()[-1])

    def change_by_noise(self, curve: Curve) -> Floats:
        """Give the change that blurring makes to each bin's distance from a curve that fits the data."""
        own, blurred = self.sums.bins(), self.blurred.bins()
        before, after = (each.speed - each.average(curve) for each in (own, blurred))
        return np.asarray(np.interp(own.density, blurred.density, after) - before)

    def halves(self, seed: int) -> np.ndarray:
        """Mark the blocks of each half."""
        return blocks.halves(self.sums.blocks, seed)


def _denoised(density: Floats, speed: Floats) -> noise.Denoised:
    """Take noise out of the densities, with the weights that the rows will have in a fit."""
    # The smooth curves would follow a wild row, though no bin holds it.
    density = np.minimum(density, _WILD * np.quantile(density, _QUANTILE))
    cell = _cells_of_enough_bins(density)
    weights = np.where(cell < 0, 0, 1 / np.maximum(_rows_in_the_bin(cell), _SPARSE * len(density)))
    return noise.denoised(density, speed, weights)


def _blurred(density: Floats, variance: Floats, speed: Floats, leftover: Floats) -> Sums:
    """Sum the rows as one block, with noise of twice the variance `leftover` added to their densities."""
    copies = (density + np.outer(_BLUR, np.sqrt(leftover))).ravel()
    cell = _cells(copies, len(_BLUR) * _FEWEST_IN_A_BIN)
    return Sums(_summed(cell, 0, copies, *np.tile([variance, speed], len(_BLUR))).values / len(_BLUR))


def _cells_of_enough_bins(density: Floats) -> Ints:
    """Number each row by its cell. Raises ValueError if too few bins have rows."""
    cell = _cells(density, _FEWEST_IN_A_BIN)
    if (filled := cell.max() // _CELLS_IN_A_BIN + 1) < FEWEST_BINS:
        raise ValueError(f"fills only {filled} of {BINS} bins of density, and a fit needs {FEWEST_BINS}")
    return cell


def _cells(density: Floats, fewest: int) -> Ints:
    """Number each row by its cell, counting only bins with at least `fewest` rows. Any other row gets −1."""
    low, high = density.min(), np.quantile(density, _QUANTILE)
    count = BINS * _CELLS_IN_A_BIN
    cell = np.minimum((density - low) * (count / (high - low or 1)), count - 1).astype(np.int64)
    number, within = np.divmod(cell, _CELLS_IN_A_BIN)
    is_used = np.bincount(number[density <= high], minlength=BINS) >= fewest
    cell = (is_used.cumsum() - 1)[number] * _CELLS_IN_A_BIN + within
    return np.where(is_used[number] & (density <= high), cell, -1)


def _rows_in_the_bin(cell: Ints) -> Ints:
    """Count the rows in each row's bin."""
    number = cell // _CELLS_IN_A_BIN + 1
    return np.bincount(number)[number]


def _summed(cell: Ints, block: Ints | int, density: Floats, variance: Floats, speed: Floats) -> Sums:
    shape = (int(np.max(block)) + 1, cell.max() // _CELLS_IN_A_BIN + 1, _CELLS_IN_A_BIN)
    is_used = cell >= 0
    index = (block * shape[1] * shape[2] + cell)[is_used]
    columns = (np.ones(len(cell)), density, density**2 + variance, speed)
    sums = [np.bincount(index, each[is_used], np.prod(shape)).reshape(shape) for each in columns]
    return Sums(np.array(sums))
