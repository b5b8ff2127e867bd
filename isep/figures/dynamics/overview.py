"""The figure `dynamics_overview`: every point of the sweep against its prediction."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isep.figures import panel, style
from isep.figures.dynamics import common
from isep.figures.dynamics.common import PEAKS, Look
from isep.figures.style import GREY

_RING_LOOK = Look(2, "D", "")


class Dots(NamedTuple):
    """One series of a scatter plot: predicted values, simulated values and their standard errors.

    Each array has the dimensions of the study's grid of parameters.
    """

    look: Look
    predicted: xr.DataArray
    value: xr.DataArray
    error: xr.DataArray


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw six panels that compare simulation with prediction at every point of a `dynamics` store.

    They show the current, a tagged particle's variance, and the speed, weight, width and growth exponent of
    the two peaks of the density correlation.
    """
    data = stores["dynamics"].drop_dims(["x", "k"]).load()
    last = data.isel(t=-1)
    gibbs = last.where((last.start == "gibbs") & last.tagged_variance_on_ring.notnull())
    tagged = (gibbs[f"tagged_variance{end}"] for end in ("_on_ring", "", "_stderr"))
    content = {
        "current, against the stationary": [
            Dots(_RING_LOOK, last.current_exact, last.current, last.current_stderr)
        ],
        "tagged variance, from gibbs": [Dots(_RING_LOOK, *tagged)],
    }
    latest = {name: _when_last_measured(data, name) for name in PEAKS}
    for part in ("speed", "weight", "width"):
        content[part] = [_dots(latest[name], f"{name}_{part}", look) for name, look in PEAKS.items()]
    content["exponent"] = [_exponents(last, name) for name in PEAKS]
    figure, panels = panel.grid(len(content), columns=3, height=3.3)
    for number, (axes, (what, sets)) in enumerate(zip(panels, content.items(), strict=True)):
        drawn, total = sum(map(_count_drawn, sets)), len(sets) * last.status.size
        panel.title(axes, number, f"{what}\n{drawn:,} of {total:,} values")
        _panel(axes, sets, by_density=what == "exponent")
    keys = [
        panel.key(name, look.colour, marker=look.marker, **style.DOTS)
        for name, look in {
            "ring": _RING_LOOK,
            "wave": PEAKS["wave"],
            "carried peak": PEAKS["carried"],
        }.items()
    ]
    panel.legend(figure, [*keys, panel.key("agreement", GREY, linewidth=0.8)])
    statuses = {"Points": last.status, "Wave": latest["wave"].wave_status}
    statuses["Carried peak"] = latest["carried"].carried_status
    panel.footnote(figure, [f"{name}: {_status_counts(each)}." for name, each in statuses.items()])
    return figure


def _count_drawn(dots: Dots) -> int:
    """Count the points of a series that have both a simulated and a predicted value."""
    return int((dots.value.notnull() & dots.predicted.notnull()).sum())


def _dots(data: xr.Dataset, name: str, look: Look) -> Dots:
    """Collect the variable `name`, its prediction and its standard error as a series for a scatter plot."""
    return Dots(look, data[f"{name}_theory"], data[name], data[f"{name}_stderr"])


def _exponents(data: xr.Dataset, name: str) -> Dots:
    """Collect the fitted and the predicted growth exponents of a correlation peak's width, for plotting.

    `name` is the peak: "wave" or "carried".
    """
    look, value = PEAKS[name], data[f"{name}_exponent"]
    predicted = xr.full_like(value, float(Fraction(look.exponent)))
    return Dots(look, predicted, value, data[f"{name}_exponent_stderr"])


def _when_last_measured(data: xr.Dataset, name: str) -> xr.Dataset:
    """Select, for each point, the last time at which the correlation peak `name` could be measured.

    A point at which it never could be gets the last time of all.
    """
    backward = data.isel(t=slice(None, None, -1))
    return backward.isel(t=(backward[f"{name}_status"] == "ok").argmax("t"))


def _panel(axes: Axes, sets: list[Dots], by_density: bool) -> None:
    """Draw simulated values against their predictions, or against the density if `by_density` is true."""
    if all(dots.value.isnull().all() for dots in sets):
        common.show_message(axes, "none measured")
        return
    for look, predicted, value, error in sets:
        x = value.rho.broadcast_like(value) if by_density else predicted
        xs, ys, bars = (each.transpose(*value.dims).values.ravel() for each in (x, value, error))
        axes.errorbar(xs, ys, bars, color=look.colour, marker=look.marker, **style.DOTS)
        if by_density:
            axes.axhline(predicted.values.flat[0], color=GREY, linewidth=0.8)
    if not by_density:
        low, high = axes.get_xlim()
        axes.plot([low, high], [low, high], color=GREY, linewidth=0.8, scalex=False)
    axes.set(xlabel=panel.DENSITY if by_density else "predicted", ylabel="simulated")
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.25 * (high - low))  # room for the words
    axes.text(
        0.04, 0.96, _worst_point_text(sets), transform=axes.transAxes, va="top", fontsize=style.font_size(7)
    )


def _worst_point_text(sets: list[Dots]) -> str:
    """Name the point that is the most standard errors from its prediction, and give that distance.

    Return "" if no point has both a prediction and a positive standard error.
    """
    scores = [abs(dots.value - dots.predicted) / dots.error.where(dots.error > 0) for dots in sets]
    z = max((each.fillna(-1) for each in scores), key=lambda each: float(each.max()))
    if z.max() < 0:
        return ""
    places = zip(z.dims, np.unravel_index(z.values.argmax(), z.shape), strict=True)
    point = {str(name): z[name].values[k] for name, k in places}
    return f"furthest, by {float(z.max()):.1f} errors:\n{panel.heading(point)}"


def _status_counts(statuses: xr.DataArray) -> str:
    """Count the statuses as text, the commonest first, such as "12 ok, 3 frozen"."""
    counts = Counter(common.in_words(statuses.values))
    return ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
