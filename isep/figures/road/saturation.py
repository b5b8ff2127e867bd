"""The current against the rate of entry."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from isep import open_road
from isep.figures import style
from isep.figures.road import common
from isep.figures.selection import Selection
from isep.figures.style import GREY, MARKERS
from isep.model.stored import model_of

_MOST_PANELS = 4


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    data, shown = stores["open_road"], Selection()
    style.require("alpha" in data.dims, "a road with rates of entry, alpha")
    cases = shown.points(data, [*style.model_dimensions(data), "beta"], _MOST_PANELS, "models and exit rates")
    curves = shown.points(
        data, [name for name in ("road", "L") if name in data.dims], style.MOST_CURVES, "roads"
    )
    figure, panels = style.panels(len(cases), height=3.2)
    alpha, keys, units = data.alpha.values, {}, style.Units.of(data)
    is_log = common.spans_decades(alpha)
    for number, (axes, case) in enumerate(zip(panels, cases, strict=True)):
        for curve, colour, marker in zip(curves, style.colours(), MARKERS, strict=False):
            sweep, words = data.sel(case | curve), style.plain(common.label(curve, units))
            look: dict[str, Any] = {"marker": marker, "markersize": 3.5}
            keys[words] = style.key(words, colour, **look)
            keys |= common.currents(axes, units.current * alpha, sweep, colour, marker, shown)
            if common.has_prediction(sweep):
                fine = (np.geomspace if is_log else np.linspace)(alpha[0], alpha[-1], 200)
                long = open_road.predict(model_of(sweep), alpha=fine, beta=case["beta"])
                axes.plot(
                    units.current * fine, units.current * long.current_two_field, ":", color=GREY, linewidth=1
                )
                keys["long"] = style.key("predicted for a long plain road", GREY, linestyle=":")
        axes.set_xscale("log" if is_log else "linear")
        axes.set(xlabel=common.end_axis(data, "alpha")[1], ylabel=style.CURRENT + units.of_current)
        style.start_at_zero(axes)
        style.title(axes, number, style.heading(case))
    style.legend(figure, list(keys.values()))
    return shown.note(figure)
