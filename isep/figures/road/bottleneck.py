"""The figure `road_bottleneck`: an open road's current against the speed factor of its bottleneck."""

import json
from collections.abc import Mapping
from itertools import product

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from isep.config.roads import speed_sweeps
from isep.figures import panel, style
from isep.figures.road import common
from isep.figures.selection import Selection
from isep.figures.style import GREY, MARKERS

_MOST_PANELS = 4


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw the current against the bottleneck's speed factor, with a panel for each model and bottleneck.

    There is a curve for each length and setting of the entry and exit. Dotted lines give the predictions for
    a long road without a bottleneck.
    """
    data, shown = stores["open_road"], Selection()
    units = panel.Units.of(data)
    sweeps = speed_sweeps(map(json.loads, data.road_parameters.values))
    panel.require(sweeps, "a bottleneck with several speeds")
    sites = shown.of(list(sweeps), _MOST_PANELS, "bottlenecks")
    shown.count(len({place for site in sites for _, place in sweeps[site]}), data.sizes["road"], "roads")
    cases = list(product(shown.models(data, _MOST_PANELS // len(sites)), sites))
    curves = shown.points(data, [*common.ends(data), "L"], style.MOST_CURVES, "ends and lengths")
    figure, panels = panel.grid(len(cases))
    keys = {
        words: panel.key(words, style.colours()[k], marker=MARKERS[k], markersize=3.5)
        for k, words in enumerate(common.label(curve, units) for curve in curves)
    }
    for number, (axes, ((model, heading), (at, width))) in enumerate(zip(panels, cases, strict=True)):
        speeds, places = map(np.array, zip(*sweeps[at, width], strict=True))
        for curve, colour, marker in zip(curves, style.colours(), MARKERS, strict=False):
            sweep = data.sel(model | curve).isel(road=places)
            keys |= common.currents(axes, speeds, sweep, colour, marker, shown)
            plain = sweep.current_fick[0] if common.is_diffusive(sweep) else sweep.current_two_field
            level = float(plain) * units.current
            if np.isfinite(level):
                axes.axhline(level, color=colour, linestyle=":", linewidth=0.9)
                keys["plain"] = panel.key("predicted for a long plain road", GREY, linestyle=":")
        if common.spans_decades(speeds):
            axes.set_xscale("log")
        else:
            axes.update_datalim([(0, 0)])
        axes.autoscale_view()
        axes.set(xlabel="speed factor in the bottleneck", ylabel=panel.CURRENT + units.of_current)
        covered = width or model["I"]
        size = f"{covered * units.length:.3g} km" if units.length else covered
        panel.title(axes, number, f"{heading}\nbottleneck at {at:g}, width {size}")
    panel.legend(figure, list(keys.values()))
    return shown.note(figure)
