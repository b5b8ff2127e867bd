"""Reduce the measured rows to sums over blocks of time and bins of density, which are all that a fit needs.

Most rows lie in free flow, so a fit to the rows themselves would all but ignore the jams. The fit is
therefore to the mean speeds in *bins* of equal width in the density, each with the same weight. Every bin is
divided into a few *cells*, for the steps that need finer detail. The sums are kept apart for each *block* of
consecutive rows, so that the fit can be repeated on half of the blocks.

Apart from `_ADDED_NOISE`, the constants are choices by judgement. tests/survey/calibration.py checks the
error bars that result from them.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from isep.fitting.diagram import blocks, noise
from isep.numerics.series import Floats, Ints

BINS, FEWEST_ROWS, FEWEST_BINS = 24, 100, 6
"""The number of bins, the fewest rows that a fit accepts, and the fewest bins that these must fill.

More bins would resolve the curve better, but leave fewer rows in each bin of a jam.
"""
_CELLS_IN_A_BIN = 4
"""The number of cells in a bin. A whole bin is too wide to resolve the peak of the flow."""
_GRID_POINTS = 1025
"""The number of densities at which curves are tabulated: about ten to a cell, for linear interpolation."""
_TOP_QUANTILE = 0.998
"""The bins end at this quantile of the densities, so that a few outliers do not stretch them."""
_OUTLIER_FACTOR = 1.5
"""Densities are clipped at this multiple of the top quantile before they are corrected for noise."""
_FEWEST_IN_A_BIN = 3
"""A bin with fewer rows is left out, since its noisy mean would weigh as much as any other."""
_SPARSE_BIN_SHARE = 0.01
"""While the densities are corrected for noise, a bin counts as having at least this share of all rows.

A row's weight is 1 over the rows in its bin, so a few rows in a sparse bin would otherwise decide the
correction.
"""
_HARMLESS_SHARE = 0.75
"""The share of a corrected density's variance that is taken off the bound on the remaining noise.

The bins' `spread` allows for that variance already, so it causes no bias if the correction is right. The
share is below 1 because the correction is itself an estimate.
"""
_ADDED_NOISE = np.sqrt(2) * np.array([-1.36, -0.39, 0.39, 1.36])
"""Four equally likely values that stand in for normal noise: their mean is 0 and their variance is 2."""

Curve = Callable[[Floats], Floats]
"""A function that gives the speed at some densities."""


class Means(NamedTuple):
    """The mean density and mean speed of the traffic measurements in each non-empty density bin.

    It may also hold the means of cells, the finer intervals into which each bin is divided.
    """

    density: Floats
    spread: Floats
    """The standard deviation of the true densities within the bin or cell."""
    speed: Floats
    rows: Floats
    weight: Floats
    """The weight in a fit: the share of the bin's rows that lie in the chosen blocks, so 1 for all blocks."""

    @classmethod
    def of(cls, sums: Floats, all_rows: Floats | None = None) -> Self:
        """Compute the mean density and speed of each density bin from sums over its measurements.

        The first axis of `sums` holds the count, Σ density, Σ density² and Σ speed. The other axes are
        flattened, and empty entries are dropped. If the sums cover only some blocks of time, `all_rows` gives
        the counts over all of the time, which set the weights.
        """
        has_rows = sums[0] > 0
        rows = sums[0][has_rows]
        density, square, speed = (each[has_rows] / rows for each in sums[1:])
        weight = rows / (rows if all_rows is None else all_rows[has_rows])
        return cls(density, np.sqrt(np.maximum(square - density**2, 0)), speed, rows, weight)

    def average(self, curve: Curve) -> Floats:
        """Return the mean of the speed–density `curve` over the densities in each bin.

        The curve is evaluated one standard deviation below and above the mean density. That is exact for a
        parabola.
        """
        return np.asarray(curve(np.maximum(self.density + np.outer([-1, 1], self.spread), 0)).mean(axis=0))


class Sums(NamedTuple):
    """Sums over traffic measurements, for each block of time, density bin, and cell (part of a bin)."""

    values: Floats
    """An array of the shape (4, block, bin, cell): the row count, Σ density, Σ density² and Σ speed."""

    @property
    def blocks(self) -> int:
        """The number of blocks of time into which the measurements are cut."""
        return int(self.values.shape[1])

    def bins(self, is_chosen: np.ndarray | slice = slice(None)) -> Means:
        """Return the mean density and speed in each density bin, over the chosen blocks of time or all."""
        by_bin = self.values.sum(axis=-1)
        return Means.of(by_bin[:, is_chosen].sum(axis=1), by_bin[0].sum(axis=0))

    def cells(self) -> Means:
        """Return the mean density and speed in each cell (part of a density bin), over all of the time."""
        return Means.of(self.values.sum(axis=1))

    def grid(self) -> Floats:
        """Return evenly spaced densities for tabulating curves, from 0 to the top of the binned data."""
        cells = self.cells()
        return np.linspace(0, cells.density[-1] + cells.spread[-1], _GRID_POINTS)

    def residuals(self, speed: Floats) -> Floats:
        """Sum the measured speeds minus a curve's, for each block of time, density bin and part of a bin.

        `speed` holds the curve's values at the densities of `grid`.
        """
        means, sums = Means.of(self.values), np.zeros(self.values.shape[1:])
        on_curve = means.average(lambda density: np.interp(density, self.grid(), speed))
        sums[self.values[0] > 0] = means.rows * (means.speed - on_curve)
        return sums


@dataclass(frozen=True, eq=False)
class Binned:
    """Measured traffic, summed by density bin and block of time, which is all that a fit needs.

    The densities are corrected for measurement noise as far as possible.
    """

    sums: Sums
    blurred: Sums
    """The sums of the same rows, as one block, after more noise is added to their densities.

    The added noise has twice the variance that may be left. Comparing with `sums` shows what such noise does.
    """
    leftover: Floats
    """An upper bound on the noise that is left in each bin's densities, as a standard deviation."""
    scatter: Floats
    """The standard deviation of the speeds about their trend, in each bin."""
    widening: float
    """The factor on a standard error that allows for the blocks being few and not quite independent.

    It is NaN if the file is too short for error bars.
    """
    digest: str
    """A hash that identifies the rows."""

    @classmethod
    def of(cls, density: Floats, speed: Floats) -> Self:
        """Correct measured densities for noise, and sum the measurements by block of time and density bin.

        The measurements must be usable, and in the order of time. Raises ValueError if they are too few, or
        fill too few bins.
        """
        if len(density) < FEWEST_ROWS:
            raise ValueError(f"has {len(density):,} usable rows, and a fit needs at least {FEWEST_ROWS}")
        digest = hashlib.sha256(np.array([density, speed], "<f8").tobytes()).hexdigest()
        density, variance = _corrected_densities(density, speed)
        cell = _checked_cell_numbers(density)
        bound = noise.upper_bound(density, speed, cell >= 0)
        leftover = np.maximum(bound**2 - _HARMLESS_SHARE * variance, 0)
        blurred = _sums_with_added_noise(density, variance, speed, leftover)

        density, variance, leftover, speed = (
            each[cell >= 0] for each in (density, variance, leftover, speed)
        )
        cell = cell[cell >= 0]
        residuals, rows = noise.residuals(density, speed), _rows_in_the_bin(cell)
        cut = blocks.cut(residuals, 1 / rows)
        scatter, in_density = (
            np.sqrt(np.bincount(cell // _CELLS_IN_A_BIN, each / rows)) for each in (residuals**2, leftover)
        )
        sums = _sum_rows(cell, cut.of_row, density, variance, speed)
        return cls(sums, blurred, in_density, scatter, cut.widening, digest)

    def means(self) -> Means:
        """Return the mean density and speed of all measurements in each density bin."""
        return self.sums.bins()

    @property
    def noise_level(self) -> float:
        """A bound on the noise left in the densities of the worst bin, as a share of the highest density."""
        return float(self.leftover.max() / self.sums.grid()[-1])

    def change_by_noise(self, curve: Curve) -> Floats:
        """Return how much each bin's mean speed changes when more noise is added to the densities.

        The noisier sums are `blurred`. Speeds are taken relative to `curve`, which should fit the data. That
        takes out the change that comes merely from the bins lying at other densities.
        """
        own, blurred = self.sums.bins(), self.blurred.bins()
        before, after = (each.speed - each.average(curve) for each in (own, blurred))
        return np.asarray(np.interp(own.density, blurred.density, after) - before)

    def halves(self, seed: int) -> np.ndarray:
        """Return boolean masks that each select half of the blocks of time, for refitting to half the data.

        The shape is (mask, block). The complement of each mask is among them too.
        """
        return blocks.halves(self.sums.blocks, seed)


def _corrected_densities(density: Floats, speed: Floats) -> noise.CorrectedDensities:
    """Correct measured densities for noise, with each measurement weighted about as it is in the fit."""
    # An outlier lies in no bin, but the smoothed curves of the correction would still follow it.
    density = np.minimum(density, _OUTLIER_FACTOR * np.quantile(density, _TOP_QUANTILE))
    cell = _checked_cell_numbers(density)
    weights = np.where(cell < 0, 0, 1 / np.maximum(_rows_in_the_bin(cell), _SPARSE_BIN_SHARE * len(density)))
    return noise.correct_densities(density, speed, weights)


def _sums_with_added_noise(density: Floats, variance: Floats, speed: Floats, leftover: Floats) -> Sums:
    """Sum the measurements by density bin, after adding noise of the variance 2 × `leftover` to `density`.

    All go into one block of time. Nothing is random: each measurement is replaced by four shifted copies,
    each of which counts as a quarter.
    """
    copies = (density + np.outer(_ADDED_NOISE, np.sqrt(leftover))).ravel()
    cell = _cell_numbers(copies, len(_ADDED_NOISE) * _FEWEST_IN_A_BIN)
    return Sums(
        _sum_rows(cell, 0, copies, *np.tile([variance, speed], len(_ADDED_NOISE))).values / len(_ADDED_NOISE)
    )


def _checked_cell_numbers(density: Floats) -> Ints:
    """Return the index of each density's cell (part of a density bin), or −1 if it is in no bin.

    Raises ValueError if the densities fill too few bins for a fit.
    """
    cell = _cell_numbers(density, _FEWEST_IN_A_BIN)
    if (filled := cell.max() // _CELLS_IN_A_BIN + 1) < FEWEST_BINS:
        raise ValueError(f"fills only {filled} of {BINS} bins of density, and a fit needs {FEWEST_BINS}")
    return cell


def _cell_numbers(density: Floats, fewest: int) -> Ints:
    """Sort densities into bins of equal width, and return the index of each one's cell (part of a bin).

    Only the cells of bins with at least `fewest` densities are numbered. A density in a sparser bin, or above
    the quantile `_TOP_QUANTILE`, gets −1.
    """
    low, high = density.min(), np.quantile(density, _TOP_QUANTILE)
    count = BINS * _CELLS_IN_A_BIN
    cell = np.minimum((density - low) * (count / (high - low or 1)), count - 1).astype(np.int64)
    number, within = np.divmod(cell, _CELLS_IN_A_BIN)
    is_used = np.bincount(number[density <= high], minlength=BINS) >= fewest
    cell = (is_used.cumsum() - 1)[number] * _CELLS_IN_A_BIN + within
    return np.where(is_used[number] & (density <= high), cell, -1)


def _rows_in_the_bin(cell: Ints) -> Ints:
    """Return, for each measurement, how many measurements lie in its density bin.

    `cell` holds the index of each one's cell, a part of a bin.
    """
    number = cell // _CELLS_IN_A_BIN + 1
    return np.bincount(number)[number]


def _sum_rows(cell: Ints, block: Ints | int, density: Floats, variance: Floats, speed: Floats) -> Sums:
    """Sum the measurements' count, density, density² and speed, by block of time and part of a density bin.

    `block` and `cell` give these two indices for each measurement. One whose `cell` is −1 is left out.
    `variance` is the uncertainty of each true density, which is added to its density².
    """
    shape = (int(np.max(block)) + 1, cell.max() // _CELLS_IN_A_BIN + 1, _CELLS_IN_A_BIN)
    is_used = cell >= 0
    index = (block * shape[1] * shape[2] + cell)[is_used]
    columns = (np.ones(len(cell)), density, density**2 + variance, speed)
    sums = [np.bincount(index, each[is_used], np.prod(shape)).reshape(shape) for each in columns]
    return Sums(np.array(sums))
