"""The figure `road_saturation`: how an open road's current saturates as the entry rate grows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from isep import open_road
from isep.figures import panel, style
from isep.figures.road import common
from isep.figures.selection import Selection
from isep.figures.style import GREY, MARKERS
from isep.model.stored import model_of

_MOST_PANELS = 4


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw the current against the entry rate α, with a panel for each of a few models and exit rates.

    Each road and length is a curve. A dotted line gives the prediction for a long plain road.
    """
    data, shown = stores["open_road"], Selection()
    panel.require("alpha" in data.dims, "a road with rates of entry, alpha")
    cases = shown.points(data, [*panel.model_dimensions(data), "beta"], _MOST_PANELS, "models and exit rates")
    curves = shown.points(
        data, [name for name in ("road", "L") if name in data.dims], style.MOST_CURVES, "roads"
    )
    figure, panels = panel.grid(len(cases), height=3.2)
    alpha, keys, units = data.alpha.values, {}, panel.Units.of(data)
    is_log = common.spans_decades(alpha)
    for number, (axes, case) in enumerate(zip(panels, cases, strict=True)):
        for curve, colour, marker in zip(curves, style.colours(), MARKERS, strict=False):
            sweep, words = data.sel(case | curve), panel.plain_text(common.label(curve, units))
            look: dict[str, Any] = {"marker": marker, "markersize": 3.5}
            keys[words] = panel.key(words, colour, **look)
            keys |= common.currents(axes, units.current * alpha, sweep, colour, marker, shown)
            if common.has_prediction(sweep):
                fine = (np.geomspace if is_log else np.linspace)(alpha[0], alpha[-1], 200)
                long = open_road.predict(model_of(sweep), alpha=fine, beta=case["beta"])
                axes.plot(
                    units.current * fine, units.current * long.current_two_field, ":", color=GREY, linewidth=1
                )
                keys["long"] = panel.key("predicted for a long plain road", GREY, linestyle=":")
        axes.set_xscale("log" if is_log else "linear")
        axes.set(xlabel=common.end_axis(data, "alpha")[1], ylabel=panel.CURRENT + units.of_current)
        panel.start_at_zero(axes)
        panel.title(axes, number, panel.heading(case))
    panel.legend(figure, list(keys.values()))
    return shown.note(figure)
