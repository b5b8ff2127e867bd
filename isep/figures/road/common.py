"""What the figures of an open road share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from isep.figures import style
from isep.figures.selection import Selection
from isep.model.ends import PlainEnds, Reservoirs

AXES = {
    "rho_left": r"$\rho_\mathrm{left}$",
    "rho_right": r"$\rho_\mathrm{right}$",
    "alpha": r"entry rate $\alpha$",
    "beta": r"exit rate $\beta$",
}
_WIDEST_LINEAR = 30  # ratio of the values on an axis

Keys = dict[str, tuple[Any, str]]
"""Entries of a legend, each once."""


def ends(data: xr.Dataset) -> tuple[str, str]:
    """The names of the two axes of the ends."""
    return Reservoirs.names if "rho_left" in data.coords else PlainEnds.names


def end_axis(data: xr.Dataset, name: str) -> tuple[float, str]:
    """The factor to what is shown of an end, and its label."""
    units = style.Units.of(data)
    if name in PlainEnds.names:
        return units.current, AXES[name] + units.of_current
    return units.density, AXES[name] + units.of_density


def spans_decades(rising: np.ndarray) -> bool:
    return bool(rising[-1] > _WIDEST_LINEAR * rising[0] > 0)


def has_prediction(point: xr.Dataset) -> bool:
    """Of a store cut down to one model and one road."""
    return bool(point.road_kind == "plain") and "no_prediction" not in point.phase.values


def is_diffusive(point: xr.Dataset) -> bool:
    """Whether the one model of this part of a store has no drive, so that Fick's law predicts its current."""
    return "current_fick" in point and "no_drive" in point.phase.values


def laws(point: xr.Dataset) -> dict[str, str]:
    """The predictions that differ, by the ending of their variables, in words."""
    if is_diffusive(point):
        return {"fick": "Fick's law"}
    return {"two_field": "two fields", "scalar": "scalar law"} if point.I > 1 else {"two_field": "predicted"}


def measured(data: xr.Dataset, name: str) -> xr.DataArray:
    """In the units that are shown. A store in which every point failed has nothing but their status."""
    if name in data:
        units = style.Units.of(data)
        return (
            data[name]
            if name == "phase"
            else data[name] * (units.current if "current" in name else units.density)
        )
    empty = xr.full_like(data.status, float("nan"), float)
    return empty.expand_dims(site=data.site, axis=-1) if name.startswith("density") else empty


def mark(status: str) -> str:
    """The marker of a point that is not `ok`."""
    return {"not_stationary": "x", "frozen": "+", "unresolved": "1"}.get(status, "*")


def currents(
    axes: Axes, x: np.ndarray, sweep: xr.Dataset, colour: str, marker: str, shown: Selection
) -> Keys:
    """A curve with error bars. Points that are not `ok` get their marks, whose keys are returned."""
    current, error = (measured(sweep, name).values for name in ("current", "current_stderr"))
    status, keys = sweep.status.values, {}
    shown.leave_out(np.isnan(current), "without a current")
    usable = np.where(status == "ok", current, np.nan)
    axes.errorbar(x, usable, error, markersize=3.5, linewidth=1, color=colour, marker=marker)
    for other in sorted(set(status) - {"ok"}):
        axes.plot(x[status == other], current[status == other], mark(other), color=colour)
        keys[other] = style.key(other, linestyle="none", marker=mark(other))
    return keys


def label(selector: Mapping[str, Any], units: style.Units) -> str:
    """A road, a length and a pair of ends in words, as far as the selector has them."""
    words = [str(selector["road"])] if "road" in selector else []
    if "L" in selector:
        length = float(f"{selector['L'] * units.length:.3g}") if units.length else selector["L"]
        words.append(style.setting("L", length) + ("\N{NO-BREAK SPACE}km" if units.length else ""))
    if "rho_left" in selector:
        pair = (f"{selector[name] * units.density:.4g}" for name in Reservoirs.names)
        words.append("\N{NO-BREAK SPACE}→\N{NO-BREAK SPACE}".join(pair) + units.of_density)
    for name in PlainEnds.names if "alpha" in selector else ():
        words.append(style.setting(name, float(f"{selector[name] * units.current:.3g}")) + units.of_current)
    return ", ".join(words)


def longest(data: xr.Dataset, shown: Selection) -> dict[str, int]:
    """A selector, which is empty if each road has its own length."""
    return {"L": int(shown.of(sorted(data.L.values), 1, "lengths")[0])} if "L" in data.dims else {}
