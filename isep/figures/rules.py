"""The fundamental diagram of each hop rule: simulated, exact where it is solvable, and in mean field."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isep.figures import sheets, style
from isep.figures.fundamental import curve_within
from isep.figures.selection import Selection, spread
from isep.figures.style import DOTS, MARKERS
from isep.fitting.convergence import fitted_start

_MOST_PANELS = 12


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    theory, shown = stores["theory"], Selection()
    style.require("rule" in theory.dims, "hop rules. For potentials there is the figure fundamental")
    every = _groups(theory.rule.values)
    groups = [every[k] for k in spread(len(every), _MOST_PANELS)]
    shown.count(sum(len(members) for _, members in groups), theory.sizes["rule"], "rules")
    columns = 3 if len(groups) == 3 or len(groups) > 4 else 2
    figure, panels = style.panels(len(groups), columns, height=3.0)
    runs = _largest_rings(stores["kmc"], shown) if "kmc" in stores else None
    limits = (0.0, style.jam_density(theory)) if runs is None else style.density_limits(runs)
    for number, (axes, (family, members)) in enumerate(zip(panels, groups, strict=True)):
        entries = []
        for (name, label), colour, marker in zip(members, style.colours(), MARKERS, strict=False):
            _diagram(axes, theory.sel(rule=name), colour, limits)
            if runs is not None:
                _points(axes, runs.sel(rule=name), colour, marker)
            look = {"marker": marker, "markersize": 4, "linestyle": "none"} if runs else {"linewidth": 3}
            verdict = "solvable" if theory.solvable.sel(rule=name) else "not solvable"
            verdict += "" if theory.driven.sel(rule=name) else ", no drive"
            entries.append(style.key(style.plain(f"{label}: {verdict}"), colour, **look))
        has_legend = any(label for _, label in members)
        _frame(axes, theory, limits, len(entries) * has_legend)
        if has_legend:
            style.legend(
                axes,
                entries,
                loc="upper right",
                fontsize=style.font_size(8),
                handlelength=1,
                frameon=True,
                framealpha=1,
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
        size = math.ceil(len(members) / math.ceil(len(members) / style.MOST_CURVES))
        groups += [(family, members[first : first + size]) for first in range(0, len(members), size)]
    return groups


def _largest_rings(kmc: xr.Dataset, shown: Selection) -> xr.Dataset:
    (L,) = shown.of(kmc.L.values, 1, "sizes")
    return shown.start(kmc[["current", "current_stderr", "density", "status"]].sel(L=L), fitted_start(kmc))


def _hollow() -> dict[str, Any]:
    return {"linestyle": "none", "markersize": 4.5, "markerfacecolor": style.background(), "zorder": 4}


def _diagram(axes: Axes, rule: xr.Dataset, colour: str, limits: tuple[float, float]) -> None:
    units = style.Units.of(rule)
    for name, line, width in (("current", "-", 1.1), ("current_mean_field", "--", 0.9)):
        rho, current = curve_within(rule, name, limits)
        axes.plot(units.density * rho, units.current * current, line, color=colour, linewidth=width)


def _points(axes: Axes, run: xr.Dataset, colour: str, marker: str) -> None:
    units, is_ok = style.Units.of(run), run.status == "ok"
    rho, current = units.density * run.density, units.current * run.current
    error = units.current * run.current_stderr.where(is_ok)
    axes.errorbar(rho, current.where(is_ok), error, color=colour, marker=marker, **DOTS)
    axes.plot(
        rho, current.where(run.status == "frozen"), color=colour, marker=marker, clip_on=False, **_hollow()
    )
    axes.plot(
        rho, current.where(~is_ok & (run.status != "frozen")), "x", color=colour, markersize=5, zorder=4
    )


def _frame(axes: Axes, theory: xr.Dataset, limits: tuple[float, float], entries: int) -> None:
    units, (low, high) = style.Units.of(theory), axes.dataLim.intervaly
    if limits == (0, style.jam_density(theory)):
        low, high = min(low, 0.0), max(high, 0.0)
    height = high - low or 1.0
    # The legend needs room above the curves.
    axes.set_ylim(low - 0.04 * height * (low != 0 or high == 0), high + (0.08 + 0.085 * entries) * height)
    axes.set_xlim(units.density * limits[0], units.density * limits[1])
    axes.set(xlabel=style.DENSITY + units.of_density, ylabel=style.CURRENT + units.of_current)


def _keys(runs: xr.Dataset | None) -> list[tuple[Any, str]]:
    keys = [style.key("exact, L → ∞", linewidth=1.1), style.key("mean field", linestyle="--", linewidth=0.9)]
    if runs is None:
        return keys
    keys.append(style.key(f"KMC, L = {int(runs.L):,}, {style.plain(runs.start.values)}", marker="o", **DOTS))
    statuses = set(runs.status.values.ravel())
    if "frozen" in statuses:
        keys.append(style.key("frozen", marker="o", **_hollow()))
    if doubtful := sorted(statuses & {"not_stationary", "unresolved"}):
        keys.append(style.key(" or ".join(doubtful).replace("_", " "), marker="x", linestyle="none"))
    return keys
