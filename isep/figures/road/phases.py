"""The figure `road_phases`: simulated maps over an open road's two ends, under the predicted phases."""

from collections.abc import Mapping
from itertools import count
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from isep.figures import panel, style
from isep.figures.road import common
from isep.figures.road.common import Keys
from isep.figures.road.regions import Regions
from isep.figures.selection import Selection
from isep.figures.style import DOTS, GREY, HOLLOW
from isep.model.stored import model_of
from isep.numerics.series import Floats

_MOST_ROWS = 3
_MAPS = (("bulk_density", "simulated bulk density", "Blues"), ("current", "simulated current $J$", "Greens"))


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw an open road's phase diagram: bulk density and current over the parameters of its two ends.

    Each of a few models and roads gets a row of colour maps. Where there is a prediction, a third panel
    compares the simulated current with it.
    """
    data, shown = stores["open_road"], Selection()
    length = common.longest(data, shown)
    cases = shown.points(data, [*panel.model_dimensions(data), "road"], _MOST_ROWS, "models and roads")
    rows = [data.sel(case | length).sortby(list(common.ends(data))) for case in cases]
    statuses = sorted({status for row in rows for status in row.status.values.ravel()} - {"ok"})
    marks = {status: common.mark(status) for status in statuses}
    columns = 2 + any(common.has_prediction(row) for row in rows)
    figure = Figure(figsize=(3.5 * columns, 3.25 * len(rows) + 0.5), layout="constrained")
    keys: Keys = {}
    grid = figure.subplots(len(rows), columns, squeeze=False)
    numbers = count()
    for panels, case, row in zip(grid, cases, rows, strict=True):
        for axes, (name, label, colours) in zip(panels, _MAPS, strict=False):
            _map(axes, row, name, label, colours)
            keys |= _mark(axes, row, marks)
        if common.has_prediction(row):
            keys |= {} if common.is_diffusive(row) else _overlay(panels[:2], row)
            keys |= _compare(panels[2], row, marks, shown)
        elif columns > 2:
            panels[2].set_axis_off()
        road = common.label({"road": case.pop("road"), "L": int(row.L)}, panel.Units.of(data))
        for axes in panels[: 2 + common.has_prediction(row)]:
            panel.title(axes, next(numbers), f"{panel.heading(case)}\n{panel.plain_text(road)}")
    if keys:
        panel.legend(figure, list(keys.values()))
    return shown.note(figure)


def _halo() -> list[Any]:
    """Return the path effect that outlines a line or a text, to keep it readable on any shade of a map."""
    return [withStroke(linewidth=2.4, foreground=style.background())]


def _edges(values: Floats, highest: float, is_log: bool) -> Floats:
    """Return the edges of the cells along one axis of a colour map, given their centres `values`.

    The edges lie halfway between the values, and as far beyond the outermost. On a linear axis they are kept
    between 0 and `highest`.
    """
    places = np.log(values) if is_log else values
    steps = np.diff(places) if len(places) > 1 else np.array([0.1])
    edges = np.array([places[0] - steps[0] / 2, *(places[1:] + places[:-1]) / 2, places[-1] + steps[-1] / 2])
    return np.exp(edges) if is_log else np.clip(edges, 0, highest)


def _map(axes: Axes, row: xr.Dataset, name: str, label: str, colours: str) -> None:
    """Draw the variable `name` as a colour map over the parameters of a road's two ends, with a colour bar.

    `colours` names the colour map, which is replaced by a diverging one if any value is negative.
    """
    ends, jam, units = common.ends(row), panel.jam_density(row), panel.Units.of(row)
    (factor, across), (_, up) = (common.end_axis(row, end) for end in ends)
    label += units.of_density if name == "bulk_density" else units.of_current
    cells = common.in_units(row, name).transpose(*ends[::-1]).values
    finite = np.append(cells[np.isfinite(cells)], 0.0)
    low, high = (0, jam * units.density) if name == "bulk_density" else (finite.min(), finite.max())
    if low < 0:
        colours, low, high = "PRGn", -max(-low, high), max(-low, high)
    are_rates = "alpha" in ends
    is_log = [are_rates and common.spans_decades(row[end].values) for end in ends]
    edges = [
        factor * _edges(row[end].values, np.inf if are_rates else jam, log)
        for end, log in zip(ends, is_log, strict=True)
    ]
    mesh = axes.pcolormesh(*edges, cells, cmap=colours, vmin=low, vmax=high or 1, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=label, pad=0.02)
    axes.set(xscale="log" if is_log[0] else "linear", yscale="log" if is_log[1] else "linear")
    axes.set(xlabel=across, ylabel=up, facecolor="0.8")
    axes.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    axes.tick_params(direction="out", top=False, right=False)


def _mark(axes: Axes, row: xr.Dataset, marks: Mapping[str, str]) -> Keys:
    """Mark the points of a phase diagram whose status is not `ok`, and return the entries for the legend.

    `marks` gives the marker for each such status.
    """
    keys, size, ends = {}, min(5.0, 100 / max(row.status.shape)), common.ends(row)
    factor, _ = common.end_axis(row, ends[0])
    for status, marker in marks.items():
        left, right = np.nonzero(row.status.transpose(*ends).values == status)
        look: dict[str, Any] = {"linestyle": "none", "marker": marker, "zorder": 4}
        places = factor * row[ends[0]].values[left], factor * row[ends[1]].values[right]
        if left.size:
            axes.plot(
                *places,
                color=style.foreground(),
                markersize=size,
                path_effects=_halo(),
                clip_on=False,
                **look,
            )
        keys[status] = panel.key(status, **look)
    return keys


def _overlay(maps: list[Axes], row: xr.Dataset) -> Keys:
    """Draw the predicted phase boundaries over the maps, and return their entries for the legend.

    The first map also gets the names of the phases.
    """
    theories = common.predictions(row)
    is_log = [scale == "log" for scale in (maps[0].get_xscale(), maps[0].get_yscale())]
    factor, _ = common.end_axis(row, common.ends(row)[0])
    across, up = ((low / factor, high / factor) for low, high in (maps[0].get_xlim(), maps[0].get_ylim()))
    regions = Regions(model_of(row), across, up, common.ends(row), is_log)
    regions.x, regions.y = factor * regions.x, factor * regions.y
    solid = regions.boundaries(regions.phase)
    dashed = regions.boundaries(regions.scalar_phase) if "scalar" in theories else []
    for axes in maps:
        if dashed:
            axes.add_collection(
                LineCollection(dashed, color=style.background(), linewidth=2.4), autolim=False
            )
            axes.add_collection(
                LineCollection(dashed, color=style.colours()[1], linestyle=(0, (3, 2))), autolim=False
            )
        axes.add_collection(
            LineCollection(solid, color=style.foreground(), path_effects=_halo()), autolim=False
        )
    for x, y, name in regions.names():
        words = name.replace("_", " ").replace(" ", "\n")
        text = maps[0].text(x, y, words, ha="center", va="center", size=style.font_size(8), linespacing=0.9)
        text.set(path_effects=_halo(), in_layout=False)
    drawn = zip(
        theories.values(),
        (solid, dashed),
        ({"colour": style.foreground()}, {"colour": style.colours()[1], "ls": "--"}),
        strict=False,
    )
    return {
        f"{theory} line": panel.key(f"boundary, {theory}", **look) for theory, lines, look in drawn if lines
    }


def _compare(axes: Axes, row: xr.Dataset, marks: Mapping[str, str], shown: Selection) -> Keys:
    """Draw the simulated current against each prediction of it, and return the entries for the legend."""
    current, error = (common.in_units(row, name).values.ravel() for name in ("current", "current_stderr"))
    status, keys = row.status.values.ravel(), {}
    is_ok = status == "ok"
    for (name, theory), colour, look in zip(
        common.predictions(row).items(), style.colours(), (DOTS, HOLLOW), strict=False
    ):
        predicted = common.in_units(row, f"current_{name}").values.ravel()
        axes.errorbar(predicted[is_ok], current[is_ok], error[is_ok], color=colour, marker="o", **look)
        shown.leave_out(
            np.isnan(predicted + current), f"that cannot be compared with the prediction ({theory})"
        )
        for other, marker in marks.items():
            axes.plot(predicted[status == other], current[status == other], marker, color=colour)
        if row.I > 1 or name == "fick":
            keys[theory] = panel.key(f"current against {theory}", colour, marker="o", **look)
    unit = panel.Units.of(row).of_current
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.7)
    axes.set(xlabel=f"predicted current, long road{unit}", ylabel=f"simulated current{unit}")
    return keys
