"""The figure `dynamics_relaxation`: how the current approaches that of its sector (ergodic component)."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from isep.figures import panel, style
from isep.figures.dynamics import common
from isep.figures.selection import Selection
from isep.figures.style import GREY, MARKERS
from isep.methods.dynamics import MOST_STARTS


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw the current against time from each start, with its exact stationary value, for a few rings."""
    data, shown = stores["dynamics"], Selection()
    starts, rings = shown.of(data.start.values, MOST_STARTS, "starts"), common.rings(data, shown)
    looks: list[dict[str, Any]] = [
        {"color": colour, "marker": marker} for colour, marker in zip(style.colours(), MARKERS, strict=True)
    ]
    figure, panels = panel.grid(len(rings), height=3.0)
    for number, (axes, (ring, heading)) in enumerate(zip(panels, rings, strict=True)):
        remarks = []
        for start, look in zip(starts, looks, strict=False):
            run = ring.sel(start=start)
            axes.axhline(float(run.current_exact), color=look["color"], linestyle="--", linewidth=0.8)
            axes.errorbar(run.t, run.current, run.current_stderr, markersize=3, linewidth=0.8, **look)
            if (status := run.status.values.item()) != "ok":
                remarks.append(f"{start}: {status}")
        axes.set_xscale("symlog", linthresh=float(ring.t[1]), linscale=0.4)
        axes.set(xlabel=common.TIME, ylabel=panel.CURRENT)
        axes.set_xlim(-0.3 * float(ring.t[1]), 1.3 * float(ring.t[-1]))
        panel.title(
            axes, number, "\n".join(filter(None, [heading, panel.plain_text(", ".join(remarks), 44)]))
        )
    keys = [
        panel.key(
            panel.plain_text(start, 18), look["color"], marker=look["marker"], markersize=3, linewidth=0.8
        )
        for start, look in zip(starts, looks, strict=False)
    ]
    panel.legend(figure, [*keys, panel.key("exact, stationary", GREY, linestyle="--", linewidth=0.8)])
    return shown.note(figure)
