"""The figure `dynamics_peaks`: the two peaks of the density correlation S(x, t), and how they spread."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from scipy import ndimage

from isep.figures import panel, style
from isep.figures.dynamics import common
from isep.figures.dynamics.common import PEAKS
from isep.figures.selection import Selection, spread
from isep.figures.style import GREY
from isep.numerics.series import Floats

_MOST_TIMES = 6
_REACH = 4.0  # how far a peak is drawn on either side, in predicted widths
_DOTS_PER_WIDTH = 2.5
_WORDS = {"wave": "wave", "carried": "carried peak"}
_HEIGHT = 5.4  # of one ring's panels, in inches


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw the density correlation S(x, t) of a few rings, with its peaks' scaling collapses and widths."""
    shown = Selection()
    rings = common.gibbs_rings(stores["dynamics"], shown)
    columns, rows = min(len(rings), 2), math.ceil(len(rings) / 2)
    figure = Figure(figsize=(7.6 * columns, _HEIGHT * rows + 0.4), layout="constrained")
    grid = figure.add_gridspec(2 * rows, 3 * columns)
    for number, (ring, heading) in enumerate(rings):
        top, left = 2 * (number // columns), 3 * (number % columns)
        whole = figure.add_subplot(grid[top, left : left + 3])
        *scaled, widths = (figure.add_subplot(grid[top + 1, left + k]) for k in range(3))
        colours = _colours(ring, shown)
        _correlation(whole, ring, colours)
        for axes, name in zip(scaled, PEAKS, strict=True):
            _collapse(axes, ring, name, colours)
        _widths(widths, ring)
        for name in _predicted_peaks(ring):
            is_missing = ring[f"{name}_status"].values[1:] != "ok"
            shown.leave_out(is_missing, f"in time at which the {_WORDS[name]} could not be measured")
        titles = (heading.replace("\n", " "), "the wave", "the carried peak", "the widths")
        for k, (axes, words) in enumerate(zip((whole, *scaled, widths), titles, strict=True)):
            panel.title(axes, 4 * number + k, words)
    keys = [
        panel.key("predicted wave", GREY, marker="v", linestyle="none"),
        panel.key(
            "Gaussian: only its weight and width are\npredicted, as the wave's shape is KPZ", linewidth=0.9
        ),
    ]
    if any(ring.I > 1 for ring, _ in rings):
        keys.insert(1, panel.key("predicted carried peak", GREY, marker="v", **style.HOLLOW))
    panel.legend(figure, keys)
    return shown.note(figure)


def _colours(ring: xr.Dataset, shown: Selection) -> dict[float, Any]:
    """Pick the times to draw for a ring, and map each to a colour.

    They are taken from the times at which a peak was measured. If there is none, all times after the first
    qualify.
    """
    is_measured = ((ring.wave_status == "ok") | (ring.carried_status == "ok")).values
    times = ring.t.values[is_measured if is_measured.any() else slice(1, None)]
    picked = times[spread(len(times), _MOST_TIMES)]
    shown.count(len(picked), ring.t.size - 1, "times")
    return dict(zip(picked, mpl.colormaps["viridis"](np.linspace(0, 0.85, len(picked))), strict=True))


def _predicted_peaks(ring: xr.Dataset) -> list[str]:
    """Name the peaks of a ring's density correlation that have a positive predicted width.

    They are "wave", and for I ≥ 2 "carried", which moves with the particles.
    """
    names = list(PEAKS)[: int(ring.I)]
    return [name for name in names if ring[f"{name}_width_theory"][-1] > 0]


def _smoothed(frame: xr.Dataset, width: float) -> tuple[Floats, Floats]:
    """Return x and the density correlation S(x) at one time, in bins that suit a peak of the given width.

    The peak that moves with the particles has a ripple of period I. Each bin holds whole periods of it,
    unless the ring is too short for such bins.
    """
    x, values = frame.x.values, frame.correlation.values
    step = int(frame.L) // len(x)
    period = math.lcm(step, int(frame.I)) // step
    if step == 1:  # bins alone would turn the ripple into a shift of the carried peak
        box = np.ones(period) / period
        values = ndimage.convolve1d(values, np.convolve(box, box), mode="wrap")
    count = period * max(1, round(width / (_DOTS_PER_WIDTH * step * period)))
    count = count if len(x) >= 8 * count else 1
    return common.block_means(x, count), common.block_means(values, count)


def _correlation(axes: Axes, ring: xr.Dataset, colours: dict[float, Any]) -> None:
    """Draw the density correlation S(x, t) at each time in `colours`, and mark the predicted peaks."""
    half, names, ends = int(ring.L) / 2, _predicted_peaks(ring), []
    axes.axhline(0, color=GREY, linewidth=0.5)
    for t, colour in colours.items():
        frame = ring.sel(t=t)
        widths = [float(frame[f"{name}_width_theory"]) for name in names]
        label = f"$t$ = {float(f'{t:.4g}'):g}"
        axes.plot(*_smoothed(frame, min(widths, default=0) / 2), color=colour, linewidth=1, label=label)
        for name, width in zip(names, widths, strict=True):
            centre = float(frame[f"{name}_speed_theory"]) * t
            ends += [centre - _REACH * width, centre + _REACH * width]
            look: dict[str, Any] = {"markerfacecolor": "none"} if name == "carried" else {}
            place = (centre + half) % (2 * half) - half
            axes.plot(place, 0.96, "v", color=colour, transform=axes.get_xaxis_transform(), **look)
    is_inside = ends and max(map(abs, ends)) < half
    axes.set_xlim((min(ends), max(ends)) if is_inside else (-half, half))
    axes.margins(y=0.1)
    axes.set(xlabel="distance $x$", ylabel="$S(x, t)$")
    axes.legend(loc="best", bbox_to_anchor=(0, 0, 1, 0.92))  # below the predicted positions


def _collapse(axes: Axes, ring: xr.Dataset, name: str, colours: dict[float, Any]) -> None:
    """Draw the scaling collapse of the correlation peak `name`, with a Gaussian of the predicted size.

    At each time the peak is shifted by its predicted speed and rescaled by its predicted power of t, so that
    all times should fall on one curve. Points that are fewer widths away from the other peak are left out.
    """
    times = [t for t in colours if ring[f"{name}_status"].sel(t=t) == "ok"]
    if not times or name not in _predicted_peaks(ring):
        reasons = dict.fromkeys(common.in_words(ring[f"{name}_status"].values[1:]))
        common.show_message(axes, "no predicted width" if times else ",\n".join(reasons))
        return
    last, words = ring.isel(t=-1), PEAKS[name].exponent
    speed, weight, width = (float(last[f"{name}_{part}_theory"]) for part in ("speed", "weight", "width"))
    exponent = float(Fraction(words))
    growth = width / float(last.t) ** exponent
    # A fixed number of particles lowers S everywhere by the peaks' total weight over L. That is added back.
    offset = float((last.wave_weight_theory + last.carried_weight_theory) / ring.L)
    for t in times:
        scale = t**exponent
        x, values = _smoothed(ring.sel(t=t), growth * scale)
        scaled = (x - speed * t) / scale
        away = {each: _widths_away(ring.sel(t=t), each, x) for each in _predicted_peaks(ring)}
        near = (away[name] < _REACH) & (away[name] == np.min(list(away.values()), axis=0))
        axes.plot(scaled[near], (values[near] + offset) * scale, "o", color=colours[t], markersize=2.5)
    fine = np.linspace(-_REACH, _REACH, 161)
    bell = weight * np.exp(-(fine**2) / 2) / (growth * math.sqrt(2 * math.pi))
    axes.plot(growth * fine, bell, color=style.foreground(), linewidth=0.9, zorder=1)
    moved = "c" if name == "wave" else "V"
    axes.set(xlabel=f"$(x - {moved}t)\\,/\\,t^{{{words}}}$", ylabel=f"$t^{{{words}}}\\,S$")


def _widths_away(frame: xr.Dataset, name: str, x: Floats) -> Floats:
    """Return the distance of each x from the predicted centre of the peak `name`, in predicted widths."""
    return abs(x - float(frame[f"{name}_speed_theory"] * frame.t)) / float(frame[f"{name}_width_theory"])


def _widths(axes: Axes, ring: xr.Dataset) -> None:
    """Draw the measured and predicted widths of the density correlation's peaks against time, log-log."""
    later, entries = ring.isel(t=slice(1, None)), []
    for name, look in PEAKS.items():
        seen = later.isel(t=(later[f"{name}_status"] == "ok").values)
        if not seen.t.size:
            continue
        dots = {"marker": look.marker, **style.DOTS}
        axes.errorbar(seen.t, seen[f"{name}_width"], seen[f"{name}_width_stderr"], color=look.colour, **dots)
        exponent, error = (float(ring[f"{name}_exponent{end}"]) for end in ("", "_stderr"))
        fit = f": {exponent:.2f} ± {max(error, 0.01):.2f}" if math.isfinite(exponent) else ""
        if (status := ring[f"{name}_exponent_status"].item()) in ("pre_asymptotic", "inconclusive"):
            fit += f"\n({status.replace('_', '-')})"
        entries.append(panel.key(name + fit, look.colour, **dots))
        if name in _predicted_peaks(ring):
            axes.plot(seen.t, seen[f"{name}_width_theory"], color=look.colour, linewidth=0.9)
            entries.append(panel.key(f"predicted, {look.exponent}", look.colour, linewidth=0.9))
    if not entries:
        common.show_message(axes, "none measured")
        return
    axes.set(xscale="log", yscale="log", xlabel=common.TIME, ylabel="width")
    low, high = axes.get_ylim()
    axes.set_ylim(low, high * (high / low) ** (0.09 * len(entries)))  # room for the legend
    for axis in (axes.xaxis, axes.yaxis):
        decades = np.ptp(np.log10(axis.get_view_interval()))
        subs = (1,) if decades > 2.2 else (1, 3) if decades > 1 else (1, 2, 3, 5)
        axis.set_major_locator(LogLocator(subs=subs, numticks=6))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())
    panel.legend(axes, entries, loc="upper left", fontsize=style.font_size(8), handlelength=1.2)
