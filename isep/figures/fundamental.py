"""The fundamental diagram of a study."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isep.figures import style
from isep.figures.style import COLOURS, GREY


def exact_and_mean_field(axes: Axes, model: xr.Dataset, colour: str, peaks: bool = False) -> None:
    axes.plot(model.curve_rho, model.curve_current, color=colour, zorder=3)
    axes.plot(model.curve_rho, model.curve_current_mean_field, "--", color=colour, linewidth=1)
    if peaks:
        axes.plot(model.peak_rho, model.peak_current, "o", color=colour, markersize=4, zorder=4)
    units = style.Units.of(model)
    axes.set_xlim(0, units.density * style.jam_density(model))
    axes.set(xlabel=style.DENSITY + units.of_density, ylabel=style.CURRENT + units.of_current)


def _as_shown(theory: xr.Dataset) -> xr.Dataset:
    units = style.Units.of(theory)
    currents = {name: units.current * each for name, each in theory.items() if "current" in str(name)}
    scaled = theory.assign(currents).assign(peak_rho=units.density * theory.peak_rho)
    return scaled.assign_coords(curve_rho=units.density * theory.curve_rho)


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    theory, shown = _as_shown(stores["theory"]), style.Selection()
    dims = style.model_dimensions(theory)[1:]
    settings = shown.points(
        theory, dims, 4, "jump lengths" if dims == ["I"] else "settings of I and the rates"
    )
    names = shown.of(theory.potential.values, len(COLOURS), "potentials")
    figure, panels = style.panels(len(settings), columns=3 if len(settings) == 3 else 2)
    for number, (axes, setting) in enumerate(zip(panels, settings, strict=True)):
        models = theory.sel(setting | {"potential": names})
        for name, colour in zip(names, COLOURS, strict=False):
            model = models.sel(potential=name)
            exact_and_mean_field(axes, model, colour, peaks=True)
            has_barrier = not np.array_equal(model.curve_current_sun_tan, model.curve_current_free)
            axes.plot(
                model.curve_rho,
                model.curve_current_sun_tan,
                ":",
                color=colour if has_barrier else "black",
                zorder=4,
            )
        axes.plot(theory.curve_rho, models.curve_current_lwr[0], "-.", color=GREY, linewidth=1)
        _frame(axes, models)
        heading = style.heading(setting)
        if style.Units.of(theory).length:
            density = float(theory.curve_rho[1])
            free_speed = (
                float(models.curve_current_lwr[0, 1]) / density / (1 - density / float(theory.curve_rho[-1]))
            )
            heading += f", free speed {free_speed:.3g} km/h"
        style.title(axes, number, heading)
    lines = [
        ("exact", "black", "-"),
        ("mean field", "black", "--"),
        ("Sun–Tan", "black", ":"),
        ("LWR", GREY, "-."),
    ]
    entries = [style.key(style.plain(name), colour) for name, colour in zip(names, COLOURS, strict=False)]
    style.legend(
        figure, entries + [style.key(label, colour, linestyle=line) for label, colour, line in lines]
    )
    return shown.note(figure)


def _frame(axes: Axes, models: xr.Dataset) -> None:
    """An approximation that is far too high leaves the panel, so that the exact curves stay readable."""
    exact = float(abs(models.curve_current).max())
    others = max(
        float(abs(models[f"curve_current_{name}"]).max()) for name in ("mean_field", "sun_tan", "lwr")
    )
    top = 1.08 * max(exact, min(others, 2.2 * exact))
    if top > 0:
        axes.set_ylim((-top, 0) if (models.curve_current_lwr < 0).any() else (0, top))
