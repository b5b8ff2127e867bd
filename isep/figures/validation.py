"""The figure `validation`: the currents of finite rings against the infinite road, with residuals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isep.figures import panel, style
from isep.figures.fundamental import curve_within
from isep.figures.selection import Selection, spread
from isep.figures.style import DOTS, GREY, HOLLOW, MARKERS

_MOST_POINTS, _MOST_EXACT_SIZES, _MOST_NAMED_SIZES = 40, 2, 12
_OWN_EXACT: dict[str, Any] = {"linestyle": "none", "marker": "_", "markersize": 9, "markeredgewidth": 0.9}


def z_frame(axes: Axes, limits: tuple[float, float] = (0, 1)) -> None:
    """Set the limits and labels of a panel of z-scores against the density, and shade from −2 to 2."""
    axes.axhspan(-2, 2, color=GREY, alpha=0.16, linewidth=0, zorder=0)
    axes.axhline(0, color=GREY, linewidth=0.6)
    reach = max(3.5, *map(abs, axes.get_ylim()))
    axes.set(ylim=(-reach, reach), xlim=limits, xlabel=panel.DENSITY, ylabel="(KMC − exact)\n/ error")


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw the currents of finite rings against the density, in a column for each of up to four models.

    The rows show the current, its difference from the infinite road, and the z-scores of any simulations.
    """
    theory, shown = stores["theory"], Selection()
    panel.require_potentials(theory)
    panel.require(len(stores) > 1, "a study with canonical or kmc")
    models = shown.models(theory, 4)
    rho = shown.of(theory.rho.values, _MOST_POINTS, "densities")
    runs = list(
        zip(
            _pick_series(stores["kmc"], shown) if "kmc" in stores else [],
            style.colours(),
            MARKERS,
            strict=False,
        )
    )
    sizes = (
        _exact_sizes(stores["canonical"], [run["L"] for run, *_ in runs], shown)
        if "canonical" in stores
        else []
    )
    exact = list(zip(sizes, style.colours()[4:], MARKERS[1:], strict=False))
    lows, highs = zip(*map(panel.density_limits, stores.values()), strict=True)
    limits = min(lows), max(highs)
    heights = [2.4, 1.4, 1.4][: 3 if runs else 2]
    figure = Figure(figsize=(panel.width_for(len(models)), sum(heights) + 0.9), layout="constrained")
    grid = figure.subplots(len(heights), len(models), squeeze=False, sharex=True, height_ratios=heights)

    for number, (model, heading) in enumerate(models):
        top, middle, *bottom = grid[:, number]
        top.plot(*curve_within(theory.sel(model), "current", limits), color=style.foreground(), linewidth=1)
        middle.axhline(0, color=style.foreground(), linewidth=1)
        for L, colour, marker in exact:
            rings = stores["canonical"].sel(model | {"L": L, "rho": rho})
            density, current = rings.density.values, rings.current.values
            for axes, values in ((top, current), (middle, current - rings.current_limit.values)):
                axes.plot(density, values, color=colour, marker=marker, **HOLLOW)
        for run, colour, marker in runs:
            rings = stores["kmc"].sel(model | run | {"rho": rho})
            _draw_simulated((top, middle, *bottom), rings, shown, {"color": colour, "marker": marker, **DOTS})
        panel.title(top, number, heading)
        top.set(xlim=limits, ylabel=panel.CURRENT)
        middle.set(ylabel=r"$J_L - J(N/L)$", xlabel="" if runs else panel.DENSITY)
        if runs:
            z_frame(bottom[0], limits)

    entries = [panel.key("L → ∞")]
    entries += [
        panel.key(f"exact, L = {L:,}", colour, marker=marker, **HOLLOW) for L, colour, marker in exact
    ]
    entries += [
        panel.key(f"KMC, L = {run['L']:,}, {panel.plain_text(run['start'])}", colour, marker=marker, **DOTS)
        for run, colour, marker in runs
    ]
    if runs:
        entries.append(panel.key("exact for the simulated L and start", GREY, **_OWN_EXACT))
    if runs and (stores["kmc"].status == "unresolved").any():
        entries.append(panel.key("KMC, unresolved", GREY, marker="x", linestyle="none"))
    panel.legend(figure, entries)
    figure.align_ylabels()
    return shown.note(figure)


def _draw_simulated(
    panels: Sequence[Axes], rings: xr.Dataset, shown: Selection, look: Mapping[str, Any]
) -> None:
    """Draw one series of simulated rings: the currents, their distance from the limit and their z-scores."""
    top, middle, bottom = panels
    density, current, z = rings.density.values, rings.current.values, rings.z_score.values
    is_resolved = rings.status.values != "unresolved"
    for axes, values in ((top, current), (middle, current - rings.current_limit.values)):
        axes.errorbar(density, np.where(is_resolved, values, np.nan), rings.current_stderr.values, **look)
    top.plot(density, np.where(is_resolved, np.nan, current), "x", color=GREY, markersize=4, zorder=4)
    middle.plot(
        density, rings.current_exact.values - rings.current_limit.values, color=look["color"], **_OWN_EXACT
    )
    bottom.errorbar(density, z, **look)
    shown.leave_out(~is_resolved, "without an error bar from the two lower rows")
    shown.leave_out(is_resolved & np.isnan(z), "without scatter from the bottom row")


def _exact_sizes(canonical: xr.Dataset, simulated: Sequence[int], shown: Selection) -> list[int]:
    """Pick the sizes L of exactly solved rings to draw, preferring those that were also simulated."""
    sizes = canonical.L.values
    shared = sizes[np.isin(sizes, simulated)]
    ranked = [each[k] for each in (shared, sizes) if each.size for k in spread(len(each), _MOST_EXACT_SIZES)]
    picked = sorted(list(dict.fromkeys(ranked))[:_MOST_EXACT_SIZES])
    shown.count(len(picked), len(sizes), "exact sizes")
    return picked


def _pick_series(kmc: xr.Dataset, shown: Selection) -> list[dict[str, Any]]:
    """Pick up to four series of simulations to draw, as selectors of L and the start.

    The starts have priority, and the sizes fill the room that they leave.
    """
    starts = shown.of(kmc.start.values, 4, "starts")
    sizes = shown.of(kmc.L.values, min(3, 4 // len(starts)), "KMC sizes")
    if 0 < len(others := np.setdiff1d(kmc.L.values, sizes)) <= _MOST_NAMED_SIZES:
        shown.remark(f"Also simulated: L = {', '.join(map(str, others))}.")
    return [{"L": L, "start": start} for L in sizes for start in starts]
