"""The figure `z_scores`: the z-scores of all points of a KMC sweep, against the normal distribution.

A z-score is the simulated current less the exact current, in standard errors.
"""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from isep.figures import panel, style
from isep.figures.style import GREY
from isep.model.repeats import is_repeat

_LARGEST_Z, _MOST_LISTED = 5, 6


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw a histogram of the simulated currents' z-scores, beside a list of the worst points.

    A point that shares its simulation with an earlier point is left out, so that none counts twice.
    """
    kmc = stores["kmc"]
    repeats = is_repeat(kmc).values
    z = kmc.z_score.load().where(~repeats)
    figure, (left, right) = panel.grid(2, height=3.2)
    _histogram(left, z)
    _list_worst(right, z)
    missing = Counter(kmc.status.values[np.isnan(z.values) & ~repeats])
    reasons = ", ".join(
        f"{count:,} {'without scatter' if status == 'ok' else status}"
        for status, count in missing.most_common()
    )
    panel.title(left, 0, f"{int(z.count()):,} of {z.size:,} points")
    panel.title(right, 1, "the worst points")
    remarks = [f"Without a z-score: {reasons}."] if missing else []
    if repeats.any():
        remarks.append(f"Left out: {repeats.sum():,} that share the run of another point.")
    if remarks:
        panel.footnote(figure, remarks)
    return figure


def _histogram(axes: Axes, z: xr.DataArray) -> None:
    """Draw a histogram of the z-scores under the normal curve. It is stacked by start if there are a few."""
    scores = z.values[~np.isnan(z.values)]
    width = 0.25 if scores.size > 500 else 0.5
    # The outermost bins collect all scores beyond ±_LARGEST_Z.
    edges = np.arange(-_LARGEST_Z - width, _LARGEST_Z + 1.5 * width, width)
    groups = {"KMC": scores}
    if 1 < z.sizes["start"] <= style.MOST_CURVES:
        groups = {panel.plain_text(start, 18): z.sel(start=start).values for start in z.start.values}
    below, entries = np.zeros(len(edges) - 1), []
    for (name, values), colour in zip(groups.items(), style.colours(), strict=False):
        known = values[~np.isnan(values)]
        counts = np.histogram(known.clip(edges[0], edges[-1]), edges)[0]
        axes.stairs(below + counts, edges, baseline=below, fill=True, color=colour)
        below = below + counts
        rms = f": rms {np.sqrt(np.mean(known**2)):.3g}" if known.size else ": none"
        entries.append(panel.key(name + rms, colour, linewidth=5))
    x = np.linspace(-_LARGEST_Z, _LARGEST_Z, 201)
    normal = scores.size * width * np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
    axes.plot(x, normal, color=style.foreground(), linewidth=1)
    for side, count in ((-1, below[0]), (1, below[-1])):
        if count:
            align = "left" if side < 0 else "right"
            axes.text(
                side * _LARGEST_Z,
                count,
                f"{count:,.0f} beyond",
                ha=align,
                va="bottom",
                fontsize=style.font_size(8),
            )
    axes.set(xlabel="z = (KMC − exact) / error", ylabel="points", xlim=(edges[0], edges[-1]))
    axes.set_ylim(0, 1.12 * max(1, below.max(), normal.max()))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    panel.legend(axes.figure, [*entries, panel.key("normal law", linewidth=1)])  # type: ignore[arg-type]


def _list_worst(axes: Axes, z: xr.DataArray) -> None:
    """Fill a panel with text: the points with the largest |z|, and how many points lie beyond ±3."""
    axes.set_axis_off()
    scores = z.values.ravel()
    known = np.flatnonzero(~np.isnan(scores))
    for line, index in enumerate(known[np.argsort(-abs(scores[known]), kind="stable")[:_MOST_LISTED]]):
        places = zip(z.dims, np.unravel_index(index, z.shape), strict=True)
        point = {str(name): z[name].values[k] for name, k in places}
        name, start = point.pop(str(z.dims[0])), point.pop("start")
        where = ", ".join([*(panel.setting(key, value) for key, value in point.items()), start])
        y = 0.97 - line * 0.16
        axes.text(
            0.14,
            y,
            f"{scores[index]:+#.3g}".replace("-", "−"),
            ha="right",
            va="top",
            fontsize=style.font_size(9),
        )
        axes.text(
            0.18,
            y,
            f"{panel.plain_text(name, 120)}\n{panel.plain_text(where, 140)}",
            va="top",
            fontsize=style.font_size(8),
        )
    if known.size:
        expected = known.size * math.erfc(3 / math.sqrt(2))
        words = f"{(abs(scores) > 3).sum():,} beyond ±3, where the normal law expects {expected:,.1f}"
        axes.text(0, -0.04, words, va="top", fontsize=style.font_size(8), color=GREY)
