"""The current against the speed factor of a bottleneck."""

import json
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from isep import open_road
from isep.figures import style
from isep.figures.style import COLOURS, GREY, MARKERS
from isep.methods.open_road.figures import common, speed_sweeps

_MOST_PANELS = 4
_WIDEST_LINEAR = 30  # ratio of the speeds


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    data, shown = stores["open_road"], style.Selection()
    sweeps = speed_sweeps(map(json.loads, data.road_parameters.values))
    sites = shown.of(list(sweeps), _MOST_PANELS, "bottlenecks")
    cases = list(product(shown.models(data, _MOST_PANELS // len(sites)), sites))
    curves = shown.points(data, [*common.RESERVOIRS, "L"], len(COLOURS), "reservoirs and lengths")
    looks: list[dict[str, Any]] = [{"color": c, "marker": m} for c, m in zip(COLOURS, MARKERS, strict=True)]
    figure, panels = style.panels(len(cases))
    keys = {
        words: style.key(words, COLOURS[k], marker=MARKERS[k], markersize=3.5)
        for k, words in enumerate(map(common.label, curves))
    }
    for number, (axes, ((model, heading), (at, width))) in enumerate(zip(panels, cases, strict=True)):
        speeds, places = map(np.array, zip(*sweeps[at, width], strict=True))
        for curve, look in zip(curves, looks, strict=False):
            sweep = data.sel(model | curve).isel(road=places)
            current, error = (common.measured(sweep, name).values for name in ("current", "current_stderr"))
            is_ok = sweep.status.values == "ok"
            axes.errorbar(
                speeds, np.where(is_ok, current, np.nan), error, markersize=3.5, linewidth=1, **look
            )
            for status in sorted(set(sweep.status.values) - {"ok"}):
                has_it, marker = sweep.status.values == status, common.mark(status)
                axes.plot(speeds[has_it], current[has_it], marker, color=look["color"])
                keys[status] = style.key(status, linestyle="none", marker=marker)
            plain = open_road.predict(common.model_of(sweep), curve["rho_left"], curve["rho_right"])
            if np.isfinite(level := float(plain["current_two_field"])):
                axes.axhline(level, color=look["color"], linestyle=":", linewidth=0.9)
                keys["plain"] = style.key("predicted for a long plain road", GREY, linestyle=":")
        if speeds[-1] > _WIDEST_LINEAR * speeds[0] > 0:
            axes.set_xscale("log")
        else:
            axes.update_datalim([(0, 0)])
        axes.autoscale_view()
        axes.set(xlabel="speed factor in the bottleneck", ylabel=style.CURRENT)
        style.title(axes, number, f"{heading}\nbottleneck at {at:g}, width {width or model['I']}")
    style.legend(figure, list(keys.values()))
    return shown.note(figure)
