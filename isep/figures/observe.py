"""The figure `observe`: a panel for each entry, or named result, of a user's function."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from isep import glossary
from isep.figures import panel, sheets, style
from isep.figures.selection import Selection
from isep.figures.style import MARKERS

_MOST_PANELS = 6
_MOST_MARKERS = 25  # on a curve; a longer one is a line with a band
_MOST_TICKS = 8
_LONGEST_IN_TWO_COLUMNS = 24  # letters of a label; a legend with a longer one has one column
_WIDEST_LINEAR = 6  # sizes L that span a larger ratio get a logarithmic axis
_AXES = {"rho": panel.DENSITY, "L": "ring size $L$", "I": "jump length $I$", "t": "time $t$"}


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw up to six of the named results of a user's function, from the store `observe`, one to a panel.

    A number is drawn against the swept parameter with the most values, a vector against its own dimension,
    and a result with more dimensions as a colour map.
    """
    data, shown = stores["observe"], Selection()
    entries = sorted(str(name) for name in data.data_vars if f"{name}_stderr" in data)
    names = shown.of(entries, _MOST_PANELS, "entries")
    figure, panels = panel.grid(max(len(names), 1), height=3.2)
    if not names:
        panels[0].set_axis_off()
        shown.remark("No point has a value.")
    for number, (axes, name) in enumerate(zip(panels, names, strict=False)):
        own = [str(dim) for dim in data[name].dims if dim not in data.status.dims]
        if len(own) > 1:
            heading = _map(axes, data, name, own, shown)
        else:
            heading = _curves(axes, data, name, own[0] if own else _longest_axis(data), shown)
        panel.title(axes, number, heading)
    if doubtful := Counter(data.status.values[data.status.values != "ok"]):
        counts = ", ".join(f"{count:,} {status}" for status, count in sorted(doubtful.items()))
        shown.remark(f"Points that are crossed, dotted, or left out for lack of a value: {counts}.")
    return shown.note(figure)


def _longest_axis(data: xr.Dataset) -> str:
    """Name the swept parameter that has the most values. L wins a tie, and then the density."""
    return max(("L", "rho", *map(str, data.status.dims)), key=lambda dim: data.sizes[dim])


def _curves(axes: Axes, data: xr.Dataset, name: str, along: str, shown: Selection) -> str:
    """Draw the user's observable `name` against the dimension `along`, for a few values of the others.

    Return the panel's title, which gives the coordinates that all the curves share.
    """
    others = [str(dim) for dim in data.status.dims if dim != along]
    varying = [dim for dim in others if data.sizes[dim] > 1]
    points, x = (
        shown.points(data, others, style.MOST_CURVES, f"curves against {panel.plain_text(along)}"),
        _places(axes, data, along),
    )
    keys, is_joined = [], data[along].dtype.kind not in "OU"
    for point, colour, marker in zip(points, style.colours(), MARKERS, strict=False):
        curve = data.sel(point)
        # Another L may have other labels, at which this curve has no value.
        order = [k for k in np.argsort(x) if along in data.status.dims or np.isfinite(curve[name].values[k])]
        value, error = (curve[each].values[order] for each in (name, f"{name}_stderr"))
        is_ok = np.broadcast_to(curve.status.values == "ok", x.shape)[order]
        if len(x) > _MOST_MARKERS and along not in data.status.dims:
            look: dict[str, Any] = {"linestyle": "-" if is_ok.all() else ":", "linewidth": 1}
            axes.plot(x[order], value, color=colour, **look)
            axes.fill_between(x[order], value - error, value + error, color=colour, alpha=0.25, linewidth=0)
        else:
            look = {
                "marker": marker,
                "markersize": 3.5,
                "linewidth": 1,
                "linestyle": "-" if is_joined else "none",
            }
            axes.errorbar(x[order], np.where(is_ok, value, np.nan), error, color=colour, **look)
            axes.plot(x[order][~is_ok], value[~is_ok], "x", color=colour)
        keys.append(panel.key(_point_name(point, varying), colour, **look))
    if along == "L" and x.max() > _WIDEST_LINEAR * x.min():
        axes.set_xscale("log")
        ticks = x[list(sheets.ticks(len(x), _MOST_TICKS // 2 + 1))]
        axes.set_xticks(ticks, [f"{each:,}" for each in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
    if varying:
        columns = 2 if max(len(label) for _, label in keys) <= _LONGEST_IN_TWO_COLUMNS else 1
        panel.legend(
            axes,
            keys,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.2),
            fontsize=style.font_size(8),
            ncols=columns,
        )
    axes.set(xlabel=_AXES.get(along, panel.plain_text(along)), ylabel=_label(data[name]))
    return _point_name(points[0], [dim for dim in others if dim not in varying])


def _map(axes: Axes, data: xr.Dataset, name: str, own: list[str], shown: Selection) -> str:
    """Draw the user's observable `name` as a colour map over the last two of its `own` dimensions.

    The map shows the last point of the other dimensions at which the observable has a value. Return that
    point's name, as the panel's title.
    """
    *more, up, across = own
    dims, has_value = [*map(str, data.status.dims), *more], data[name].notnull().any([up, across])
    last = np.unravel_index(np.flatnonzero(has_value.values).max(initial=0), has_value.shape)
    point = {dim: data[dim].values[k] for dim, k in zip(dims, last, strict=True)}
    if has_value.size > 1:
        shown.remark(f"The map of {panel.plain_text(name)} shows 1 of {has_value.size:,} points.")
    image = data[name].sel(point)
    if image.notnull().any():
        image = image.dropna(up, how="all").dropna(across, how="all")
    image = image.sortby([dim for dim in (up, across) if image[dim].dtype.kind not in "OU"])
    x, y = _places(axes, image, across), _places(axes, image, up, is_vertical=True)
    mesh = axes.pcolormesh(x, y, image.values, shading="nearest", cmap="viridis", rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=_label(image), pad=0.02)
    axes.set(xlabel=_AXES.get(across, panel.plain_text(across)), ylabel=_AXES.get(up, panel.plain_text(up)))
    axes.tick_params(direction="out", top=False, right=False)
    status = data.status.sel({dim: point[dim] for dim in data.status.dims}).item()
    return _point_name(point | {"status": status}, dims + ["status"] * (status != "ok"))


def _point_name(point: Mapping[str, Any], dims: list[str]) -> str:
    """Turn a point's coordinates along `dims` into a label, such as "I = 2, jam start"."""
    return panel.heading({dim: f"{point[dim]} start" if dim == "start" else point[dim] for dim in dims})


def _places(axes: Axes, data: xr.Dataset | xr.DataArray, dim: str, is_vertical: bool = False) -> np.ndarray:
    """Return the positions of a dimension's labels along an axis of the panel.

    A number is its own position. Text labels are placed at 0, 1, 2, …, and are also set as the ticks of that
    axis.
    """
    labels = data[dim].values
    if labels.dtype.kind not in "OU":
        return labels + 0  # truth values become numbers
    ticks = sheets.ticks(len(labels), _MOST_TICKS)
    axis = axes.yaxis if is_vertical else axes.xaxis
    look: dict[str, Any] = {} if is_vertical else {"rotation": 30, "ha": "right"}
    axis.set_ticks(
        list(ticks), [panel.plain_text(labels[k], 20) for k in ticks], fontsize=style.font_size(8), **look
    )
    return np.arange(len(labels))


def _label(entry: xr.DataArray) -> str:
    """Return the axis label of a variable: its long name, with its units if it has any that are known."""
    units = entry.attrs["units"]
    return panel.plain_text(
        entry.attrs["long_name"] + f" ({units})" * (units not in ("1", glossary.UNKNOWN_UNITS))
    )
