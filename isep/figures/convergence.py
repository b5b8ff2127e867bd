"""The approach to the limit, on log-log axes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from isep.figures import style
from isep.figures.style import COLOURS, DOTS, RINGS
from isep.fitting.convergence import deviation, fitted_start, is_unaided

_MOST_SIZES = 16
_ROUNDING = 1e-14  # relative to the current


def approach(
    axes: Axes, stores: Mapping[str, xr.Dataset], point: dict[str, Any], colour: str, shown: style.Selection
) -> str:
    """Draws one model at one ρ, and returns the outcome of its fit in words."""
    theory, fits, sizes = stores["theory"].sel(point), stores["convergence"].sel(point), []
    for method in (name for name in ("canonical", "kmc") if name in stores):
        rings = stores[method].sel(
            point | {"L": shown.of(stores[method].L.values, _MOST_SIZES, f"{method} sizes")}
        )
        if (found := _deviations(method, rings, theory, fits)) is None:
            continue
        distance, floor = found
        visible = ((distance > 3 * floor) & (floor > 0)).values  # a log axis cannot show what may be 0
        L, distance = rings.L.values[visible], distance.values[visible]
        if method == "kmc":
            axes.errorbar(L, distance, floor.values[visible], color=colour, marker="o", **DOTS)
        else:
            axes.plot(L, distance, color=colour, marker="s", **RINGS)
        sizes += list(L)

    statuses = fits.status.values
    fit = fits.isel(method=int(np.argmax(2 * (statuses == "ok") + (statuses != "not_solvable"))))
    status, c1 = str(fit.status.values), abs(float(theory.c1.fillna(fit.c1)))
    if sizes and c1 > 0 and not (status == "ok" and fit.exponent > 1.5):
        ends = np.array([min(sizes), max(sizes)])
        axes.plot(ends, c1 / ends, "--", color=colour, linewidth=0.9)
    if sizes:
        axes.set(xscale="log", yscale="log")
        axes.xaxis.set_minor_formatter(NullFormatter())
        if max(sizes) < 100 * min(sizes):
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.set(xlabel="ring size $L$", ylabel=r"$|\,J_L - J\,|$")
    if status != "ok":
        return status.replace("_", " ")
    error = max(float(fit.exponent_error), 1e-3)
    digits = max(1, -int(np.floor(np.log10(error))))
    return f"p = {float(fit.exponent):.{digits}f} ± {error:.{digits}f}"


def _deviations(
    method: str, rings: xr.Dataset, theory: xr.Dataset, fits: xr.Dataset
) -> tuple[xr.DataArray, xr.DataArray] | None:
    """Return each ring's distance from the limit, and its error. None if these rings are not fitted."""
    if method != "kmc":
        return abs(deviation(rings, theory)), _ROUNDING * abs(rings.current)
    if is_unaided(method, rings):
        rings, fit = rings.sel(start=fitted_start(rings)), fits.sel({"method": method})
        error = (rings.current_stderr**2 + fit.current_extrapolated_error**2) ** 0.5
        is_fitted = (rings.status == "ok") & (rings.density == rings.rho)
        return abs(rings.current - fit.current_extrapolated).where(is_fitted), error
    if "gibbs" not in rings.start.values:
        return None
    rings = rings.sel(start="gibbs")
    return abs(deviation(rings, theory)), rings.current_stderr


def method_keys(stores: Mapping[str, xr.Dataset]) -> list[tuple[Any, str]]:
    keys = {"canonical": style.key("exact", marker="s", **RINGS), "kmc": style.key("KMC", marker="o", **DOTS)}
    return [
        *(keys[name] for name in keys if name in stores),
        style.key("$|c_1|/L$", linestyle="--", linewidth=0.9),
    ]


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    shown = style.Selection()
    models, densities = shown.models(stores["theory"], 4), shown.densities(stores["theory"], 4)
    figure, panels = style.panels(len(models), columns=3 if len(models) == 3 else 2, height=3.3)
    for number, (axes, (model, heading)) in enumerate(zip(panels, models, strict=True)):
        entries = []
        for rho, colour in zip(densities, COLOURS, strict=False):
            outcome = approach(axes, stores, model | {"rho": rho}, colour, shown)
            entries.append(style.key(f"ρ = {rho:.4g}: {outcome}", colour, linewidth=3))
        if axes.get_yscale() == "log":  # room for the legend
            low, high = axes.get_ylim()
            axes.set_ylim(low / (high / low) ** (0.09 * len(entries)), high)
        else:  # nothing to show but the reasons
            axes.set(xticks=[], yticks=[])
        style.legend(axes, entries, loc="lower left", handlelength=1)
        style.title(axes, number, heading)
    style.legend(figure, method_keys(stores))
    return shown.note(figure)
