"""The figure `road_currents`: the currents of many roads that are tables of speeds, such as genes.

The current is drawn against the road's length, and against the speed of its slowest site.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isep.figures import panel, style
from isep.figures.road import common
from isep.figures.selection import Selection
from isep.figures.style import MARKERS
from isep.numerics.series import Floats

_MOST_ROWS = 3
_MOST_ERROR_BARS = 100  # more would hide each other
_BINS, _FEWEST_IN_A_BIN = 12, 10
# One blocked road at J = 0 would squeeze all the others into a line, so it is counted and not drawn.
_NOT_DRAWN = {"frozen": "frozen at J = 0", "failed": "failed"}


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw the currents of roads given as tables of speeds, against their length and their slowest speed.

    Each road is one point. There is a row of panels for each of a few models and settings of the entry and
    exit.
    """
    data, shown = stores["open_road"], Selection()
    is_table, units = data.road_kind.values == "table", panel.Units.of(data)
    panel.require(is_table.any(), "roads of the kind table or sequence")
    tables = data.isel(road=is_table).sel(common.longest(data, shown))
    models, ends = panel.model_dimensions(data), common.ends(data)
    cases = shown.points(data, [*models, *ends], _MOST_ROWS, "models and ends")
    columns = _horizontal_axes(tables)
    figure, panels = panel.grid(len(cases) * len(columns), len(columns), height=3.2)
    keys: common.Keys = {}
    for number, (case, (label, x)) in enumerate(product(cases, columns)):
        axes = panels[number]
        keys |= _panel(axes, x, tables.sel(case), shown)
        axes.set(xlabel=label, ylabel=panel.CURRENT + units.of_current)
        heading = panel.heading({name: case[name] for name in models})
        panel.title(axes, number, f"{heading}\n{common.label({name: case[name] for name in ends}, units)}")
    if keys:
        panel.legend(figure, list(keys.values()))
    _remark_on_omissions([tables.sel(case) for case in cases], int((~is_table).sum()), shown)
    return shown.note(figure)


def _horizontal_axes(tables: xr.Dataset) -> list[tuple[str, Floats]]:
    """List what the roads' currents are drawn against, as (label, values): length and slowest speed factor.

    The length is left out if all roads have the same.
    """
    km = panel.Units.of(tables).length
    lengths = np.broadcast_to(tables.L.values, tables.road.shape) * (km or 1.0)
    by_length = (f"length $L$ ({'km' if km else 'sites or codons'})", lengths)
    by_slowest = ("speed of the slowest site or codon", tables.slowest_speed.values)
    return [by_length, by_slowest] if np.ptp(lengths) else [by_slowest]


def _panel(axes: Axes, x: Floats, roads: xr.Dataset, shown: Selection) -> common.Keys:
    """Draw each road's current against x, and return the entries for the legend."""
    is_drawn = ~np.isin(roads.status.values, list(_NOT_DRAWN))
    if not is_drawn.any():
        return {}
    has_room = len(x) <= style.MOST_CURVES
    keys = (
        _draw_named(axes, x, roads, is_drawn, shown) if has_room else _draw_unnamed(axes, x, roads, is_drawn)
    )
    if common.spans_decades(np.sort(x[is_drawn])):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    if common.spans_decades(np.sort(common.in_units(roads, "current").values[is_drawn])):
        axes.set_yscale("log")
    return keys


def _draw_named(
    axes: Axes, x: Floats, roads: xr.Dataset, is_drawn: np.ndarray, shown: Selection
) -> common.Keys:
    """Draw a few roads' currents against x, each in its own colour, and return legend entries naming them."""
    names: common.Keys = {}
    marks: common.Keys = {}
    for k in np.flatnonzero(is_drawn):
        name, colour, marker = roads.road.values[k], style.colours()[k], MARKERS[k]
        marks |= common.currents(axes, x[[k]], roads.isel(road=[k]), colour, marker, shown)
        names[f"road {name}"] = panel.key(panel.plain_text(name), colour, marker=marker, **style.DOTS)
    return names | marks


def _draw_unnamed(axes: Axes, x: Floats, roads: xr.Dataset, is_drawn: np.ndarray) -> common.Keys:
    """Draw the currents of many roads against x, without names, and return the entries for the legend.

    All roads that are ok look alike. The others are drawn over them, with the marker of their status.
    """
    current, error = (common.in_units(roads, name).values for name in ("current", "current_stderr"))
    status = roads.status.values
    is_ok = status == "ok"
    if len(x) <= _MOST_ERROR_BARS:
        axes.errorbar(
            x[is_ok], current[is_ok], error[is_ok], color=style.colours()[0], marker="o", **style.DOTS
        )
        keys = {"ok": panel.key("ok, with one standard error", style.colours()[0], marker="o", **style.DOTS)}
    else:
        keys = _cloud(axes, x[is_ok], current[is_ok])
    for other in sorted(set(status[is_drawn]) - {"ok"}):
        look: dict[str, Any] = {"linestyle": "none", "marker": common.mark(other)}
        axes.plot(x[status == other], current[status == other], color=style.colours()[1], zorder=4, **look)
        keys[other] = panel.key(other, style.colours()[1], **look)
    return keys


def _cloud(axes: Axes, x: Floats, current: Floats) -> common.Keys:
    """Draw the currents of very many roads as faint dots, and return the entries for the legend.

    The dots cover each other, so the median and the quartiles in bins of x are added to show where most lie.
    """
    look: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 2.5, "markeredgewidth": 0}
    axes.plot(x, current, color=style.colours()[0], alpha=0.35, **look)
    keys = {"ok": panel.key("ok", style.colours()[0], **look)}
    if bins := _bins(x):
        low, median, high = np.transpose([np.percentile(current[each], [25, 50, 75]) for each in bins])
        places = [np.median(x[each]) for each in bins]
        axes.errorbar(
            places, median, [median - low, high - median], color=style.foreground(), marker="s", **style.DOTS
        )
        keys["median"] = panel.key("median and quartiles", marker="s", **style.DOTS)
    return keys


def _bins(x: Floats) -> list[np.ndarray]:
    """Split the roads by x into bins of about the same count, and return a mask for each bin.

    Equal values stay together, and a bin with too few roads is dropped.
    """
    rank = np.searchsorted(np.sort(x), x, side="right") - 1
    number = rank * _BINS // max(len(x), 1)
    return [number == k for k in np.flatnonzero(np.bincount(number) >= _FEWEST_IN_A_BIN)]


def _remark_on_omissions(rows: Sequence[xr.Dataset], other_roads: int, shown: Selection) -> None:
    """Add to the figure's note how many points and roads are not drawn.

    If there are too many roads for error bars, also give the largest relative standard error.
    """
    status = np.array([row.status.values for row in rows])
    counts = {words: (status == name).sum() for name, words in _NOT_DRAWN.items()}
    if parts := [f"{count:,} {words}" for words, count in counts.items() if count]:
        shown.remark(f"Not drawn, of {status.size:,} points: {', '.join(parts)}.")
    if other_roads:
        shown.remark(f"Roads that are not tables are left out: {other_roads:,}.")
    if (roads := status.shape[1]) > _MOST_ERROR_BARS and (status == "ok").any():
        shares = np.array([abs(row.current_stderr / row.current).values for row in rows])
        largest = shares[status == "ok"].max()
        shown.remark(f"{roads:,} roads. The standard errors of ok points are at most {largest:.2%}.")
