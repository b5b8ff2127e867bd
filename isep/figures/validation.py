"""Finite rings against the limit, with residuals."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isep.figures import style
from isep.figures.style import COLOURS, DOTS, GREY, MARKERS, RINGS

_MOST_POINTS = 40


def z_frame(axes: Axes, jam: float = 1.0) -> None:
    axes.axhspan(-2, 2, color="0.92", zorder=0)
    axes.axhline(0, color=GREY, linewidth=0.6)
    reach = max(3.5, *map(abs, axes.get_ylim()))
    axes.set(ylim=(-reach, reach), xlim=(0, jam), xlabel=style.DENSITY, ylabel="(KMC − exact) / error")


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    theory, shown = stores["theory"], style.Selection()
    models = shown.models(theory, 4)
    rho = shown.of(theory.rho.values, _MOST_POINTS, "densities")
    exact = (
        [{"L": L} for L in shown.of(stores["canonical"].L.values, 2, "exact sizes")]
        if "canonical" in stores
        else []
    )
    runs = _runs(stores["kmc"], shown) if "kmc" in stores else []
    heights = [2.4, 1.4, 1.4][: 3 if runs else 2]
    figure = Figure(figsize=(style.width_for(len(models)), sum(heights) + 0.9), layout="constrained")
    grid = figure.subplots(len(heights), len(models), squeeze=False, sharex=True, height_ratios=heights)

    for number, (model, heading) in enumerate(models):
        top, middle, *bottom = grid[:, number]
        top.plot(theory.curve_rho, theory.curve_current.sel(model), color="black", linewidth=1)
        middle.axhline(0, color="black", linewidth=1)
        for size, colour, marker in zip(exact, COLOURS[4:], MARKERS[1:], strict=False):
            rings = stores["canonical"].sel(model | size | {"rho": rho})
            for axes, values in ((top, rings.current), (middle, rings.current - rings.current_limit)):
                axes.plot(rings.density, values, color=colour, marker=marker, **RINGS)
        for run, colour, marker in zip(runs, COLOURS, MARKERS, strict=False):
            rings = stores["kmc"].sel(model | run | {"rho": rho})
            known = rings.status != "unresolved"
            for axes, values in ((top, rings.current), (middle, rings.current - rings.current_limit)):
                axes.errorbar(
                    rings.density,
                    values.where(known),
                    rings.current_stderr,
                    color=colour,
                    marker=marker,
                    **DOTS,
                )
            top.plot(rings.density, rings.current.where(~known), "x", color=GREY, markersize=4, zorder=4)
            bottom[0].errorbar(rings.density, rings.z_score, color=colour, marker=marker, **DOTS)
        style.title(top, number, heading)
        top.set(xlim=(0, style.jam_density(theory)), ylabel=style.CURRENT)
        middle.set(ylabel=r"$J_L - J(N/L)$", xlabel="" if runs else style.DENSITY)
        if runs:
            z_frame(bottom[0], style.jam_density(theory))

    entries = [style.key("L → ∞")]
    entries += [
        style.key(f"exact, L = {size['L']:,}", c, marker=m, **RINGS)
        for size, c, m in zip(exact, COLOURS[4:], MARKERS[1:], strict=False)
    ]
    entries += [
        style.key(f"KMC, L = {run['L']:,}, {style.plain(run['start'])}", c, marker=m, **DOTS)
        for run, c, m in zip(runs, COLOURS, MARKERS, strict=False)
    ]
    if runs and (stores["kmc"].status == "unresolved").any():
        entries.append(style.key("KMC, unresolved", GREY, marker="x", linestyle="none"))
    style.legend(figure, entries)
    figure.align_ylabels()
    return shown.note(figure)


def _runs(kmc: xr.Dataset, shown: style.Selection) -> list[dict[str, Any]]:
    """At most four series: the starts, and as many sizes as they leave room for."""
    starts = shown.of(kmc.start.values, 4, "starts")
    sizes = shown.of(kmc.L.values, min(3, 4 // len(starts)), "KMC sizes")
    return [{"L": L, "start": start} for L in sizes for start in starts]
