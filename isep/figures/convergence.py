"""The figure `convergence`: how the current of a finite ring approaches its limit, on log-log axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from isep.figures import panel, style
from isep.figures.selection import Selection
from isep.figures.style import DOTS, HOLLOW
from isep.fitting.convergence import deviation, fitted_start, is_fitted_without_theory

_MOST_SIZES = 16
_ROUNDING = 3e-14  # the relative rounding error of an exact current; a smaller distance is not drawn
_CLEARANCE = 3  # a distance within so many standard errors of 0 is drawn as an upper limit
_WORDS = {"canonical": "exact", "kmc": "KMC"}
_LIMIT_LABEL = "upper limit"
# The marker of an upper limit: a short horizontal line at the value, and an arrow down from it.
_ARROW = Path(
    [(-0.35, 0), (0.35, 0), (0, 0), (0, -1), (-0.25, -0.6), (0, -1), (0.25, -0.6)],
    [Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.LINETO],
)
_UPPER_LIMIT: dict[str, Any] = {**HOLLOW, "marker": _ARROW, "markersize": 16}


def approach(
    axes: Axes, stores: Mapping[str, xr.Dataset], point: dict[str, Any], colour: str, shown: Selection
) -> str:
    """Draw |J_L − J| against the ring size L, for the model and the density that `point` selects.

    Exact and simulated rings are drawn as far as `stores` has them, with the line |c1|/L where that applies.
    Return text for the legend: the fitted exponent with its error, or else the status of the fit.
    """
    theory, fits, sizes = stores["theory"].sel(point), stores["convergence"].sel(point), []
    for method, words in _WORDS.items():
        if method in stores:
            picked = shown.of(stores[method].L.values, _MOST_SIZES, f"{words} sizes")
            rings = stores[method].sel(point | {"L": picked})
            if method == "kmc":
                sizes += _draw_simulated(axes, rings, theory, fits, colour, shown)
            else:
                sizes += _draw_exact(axes, rings, theory, colour, shown)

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


def _draw_exact(
    axes: Axes, rings: xr.Dataset, theory: xr.Dataset, colour: str, shown: Selection
) -> list[int]:
    """Draw |J_L − J|, the exact ring currents' distance from their limit, and return the sizes L drawn."""
    distance = abs(deviation(rings, theory).values)
    is_drawn = distance > _ROUNDING * abs(rings.current.values)
    axes.plot(rings.L.values[is_drawn], distance[is_drawn], color=colour, marker="s", **HOLLOW)
    shown.leave_out(np.isnan(distance), "with no limit to compare with")
    shown.leave_out(~is_drawn & ~np.isnan(distance), "at which the exact current equals the limit")
    return list(rings.L.values[is_drawn])


def _draw_simulated(
    axes: Axes, rings: xr.Dataset, theory: xr.Dataset, fits: xr.Dataset, colour: str, shown: Selection
) -> list[int]:
    """Draw |J_L − J|, the simulated ring currents' distance from their limit, and return the sizes L drawn.

    A log axis cannot show a distance that may be 0. To drop such points would keep only those that came out
    high, so they are drawn as upper limits.
    """
    if is_fitted_without_theory("kmc", rings):
        rings, fit = shown.start(rings, fitted_start(rings)), fits.sel({"method": "kmc"})
        error = np.hypot(rings.current_stderr.values, fit.current_extrapolated_error.values)
        is_fitted = (rings.status == "ok") & (rings.density == rings.rho)
        distance = abs(rings.current - fit.current_extrapolated).where(is_fitted).values
    elif "gibbs" in rings.start.values:
        rings = shown.start(rings, "gibbs")
        distance, error = abs(deviation(rings, theory).values), rings.current_stderr.values
    else:
        shown.leave_out(rings.status.notnull(), "of KMC without the start gibbs")
        return []
    L, is_known = rings.L.values, np.isfinite(distance) & (error > 0)
    is_clear = is_known & (distance > _CLEARANCE * error)
    axes.errorbar(L[is_clear], distance[is_clear], error[is_clear], color=colour, marker="o", **DOTS)
    if (is_limit := is_known & ~is_clear).any():
        bound = distance + _CLEARANCE * error
        axes.plot(L[is_limit], bound[is_limit], color=colour, label=_LIMIT_LABEL, **_UPPER_LIMIT)
    shown.leave_out(~is_known, "of KMC that the fit cannot use")
    return list(L[is_known])


def method_keys(stores: Mapping[str, xr.Dataset], panels: Sequence[Axes]) -> list[tuple[Any, str]]:
    """List the legend's entries for panels of |J_L − J| against L: exact, KMC, upper limits and |c1|/L."""
    keys = {
        "canonical": panel.key("exact", marker="s", **HOLLOW),
        "kmc": panel.key("KMC", marker="o", **DOTS),
    }
    has_limits = any(line.get_label() == _LIMIT_LABEL for axes in panels for line in axes.lines)
    return [
        *(keys[name] for name in keys if name in stores),
        *([panel.key(f"KMC, upper limit (+{_CLEARANCE} errors)", **_UPPER_LIMIT)] if has_limits else []),
        panel.key("$|c_1|/L$", linestyle="--", linewidth=0.9),
    ]


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw how a ring's current tends to its limit as L grows, for up to four models and four densities.

    Each model has a panel of its own.
    """
    shown = Selection()
    models, densities = shown.models(stores["theory"], 4), shown.densities(stores["theory"], 4)
    figure, panels = panel.grid(len(models), columns=3 if len(models) == 3 else 2, height=3.3)
    for number, (axes, (model, heading)) in enumerate(zip(panels, models, strict=True)):
        entries = []
        for rho, colour in zip(densities, style.colours(), strict=False):
            outcome = approach(axes, stores, model | {"rho": rho}, colour, shown)
            entries.append(panel.key(f"ρ = {rho:.4g}: {outcome}", colour, linewidth=3))
        if axes.get_yscale() == "log":  # room for the legend
            low, high = axes.get_ylim()
            axes.set_ylim(low / (high / low) ** (0.09 * len(entries)), high)
        else:  # nothing was drawn, and the legend says why
            axes.set(xticks=[], yticks=[])
        panel.legend(axes, entries, loc="lower left", handlelength=1)
        panel.title(axes, number, heading)
    panel.legend(figure, method_keys(stores, panels))
    return shown.note(figure)
