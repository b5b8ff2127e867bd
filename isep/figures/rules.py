"""The figure `rules`: current against density for each hop rule, simulated, exact and in mean field."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isep.figures import panel, sheets, style
from isep.figures.fundamental import curve_within
from isep.figures.selection import Selection, spread
from isep.figures.style import DOTS, MARKERS
from isep.fitting.convergence import fitted_start

_MOST_PANELS = 12


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw the fundamental diagrams of a study's hop rules.

    Rules that differ only in their swept parameters share a panel.
    """
    theory, shown = stores["theory"], Selection()
    panel.require("rule" in theory.dims, "hop rules. For potentials there is the figure fundamental")
    every = _groups(theory.rule.values)
    groups = [every[k] for k in spread(len(every), _MOST_PANELS)]
    shown.count(sum(len(members) for _, members in groups), theory.sizes["rule"], "rules")
    columns = 3 if len(groups) == 3 or len(groups) > 4 else 2
    figure, panels = panel.grid(len(groups), columns, height=3.0)
    runs = _largest_rings(stores["kmc"], shown) if "kmc" in stores else None
    limits = (0.0, panel.jam_density(theory)) if runs is None else panel.density_limits(runs)
    for number, (axes, (family, members)) in enumerate(zip(panels, groups, strict=True)):
        entries = []
        for (name, label), colour, marker in zip(members, style.colours(), MARKERS, strict=False):
            _diagram(axes, theory.sel(rule=name), colour, limits)
            if runs is not None:
                _points(axes, runs.sel(rule=name), colour, marker)
            look = {"marker": marker, "markersize": 4, "linestyle": "none"} if runs else {"linewidth": 3}
            verdict = "solvable" if theory.solvable.sel(rule=name) else "not solvable"
            verdict += "" if theory.driven.sel(rule=name) else ", no drive"
            entries.append(panel.key(panel.plain_text(f"{label}: {verdict}"), colour, **look))
        has_legend = any(label for _, label in members)
        _frame(axes, theory, limits, len(entries) * has_legend)
        if has_legend:
            panel.legend(
                axes,
                entries,
                loc="upper right",
                fontsize=style.font_size(8),
                handlelength=1,
                frameon=True,
                framealpha=1,
            )
        panel.title(axes, number, panel.plain_text(family if has_legend else f"{family}: {verdict}", 34))
    panel.legend(figure, _keys(runs))
    return shown.note(figure)


def _groups(names: Sequence[str]) -> list[tuple[str, list[tuple[str, str]]]]:
    """Group the names of hop rules into panels, each with at most MOST_CURVES variants of one rule.

    Return each panel's title and its rules, as pairs of a name and a label for the legend. The label is empty
    for a rule without swept parameters.
    """
    families = defaultdict(list)
    for name in names:
        family, settings = sheets.split_name(name)
        label = ", ".join(panel.setting(key, value) for key, value in settings.items())
        families[family or name].append((name, label))
    groups = []
    for family, members in families.items():
        size = math.ceil(len(members) / math.ceil(len(members) / style.MOST_CURVES))
        groups += [(family, members[first : first + size]) for first in range(0, len(members), size)]
    return groups


def _largest_rings(kmc: xr.Dataset, shown: Selection) -> xr.Dataset:
    """Select the simulations to draw: those of the last size L, from the start that `fitted_start` names."""
    (L,) = shown.of(kmc.L.values, 1, "sizes")
    return shown.start(kmc[["current", "current_stderr", "density", "status"]].sel(L=L), fitted_start(kmc))


def _frozen_look() -> dict[str, Any]:
    """Return the options of `plot` for the open marker of a ring on which no particle can move."""
    return {"linestyle": "none", "markersize": 4.5, "markerfacecolor": style.background(), "zorder": 4}


def _diagram(axes: Axes, rule: xr.Dataset, colour: str, limits: tuple[float, float]) -> None:
    """Draw one rule's exact current (solid) and mean-field current (dashed) between two densities."""
    units = panel.Units.of(rule)
    for name, line, width in (("current", "-", 1.1), ("current_mean_field", "--", 0.9)):
        rho, current = curve_within(rule, name, limits)
        axes.plot(units.density * rho, units.current * current, line, color=colour, linewidth=width)


def _points(axes: Axes, run: xr.Dataset, colour: str, marker: str) -> None:
    """Draw one rule's simulated currents.

    Points that are ok have error bars, frozen points have open markers, and all others are crosses.
    """
    units, is_ok = panel.Units.of(run), run.status == "ok"
    rho, current = units.density * run.density, units.current * run.current
    error = units.current * run.current_stderr.where(is_ok)
    axes.errorbar(rho, current.where(is_ok), error, color=colour, marker=marker, **DOTS)
    axes.plot(
        rho,
        current.where(run.status == "frozen"),
        color=colour,
        marker=marker,
        clip_on=False,
        **_frozen_look(),
    )
    axes.plot(
        rho, current.where(~is_ok & (run.status != "frozen")), "x", color=colour, markersize=5, zorder=4
    )


def _frame(axes: Axes, theory: xr.Dataset, limits: tuple[float, float], entries: int) -> None:
    """Set the limits and labels of a panel's axes, with room at the top for so many `entries` of a legend."""
    units, (low, high) = panel.Units.of(theory), axes.dataLim.intervaly
    if limits == (0, panel.jam_density(theory)):
        low, high = min(low, 0.0), max(high, 0.0)
    height = high - low or 1.0
    # The legend needs room above the curves.
    axes.set_ylim(low - 0.04 * height * (low != 0 or high == 0), high + (0.08 + 0.085 * entries) * height)
    axes.set_xlim(units.density * limits[0], units.density * limits[1])
    axes.set(xlabel=panel.DENSITY + units.of_density, ylabel=panel.CURRENT + units.of_current)


def _keys(runs: xr.Dataset | None) -> list[tuple[Any, str]]:
    """List the entries of the figure's legend. `runs` has the simulations that are drawn, if any."""
    keys = [panel.key("exact, L → ∞", linewidth=1.1), panel.key("mean field", linestyle="--", linewidth=0.9)]
    if runs is None:
        return keys
    keys.append(
        panel.key(f"KMC, L = {int(runs.L):,}, {panel.plain_text(runs.start.values)}", marker="o", **DOTS)
    )
    statuses = set(runs.status.values.ravel())
    if "frozen" in statuses:
        keys.append(panel.key("frozen", marker="o", **_frozen_look()))
    if doubtful := sorted(statuses & {"not_stationary", "unresolved"}):
        keys.append(panel.key(" or ".join(doubtful).replace("_", " "), marker="x", linestyle="none"))
    return keys
