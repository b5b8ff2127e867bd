"""The fundamental diagram of each hop rule: simulated, exact where it is solvable, and in mean field."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isep.figures import sheets, style
from isep.figures.style import COLOURS, DOTS, MARKERS
from isep.fitting.convergence import fitted_start

_MOST_PANELS = 12
_HOLLOW: dict[str, Any] = {"linestyle": "none", "markersize": 4.5, "markerfacecolor": "white", "zorder": 4}


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    theory, shown = stores["theory"], style.Selection()
    groups = shown.of(_groups(theory.rule.values), _MOST_PANELS, "panels")
    columns = 3 if len(groups) == 3 or len(groups) > 4 else 2
    figure, panels = style.panels(len(groups), columns, height=3.0)
    runs = _largest_rings(stores["kmc"]) if "kmc" in stores else None
    for number, (axes, (family, members)) in enumerate(zip(panels, groups, strict=True)):
        entries = []
        for (name, label), colour, marker in zip(members, COLOURS, MARKERS, strict=False):
            _diagram(axes, theory.sel(rule=name), colour)
            if runs is not None:
                _points(axes, runs.sel(rule=name), colour, marker)
            look = {"marker": marker, "markersize": 4, "linestyle": "none"} if runs else {"linewidth": 3}
            verdict = "solvable" if theory.solvable.sel(rule=name) else "not solvable"
            entries.append(style.key(style.plain(f"{label}: {verdict}"), colour, **look))
        has_legend = any(label for _, label in members)
        _frame(axes, theory, len(entries) * has_legend)
        if has_legend:
            style.legend(
                axes, entries, loc="upper right", fontsize=8, handlelength=1, frameon=True, framealpha=1
            )
        style.title(axes, number, style.plain(family if has_legend else f"{family}: {verdict}", 34))
    style.legend(figure, _keys(runs))
    return shown.note(figure)


def _groups(names: Sequence[str]) -> list[tuple[str, list[tuple[str, str]]]]:
    """Give each panel its title and its rules, which are of one family, each with its label."""
    families = defaultdict(list)
    for name in names:
        family, settings = sheets.member(name)
        label = ", ".join(style.setting(key, value) for key, value in settings.items())
        families[family or name].append((name, label))
    groups = []
    for family, members in families.items():
        size = math.ceil(len(members) / math.ceil(len(members) / len(COLOURS)))
        groups += [(family, members[first : first + size]) for first in range(0, len(members), size)]
    return groups


def _largest_rings(kmc: xr.Dataset) -> xr.Dataset:
    return kmc[["current", "current_stderr", "density", "status"]].isel(L=-1).sel(start=fitted_start(kmc))


def _diagram(axes: Axes, rule: xr.Dataset, colour: str) -> None:
    units = style.Units.of(rule)
    rho = units.density * rule.curve_rho
    axes.plot(rho, units.current * rule.curve_current, color=colour, linewidth=1.1)
    axes.plot(rho, units.current * rule.curve_current_mean_field, "--", color=colour, linewidth=0.9)


def _points(axes: Axes, run: xr.Dataset, colour: str, marker: str) -> None:
    units, is_ok = style.Units.of(run), run.status == "ok"
    rho, current = units.density * run.density, units.current * run.current
    error = units.current * run.current_stderr.where(is_ok)
    axes.errorbar(rho, current.where(is_ok), error, color=colour, marker=marker, **DOTS)
    axes.plot(
        rho, current.where(run.status == "frozen"), color=colour, marker=marker, clip_on=False, **_HOLLOW
    )
    axes.plot(
        rho, current.where(~is_ok & (run.status != "frozen")), "x", color=colour, markersize=5, zorder=4
    )


def _frame(axes: Axes, theory: xr.Dataset, entries: int) -> None:
    units, (low, high) = style.Units.of(theory), axes.dataLim.intervaly
    low, high = min(low, 0.0), max(high, 0.0)
    height = high - low or 1.0
    # The legend needs room above the curves.
    axes.set_ylim(low - 0.04 * height * (low < 0 or high == 0), high + (0.08 + 0.085 * entries) * height)
    axes.set_xlim(0, units.density * style.jam_density(theory))
    axes.set(xlabel=style.DENSITY + units.of_density, ylabel=style.CURRENT + units.of_current)


def _keys(runs: xr.Dataset | None) -> list[tuple[Any, str]]:
    keys = [style.key("exact, L → ∞", linewidth=1.1), style.key("mean field", linestyle="--", linewidth=0.9)]
    if runs is None:
        return keys
    keys.append(style.key(f"KMC, L = {int(runs.L):,}, {style.plain(runs.start.values)}", marker="o", **DOTS))
    statuses = set(runs.status.values.ravel())
    if "frozen" in statuses:
        keys.append(style.key("frozen", marker="o", **_HOLLOW))
    if doubtful := sorted(statuses & {"not_stationary", "unresolved"}):
        keys.append(style.key(" or ".join(doubtful).replace("_", " "), marker="x", linestyle="none"))
    return keys
