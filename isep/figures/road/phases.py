"""Simulated bulk density and current over the two reservoirs, under the predicted phases."""

from collections.abc import Mapping
from itertools import count
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from isep.figures import style
from isep.figures.road.regions import Regions
from isep.figures.style import COLOURS, DOTS, GREY, RINGS
from isep.methods.open_road.figures import common
from isep.numerics.series import Floats

_MOST_ROWS = 3
_MAPS = (("bulk_density", "simulated bulk density", "Blues"), ("current", "simulated current $J$", "Greens"))
_HALO: list[Any] = [withStroke(linewidth=2.4, foreground="white")]
_DASHED: dict[str, Any] = {"color": COLOURS[1], "linestyle": (0, (3, 2))}

Keys = dict[str, tuple[Any, str]]


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    data, shown = stores["open_road"], style.Selection()
    L = common.longest(data, shown)
    cases = shown.points(data, [*style.model_dimensions(data), "road"], _MOST_ROWS, "models and roads")
    rows = [data.sel(case | {"L": L}).sortby(list(common.RESERVOIRS)) for case in cases]
    statuses = sorted({status for row in rows for status in row.status.values.ravel()} - {"ok"})
    marks = {status: common.mark(status) for status in statuses}
    columns = 2 + any(common.is_plain(row) for row in rows)
    figure = Figure(figsize=(3.5 * columns, 3.25 * len(rows) + 0.5), layout="constrained")
    keys: Keys = {}
    grid = figure.subplots(len(rows), columns, squeeze=False)
    numbers = count()
    for panels, case, row in zip(grid, cases, rows, strict=True):
        for axes, (name, label, colours) in zip(panels, _MAPS, strict=False):
            _map(axes, common.measured(row, name), label, colours)
            keys |= _mark(axes, row, marks)
        if common.is_plain(row):
            keys |= _overlay(panels[:2], row) | _compare(panels[2], row, marks)
        elif columns > 2:
            panels[2].set_axis_off()
        road = common.label({"road": case.pop("road"), "L": L})
        for axes in panels[: 2 + common.is_plain(row)]:
            style.title(axes, next(numbers), f"{style.heading(case)}\n{style.plain(road)}")
    if keys:
        style.legend(figure, list(keys.values()))
    return shown.note(figure)


def _edges(values: Floats) -> Floats:
    """Halfway between the densities, and as far beyond the outermost."""
    steps = np.diff(values) if len(values) > 1 else np.array([0.1])
    return np.clip(
        [values[0] - steps[0] / 2, *(values[1:] + values[:-1]) / 2, values[-1] + steps[-1] / 2], 0, 1
    )


def _map(axes: Axes, values: xr.DataArray, label: str, colours: str) -> None:
    cells = values.transpose("rho_right", "rho_left").values
    finite = np.append(cells[np.isfinite(cells)], 0.0)
    low, high = (0, 1) if values.name == "bulk_density" else (finite.min(), finite.max())
    if low < 0:
        colours, low, high = "PRGn", -max(-low, high), max(-low, high)
    edges = [_edges(values[name].values) for name in common.RESERVOIRS]
    mesh = axes.pcolormesh(*edges, cells, cmap=colours, vmin=low, vmax=high or 1, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=label, pad=0.02)
    axes.set(xlabel=r"$\rho_\mathrm{left}$", ylabel=r"$\rho_\mathrm{right}$", facecolor="0.8")
    axes.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    axes.tick_params(direction="out", top=False, right=False)


def _mark(axes: Axes, row: xr.Dataset, marks: Mapping[str, str]) -> Keys:
    keys, size = {}, min(5.0, 100 / max(row.status.shape))
    for status, marker in marks.items():
        left, right = np.nonzero(row.status.transpose(*common.RESERVOIRS).values == status)
        look: dict[str, Any] = {"linestyle": "none", "marker": marker, "zorder": 4}
        places = row.rho_left.values[left], row.rho_right.values[right]
        if left.size:
            axes.plot(*places, color="black", markersize=size, path_effects=_HALO, clip_on=False, **look)
        keys[status] = style.key(status, **look)
    return keys


def _overlay(maps: list[Axes], row: xr.Dataset) -> Keys:
    laws = common.laws(row)
    regions = Regions(common.model_of(row), maps[0].get_xlim(), maps[0].get_ylim())
    solid = regions.boundaries(regions.phase)
    dashed = regions.boundaries(regions.scalar_phase) if "scalar" in laws else []
    for axes in maps:
        if dashed:
            axes.add_collection(LineCollection(dashed, color="white", linewidth=2.4), autolim=False)
            axes.add_collection(LineCollection(dashed, **_DASHED), autolim=False)
        axes.add_collection(LineCollection(solid, color="black", path_effects=_HALO), autolim=False)
    for x, y, name in regions.names():
        words = name.replace("_", " ").replace(" ", "\n")
        text = maps[0].text(x, y, words, ha="center", va="center", size=8, linespacing=0.9)
        text.set(path_effects=_HALO, in_layout=False)
    drawn = zip(
        laws.values(),
        (solid, dashed),
        ({"colour": "black"}, {"colour": COLOURS[1], "ls": "--"}),
        strict=False,
    )
    return {f"{law} line": style.key(f"boundary, {law}", **look) for law, lines, look in drawn if lines}


def _compare(axes: Axes, row: xr.Dataset, marks: Mapping[str, str]) -> Keys:
    current, error = (common.measured(row, name).values.ravel() for name in ("current", "current_stderr"))
    status, keys = row.status.values.ravel(), {}
    is_ok = status == "ok"
    for (name, law), colour, look in zip(common.laws(row).items(), COLOURS, (DOTS, RINGS), strict=False):
        predicted = common.measured(row, f"current_{name}").values.ravel()
        axes.errorbar(predicted[is_ok], current[is_ok], error[is_ok], color=colour, marker="o", **look)
        for other, marker in marks.items():
            axes.plot(predicted[status == other], current[status == other], marker, color=colour)
        if row.I > 1:
            keys[law] = style.key(f"current against {law}", colour, marker="o", **look)
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.7)
    axes.set(xlabel="predicted current, long road", ylabel="simulated current")
    return keys
