"""The figure `sweep`: maps of the current and of the mean field's error, with a row for every model."""

from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from isep.figures import panel, sheets, style

_MOST_CELLS = 200_000
_FACTORS = (1.01, 1.1, 1.25, 2, 4, 10)
"""The ratios at which the colour scale of the error may end. The smallest that covers the data is used.

The scale is logarithmic, so that twice too high is as far from 0 as twice too low.
"""
_MOST_DOTTED_ROWS = 40
_LONGEST_LINK = 0.15  # the largest difference in density between peaks that a line joins
_EXACT: dict[str, Any] = {"color": "black", "marker": "o", "markerfacecolor": "white", "linewidth": 0.9}
_MEAN_FIELD: dict[str, Any] = {"color": style.OKABE_ITO[2], "marker": "x", "linewidth": 0.9}


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw maps of the exact current and of the mean field's relative error, over density and all models.

    Lines trace the densities at which the current peaks.
    """
    theory = stores["theory"]
    panel.require_potentials(theory)
    stride = next((k for k in (1, 2, 4) if theory.curve_current.size <= k * _MOST_CELLS), 8)
    rho = theory.curve_rho.values[::stride]
    span = (rho[0] - (rho[1] - rho[0]) / 2, rho[-1] + (rho[1] - rho[0]) / 2)
    current, mean_field = (
        sheets.by_model(theory[name])[:, ::stride] for name in ("curve_current", "curve_current_mean_field")
    )
    with np.errstate(all="ignore"):
        error = np.where(current != 0, np.clip(mean_field / current, 1e-3, 1e3) - 1, np.nan)
    peaks, mean_field_peaks = sheets.by_model(theory.peak_rho), sheets.by_model(theory.peak_rho_mean_field)

    largest = np.nanmax(abs(current), initial=0) or 1.0
    colours = {"cmap": "viridis", "vmin": 0, "vmax": largest}
    if (current < 0).any():
        colours = {"cmap": "viridis_r", "vmin": -largest, "vmax": 0}
        if (current > 0).any():
            colours = {"cmap": "PuOr_r", "vmin": -largest, "vmax": largest}
    worst = np.exp(np.nanmax(abs(np.log1p(error)), initial=0))
    factor = next((each for each in _FACTORS if worst <= each), _FACTORS[-1])
    low, high = 1 / factor - 1, factor - 1
    diverging = {
        "cmap": mpl.colormaps["RdBu_r"].with_extremes(bad="0.75"),
        "norm": FuncNorm((np.log1p, np.expm1), low, high),
    }

    every = sheets.of(theory)
    figure, grid = sheets.panels(every, 2)
    for sheet, (top, bottom) in zip(every, grid.T, strict=True):
        images = sheet.show(top, current, span, **colours), sheet.show(bottom, error, span, **diverging)
        _trace(top, sheet, peaks, _EXACT)
        _trace(bottom, sheet, peaks, _EXACT)
        _trace(bottom, sheet, mean_field_peaks, _MEAN_FIELD)
        jam = panel.jam_density(theory)
        bottom.set(xlim=(0, jam), xlabel=panel.DENSITY)
        bottom.set_xticks([0, jam / 2, jam], [f"{rho:.3g}" for rho in (0, jam / 2, jam)])
    figure.colorbar(images[0], ax=grid[0], label=panel.CURRENT, pad=0.02)
    figure.colorbar(
        images[1],
        ax=grid[1],
        label=r"error of the mean field, $J_\mathrm{MF}/J - 1$",
        format=PercentFormatter(1, decimals=0),
        ticks=[low, 0, high, *([-0.5, 1] if factor > 2 else [])],
        extend="both" if worst > factor else "neither",
        pad=0.02,
    )
    entries = [
        panel.key(label, look["color"], markersize=4, **{k: v for k, v in look.items() if k != "color"})
        for label, look in (("exact peaks", _EXACT), ("mean-field peaks", _MEAN_FIELD))
    ]
    if np.isnan(error[:, 1:-1]).any():
        entries.append(panel.key("no current", "0.75", linewidth=6))
    panel.legend(figure, entries)
    return figure


def links(peaks: np.ndarray, continues: np.ndarray) -> tuple[np.ndarray, ...]:
    """Find which maxima of the current in adjacent rows of a colour map should be joined by a line.

    `peaks` has the densities of each row's peaks, padded with NaN. `continues` tells for each row whether it
    may be joined to the row below. Two peaks are joined if they are close and each is the other's nearest.
    Return three arrays with an element for each pair: the lower row, the index of the peak in that row, and
    the index of the peak in the row above.
    """
    gaps = np.nan_to_num(abs(peaks[:-1, :, None] - peaks[1:, None, :]), nan=np.inf)
    mutual = (gaps == gaps.min(1, keepdims=True)) & (gaps == gaps.min(2, keepdims=True))
    return np.nonzero(mutual & (gaps < _LONGEST_LINK) & continues[1:, None, None])


def _trace(axes: Axes, sheet: sheets.Sheet, peaks: np.ndarray, look: dict[str, Any]) -> None:
    """Mark on a colour map the densities at which each model's current peaks, joined from row to row.

    A map with many rows has markers only on the peaks that no line reaches.
    """
    peaks = peaks[sheet.models]
    row, lower, upper = links(peaks, sheet.continues)
    gap = np.full(len(row), np.nan)
    x, y = np.c_[peaks[row, lower], peaks[row + 1, upper], gap], np.c_[row, row + 1, gap]
    axes.plot(x.ravel(), y.ravel(), scaley=False, color=look["color"], linewidth=look["linewidth"])
    dotted, is_dense = np.isfinite(peaks), len(peaks) > _MOST_DOTTED_ROWS
    if is_dense:
        dotted[row, lower] = dotted[row + 1, upper] = False
    size = 1.2 if is_dense else 3.5
    rows = np.nonzero(dotted)[0]
    axes.plot(peaks[dotted], rows, ls="none", markersize=size, markeredgewidth=0.7, scaley=False, **look)
