"""Helpers that the figures of an open road share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from isep.figures import panel
from isep.figures.selection import Selection
from isep.model.ends import PlainEnds, Reservoirs

AXES = {
    "rho_left": r"$\rho_\mathrm{left}$",
    "rho_right": r"$\rho_\mathrm{right}$",
    "alpha": r"entry rate $\alpha$",
    "beta": r"exit rate $\beta$",
}
_WIDEST_LINEAR = 30  # values that span a larger ratio get a logarithmic axis

Keys = dict[str, tuple[Any, str]]
"""The entries of a legend, by a name that keeps each from appearing twice."""


def ends(data: xr.Dataset) -> tuple[str, str]:
    """Name the two dimensions that set a road's ends: `rho_left` and `rho_right`, or `alpha` and `beta`."""
    return Reservoirs.names if "rho_left" in data.coords else PlainEnds.names


def end_axis(data: xr.Dataset, name: str) -> tuple[float, str]:
    """Return the unit conversion factor and axis label for a parameter of a road's end, such as `alpha`."""
    units = panel.Units.of(data)
    if name in PlainEnds.names:
        return units.current, AXES[name] + units.of_current
    return units.density, AXES[name] + units.of_density


def spans_decades(rising: np.ndarray) -> bool:
    """Tell whether values in rising order are positive and span a ratio that calls for a logarithmic axis."""
    return bool(rising[-1] > _WIDEST_LINEAR * rising[0] > 0)


def has_prediction(point: xr.Dataset) -> bool:
    """Tell whether theory predicts the current for a store that is cut down to one model and one road."""
    return bool(point.road_kind == "plain") and "no_prediction" not in point.phase.values


def is_diffusive(point: xr.Dataset) -> bool:
    """Tell whether a store that is cut down to one model has no drive, so that Fick's law applies."""
    return "current_fick" in point and "no_drive" in point.phase.values


def predictions(point: xr.Dataset) -> dict[str, str]:
    """List the theories that predict one model's open road, as {suffix of their variables: legend label}.

    For I = 1 the two-field theory and the scalar conservation law agree, so only one is listed.
    """
    if is_diffusive(point):
        return {"fick": "Fick's law"}
    return {"two_field": "two fields", "scalar": "scalar law"} if point.I > 1 else {"two_field": "predicted"}


def in_units(data: xr.Dataset, name: str) -> xr.DataArray:
    """Return a current or a density of a store in the figure's units. The variable `phase` is left as it is.

    A variable that the store lacks comes back as NaN. That happens when every point has failed.
    """
    if name in data:
        units = panel.Units.of(data)
        return (
            data[name]
            if name == "phase"
            else data[name] * (units.current if "current" in name else units.density)
        )
    empty = xr.full_like(data.status, float("nan"), float)
    return empty.expand_dims(site=data.site, axis=-1) if name.startswith("density") else empty


def mark(status: str) -> str:
    """Return the matplotlib marker for a simulated point whose status is not `ok`."""
    return {"not_stationary": "x", "frozen": "+", "unresolved": "1"}.get(status, "*")


def currents(
    axes: Axes, x: np.ndarray, sweep: xr.Dataset, colour: str, marker: str, shown: Selection
) -> Keys:
    """Draw the simulated currents of `sweep` against x, as a curve with error bars.

    A point that is not `ok` gets the marker of its status instead. Return the legend's entries for those
    markers.
    """
    current, error = (in_units(sweep, name).values for name in ("current", "current_stderr"))
    status, keys = sweep.status.values, {}
    shown.leave_out(np.isnan(current), "without a current")
    usable = np.where(status == "ok", current, np.nan)
    axes.errorbar(x, usable, error, markersize=3.5, linewidth=1, color=colour, marker=marker)
    for other in sorted(set(status) - {"ok"}):
        axes.plot(x[status == other], current[status == other], mark(other), color=colour)
        keys[other] = panel.key(other, linestyle="none", marker=mark(other))
    return keys


def label(selector: Mapping[str, Any], units: panel.Units) -> str:
    """Format the road's name, length and entry and exit parameters in `selector` as a label.

    Those that `selector` lacks are left out.
    """
    words = [str(selector["road"])] if "road" in selector else []
    if "L" in selector:
        length = float(f"{selector['L'] * units.length:.3g}") if units.length else selector["L"]
        words.append(panel.setting("L", length) + ("\N{NO-BREAK SPACE}km" if units.length else ""))
    if "rho_left" in selector:
        pair = (f"{selector[name] * units.density:.4g}" for name in Reservoirs.names)
        words.append("\N{NO-BREAK SPACE}→\N{NO-BREAK SPACE}".join(pair) + units.of_density)
    for name in PlainEnds.names if "alpha" in selector else ():
        words.append(panel.setting(name, float(f"{selector[name] * units.current:.3g}")) + units.of_current)
    return ", ".join(words)


def longest(data: xr.Dataset, shown: Selection) -> dict[str, int]:
    """Return {"L": the largest road length}, for `.sel`. It is empty if each road has its own length."""
    return {"L": int(shown.of(sorted(data.L.values), 1, "lengths")[0])} if "L" in data.dims else {}
