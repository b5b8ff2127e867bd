"""The figure `dynamics_laws`: a tagged particle's variance and the structure factor, against theory."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isep.figures import panel, style
from isep.figures.dynamics import common
from isep.figures.selection import Selection

_MOST_DOTS = 40
_MEASURED: dict[str, Any] = {"marker": "o", **style.DOTS}
_FORMULA: dict[str, Any] = {"linewidth": 0.9}
_ON_RING: dict[str, Any] = {"linewidth": 0.9, "linestyle": "--"}


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw a tagged particle's variance against time, and the final structure factor, for a few rings."""
    shown = Selection()
    rings = common.gibbs_rings(stores["dynamics"], shown)
    figure, panels = panel.grid(2 * len(rings), height=2.6)
    for number, (ring, heading) in enumerate(rings):
        left, right = panels[2 * number : 2 * number + 2]
        _tagged_variance(left, ring.isel(t=slice(1, None)))
        _structure_factor(right, ring.isel(t=-1))
        shown.leave_out(ring.tagged_variance[1:].isnull(), "without a tagged variance")
        status = ring.status.values.item()
        panel.title(left, 2 * number, heading + ("" if status == "ok" else f"\n({status})"))
        panel.title(right, 2 * number + 1, f"the same ring at $t$ = {float(ring.t[-1]):g}")
    keys = [
        panel.key("simulated", style.colours()[0], **_MEASURED),
        panel.key("formula, endless ring", **_FORMULA),
        panel.key("with the term in $t^2/L$", style.colours()[1], **_ON_RING),
    ]
    panel.legend(figure, keys)
    return shown.note(figure)


def _tagged_variance(axes: Axes, ring: xr.Dataset) -> None:
    """Draw the variance of a tagged particle's displacement, divided by t, against the time t.

    Lines give the predictions for an infinite and for a finite ring.
    """
    t = ring.t
    axes.errorbar(
        t, ring.tagged_variance / t, ring.tagged_variance_stderr / t, color=style.colours()[0], **_MEASURED
    )
    if np.isfinite(rate := float(ring.tagged_variance_theory[-1] / t[-1])):
        axes.axhline(rate, color=style.foreground(), **_FORMULA)
    axes.plot(t, ring.tagged_variance_on_ring / t, color=style.colours()[1], **_ON_RING)
    axes.set(xscale="log", xlabel=common.TIME, ylabel="tagged variance / $t$")
    axes.margins(y=0.15)


def _structure_factor(axes: Axes, frame: xr.Dataset) -> None:
    """Draw the structure factor S(k) at one time, averaged over neighbouring k, with its prediction."""
    count = max(1, frame.k.size // _MOST_DOTS)
    k, values = (common.block_means(each.values, count) for each in (frame.k, frame.structure_factor))
    # In a Gibbs state different modes are nearly independent, so their errors add in quadrature.
    errors = np.sqrt(common.block_means(frame.structure_factor_stderr.values**2, count) / count)
    axes.errorbar(k, values, errors, color=style.colours()[0], **_MEASURED)
    axes.plot(frame.k, frame.structure_factor_theory, color=style.foreground(), **_FORMULA)
    axes.set_xticks([0, math.pi / 2, math.pi], ["0", "π/2", "π"])
    axes.set(xlim=(0, math.pi), xlabel="wave number $k$", ylabel="structure factor $S(k)$")
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
