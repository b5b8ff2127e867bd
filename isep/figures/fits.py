"""The figure `fits`: maps of the exponent and of the status of every finite-size fit."""

from collections.abc import Mapping

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from isep.figures import panel, sheets, style
from isep.figures.selection import Selection

_STATUS_COLOURS = {
    "ok": style.OKABE_ITO[2],
    "below_noise": style.OKABE_ITO[5],
    "pre_asymptotic": style.OKABE_ITO[4],
    "condensed": style.OKABE_ITO[3],
    "too_few_sizes": style.OKABE_ITO[1],
    "no_gibbs_start": style.OKABE_ITO[0],
    "not_solvable": "0.9",
    "density_varies": "#F0E442",
    "no_drive": "0.4",
    "no_current": "0.75",
}
_WORDS = {"canonical": "exact rings", "kmc": "KMC"}
_NEVER_TRIED = {"too_few_sizes", "no_gibbs_start", "not_solvable", "no_current", "no_drive"}
_LARGEST_EXPONENT = 3


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw colour maps of the exponent p in J_L − J ∝ L^−p and of its fit's status, by density and model.

    Exact and simulated rings each get such a pair of maps. A method for which no fit was tried is left out,
    unless that holds for all.
    """
    fits = stores["convergence"][["exponent", "status"]].load()
    methods = [name for name in fits.method.values if _was_fitted(fits.status.sel({"method": name}))]
    methods = methods or list(fits.method.values)
    every, rho = sheets.of(fits), fits.rho.values
    figure, grid = sheets.panels(every, 2 * len(methods))
    span, counts = (-0.5, len(rho) - 0.5), dict.fromkeys(_STATUS_COLOURS, 0)
    exponents = {
        "cmap": mpl.colormaps["viridis"].with_extremes(bad="white"),
        "vmin": 0,
        "vmax": _LARGEST_EXPONENT,
    }
    statuses = {
        "cmap": ListedColormap(list(_STATUS_COLOURS.values())),
        "vmin": -0.5,
        "vmax": len(counts) - 0.5,
    }

    for method, top, bottom in zip(methods, grid[::2], grid[1::2], strict=True):
        chosen = fits.sel({"method": method})  # `method=` is xarray's own keyword
        exponent, status = (sheets.by_model(chosen[name]) for name in ("exponent", "status"))
        codes = np.full(status.shape, np.nan)
        for code, name in enumerate(_STATUS_COLOURS):
            codes[status == name] = code
            counts[name] += int((codes == code).sum())
        for sheet, above, below in zip(every, top, bottom, strict=True):
            image = sheet.show(above, exponent, span, **exponents)
            sheet.show(below, codes, span, **statuses)
        is_beyond = ((exponent < 0) | (exponent > _LARGEST_EXPONENT)).any()
        figure.colorbar(
            image,
            ax=top,
            label=f"exponent p, {_WORDS[method]}",
            ticks=range(_LARGEST_EXPONENT + 1),
            extend="both" if is_beyond else "neither",
            pad=0.02,
        )
        label = f"status, {_WORDS[method]}"
        bottom[-1].text(1.04, 0.5, label, rotation=90, va="center", transform=bottom[-1].transAxes)

    places = sheets.ticks(len(rho), 6)
    for axes in grid[-1]:
        axes.set_xticks(places, [f"{rho[k]:.4g}" for k in places])
        axes.set_xlabel(panel.DENSITY)
    entries = [
        panel.key(f"{name.replace('_', ' ')}: {count:,}", _STATUS_COLOURS[name], linewidth=6)
        for name, count in counts.items()
        if count
    ]
    panel.legend(figure, entries)
    shown = Selection()
    for name in set(fits.method.values) - set(methods):
        shown.leave_out(
            fits.status.sel({"method": name}).notnull(), f"of {_WORDS[name]}, none of which has a fit"
        )
    return shown.note(figure)


def _was_fitted(status: xr.DataArray) -> bool:
    """Tell from the statuses of a method's finite-size fits whether any fit was tried.

    For example, none is tried for a method with a single ring size.
    """
    return not set(status.values.ravel()) <= _NEVER_TRIED
