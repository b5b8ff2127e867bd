"""The figure `calibration`: measured traffic, with the fitted curves over it."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure

from isep import units
from isep.figures import panel, style
from isep.fitting.diagram import ranking

_MOST_MODELS = 3
_BASELINE_LINES = {"greenshields": ":", "triangular": "-.", "s3": "--"}


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw speed and flow against density: the measurements, the best few models and the standard curves.

    The lower panels show each curve's residuals from the mean of the measurements in each density bin.
    """
    data = stores["calibration"]
    curves = ranking.ranked(data)
    models = [each for each in curves if not each.is_baseline]
    # The shades of the cloud of measurements start at the background, which may be dark.
    greys = LinearSegmentedColormap.from_list("cloud", [style.background(), style.foreground()])
    shown = [*models[:_MOST_MODELS], *(each for each in curves if each.is_baseline)]
    unit = {kind: data[f"cloud_{kind}"].units for kind in ("density", "speed", "flow")}
    size = {kind: units.parsed(text, kind).size for kind, text in unit.items()}
    to_flow = size["density"] * size["speed"] / size["flow"]

    figure = Figure(figsize=(panel.width_for(2) + 0.6, 5.8), layout="constrained")
    grid = figure.subplots(2, 2, sharex=True, height_ratios=[2.2, 1])
    keys = [panel.key("mean of a bin", marker="o", linestyle="none", markersize=3.5)]
    for number, kind in enumerate(("speed", "flow")):
        top, bottom = grid[:, number]
        cloud, cells = data[f"{kind}_cloud"].values.T, data[f"cloud_{kind}"].values
        shades = LogNorm(0.3, 30 * max(cloud.max(), 1))  # light, so that the curves stand out
        top.pcolormesh(
            data.cloud_density,
            cells,
            np.where(cloud, cloud, np.nan),
            cmap=greys,
            norm=shades,
            rasterized=True,
        )
        at_bins, on_curve = (
            to_flow * x.values if kind == "flow" else 1 for x in (data.density, data.curve_density)
        )
        for curve, colour in zip(shown, style.colours(), strict=False):
            own, prefix = data.sel(curve.where), "baseline_" * curve.is_baseline
            line = _BASELINE_LINES[curve.name] if curve.is_baseline else "-"
            top.plot(data.curve_density, on_curve * own[f"{prefix}curve_speed"], line, color=colour)
            bottom.plot(
                data.density,
                at_bins * (own[f"{prefix}speed"] - data.speed_measured),
                line,
                color=colour,
                linewidth=1,
            )
            if kind == "speed":
                warning = " (implausible)" * (curve.remark == "implausible")
                label = f"{panel.plain_text(curve.name, 28)}: {curve.held_out:#.3g}{warning}"
                keys.append(panel.key(label, colour, linestyle=line))
        if shown:
            top.plot(
                data.density,
                at_bins * data.speed_measured,
                "o",
                color=style.foreground(),
                markersize=3,
                zorder=4,
            )
        bottom.axhline(0, color=style.foreground(), linewidth=0.6)
        top.set(ylabel=f"{kind} ({unit[kind]})", ylim=(0, cells[-1]), xlim=(0, float(data.curve_density[-1])))
        bottom.set(xlabel=f"density ({unit['density']})", ylabel=f"curve − mean ({unit[kind]})")
    for number, axes in enumerate(grid.flat):
        panel.title(axes, number)
    panel.legend(figure, keys)
    counts = f"{data.attrs['rows']:,} rows"
    if left_out := sum(json.loads(data.attrs.get("rows_left_out", "{}")).values()):
        counts += f", without the {left_out:,} that the fit leaves out"
    if data.status.size > min(_MOST_MODELS, len(models)):
        counts += f"; the best {min(_MOST_MODELS, len(models))} of {data.status.size:,} models"
    panel.footnote(figure, [f"{counts}. The legend gives held-out errors in {unit['speed']}."])
    return figure
