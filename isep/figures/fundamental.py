"""The figure `fundamental`: the fundamental diagram, which is the current against the density."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isep.figures import panel, style
from isep.figures.selection import Selection
from isep.figures.style import GREY
from isep.hydrodynamics import transport
from isep.model.stored import model_of
from isep.numerics.series import Floats

_LINES = {"exact": "-", "mean field": "--", "Sun–Tan": ":"}


def exact_and_mean_field(axes: Axes, model: xr.Dataset, colour: str, peaks: bool = False) -> None:
    """Draw one model's exact current (solid) and mean-field current (dashed), and label the axes.

    With `peaks`, the maxima of the exact current are marked.
    """
    axes.plot(model.curve_rho, model.curve_current, color=colour, zorder=3)
    axes.plot(model.curve_rho, model.curve_current_mean_field, "--", color=colour, linewidth=1)
    if peaks:
        axes.plot(model.peak_rho, model.peak_current, "o", color=colour, markersize=4, zorder=4)
    units = panel.Units.of(model)
    axes.set_xlim(0, units.density * panel.jam_density(model))
    axes.set(xlabel=panel.DENSITY + units.of_density, ylabel=panel.CURRENT + units.of_current)


def curve_within(model: xr.Dataset, name: str, limits: tuple[float, float]) -> tuple[Floats, Floats]:
    """Return the densities and the values of the variable `name` of one model's theory, within `limits`.

    The curve ends at the limits, so that only its visible part scales the axes. The study's own densities are
    added to the store's fine grid, as a narrow sweep can be finer still.
    """
    rho, places = np.unique(np.append(model.curve_rho, model.rho), return_index=True)
    values = np.append(model[f"curve_{name}"], model[name])[places]
    inside = np.concatenate([limits[:1], rho[(rho > limits[0]) & (rho < limits[1])], limits[1:]])
    return inside, np.interp(inside, rho, values)


def _in_units(theory: xr.Dataset) -> xr.Dataset:
    """Convert a theory store's currents, and the densities of its curves and peaks, to the figure's units."""
    units = panel.Units.of(theory)
    if units.length is None:
        return theory
    currents = {name: units.current * each for name, each in theory.items() if "current" in str(name)}
    scaled = theory.assign(currents).assign(peak_rho=units.density * theory.peak_rho)
    return scaled.assign_coords(curve_rho=units.density * theory.curve_rho)


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw the current of each potential, with a panel for each of up to four settings of I and the rates.

    Without a drive the current is 0, so the panel shows the coefficient of diffusion instead.
    """
    theory, shown = stores["theory"], Selection()
    panel.require_potentials(theory)
    dims = panel.model_dimensions(theory)[1:]
    settings = shown.points(
        theory, dims, 4, "jump lengths" if dims == ["I"] else "settings of I and the rates"
    )
    names = shown.of(theory.potential.values, style.MOST_CURVES, "potentials")
    figure, panels = panel.grid(len(settings), columns=3 if len(settings) == 3 else 2)
    has_currents = False
    for number, (axes, setting) in enumerate(zip(panels, settings, strict=True)):
        models, heading = theory.sel(setting | {"potential": names}), panel.heading(setting)
        if models.curve_current_lwr.any():
            has_currents = True
            heading += _currents(axes, _in_units(models))
        else:
            _diffusion(axes, models)
            heading += "\nno drive, so the current is 0"
        panel.title(axes, number, heading)
    entries = [
        panel.key(panel.plain_text(name), colour)
        for name, colour in zip(names, style.colours(), strict=False)
    ]
    if has_currents:
        entries += [panel.key(label, linestyle=line) for label, line in _LINES.items()]
        entries.append(panel.key("LWR", GREY, linestyle="-."))
    panel.legend(figure, entries)
    return shown.note(figure)


def _currents(axes: Axes, models: xr.Dataset) -> str:
    """Draw each potential's exact current, with the mean-field, Sun–Tan and LWR approximations.

    Return text to append to the panel's title: the free speed if the study has a scale, and else "".
    """
    for name, colour in zip(models.potential.values, style.colours(), strict=False):
        model = models.sel(potential=name)
        exact_and_mean_field(axes, model, colour, peaks=True)
        has_barrier = not np.array_equal(model.curve_current_sun_tan, model.curve_current_free)
        axes.plot(
            model.curve_rho,
            model.curve_current_sun_tan,
            ":",
            color=colour if has_barrier else style.foreground(),
            zorder=4,
        )
    rho, parabola = models.curve_rho.values, models.curve_current_lwr.values[0]
    axes.plot(rho, parabola, "-.", color=GREY, linewidth=1)
    _frame(axes, models)
    free_speed = parabola[1] / rho[1] / (1 - rho[1] / rho[-1])
    return f", free speed {free_speed:.3g} km/h" if panel.Units.of(models).length else ""


def _diffusion(axes: Axes, models: xr.Dataset) -> None:
    """Draw the coefficient of diffusion of each potential against the density.

    It is computed here, since the store has it only at the study's own densities.
    """
    units, rho = panel.Units.of(models), models.curve_rho.values
    factor = units.current * units.length**2 if units.length else 1.0
    for name, colour in zip(models.potential.values, style.colours(), strict=False):
        values = transport.diffusion(model_of(models.sel(potential=name)), rho)
        axes.plot(units.density * rho, factor * values, color=colour)
    panel.start_at_zero(axes)
    axes.set(xlim=(0, units.density * rho[-1]), xlabel=panel.DENSITY + units.of_density)
    axes.set_ylabel("coefficient of diffusion $D$" + (" (km²/h)" if units.length else ""))


def _frame(axes: Axes, models: xr.Dataset) -> None:
    """Set the limits of the current axis so that the exact curves stay readable.

    An approximation that is far too high runs out of the panel.
    """
    exact = float(abs(models.curve_current).max())
    others = max(
        float(abs(models[f"curve_current_{name}"]).max()) for name in ("mean_field", "sun_tan", "lwr")
    )
    top = 1.08 * max(exact, min(others, 2.2 * exact))
    if top > 0:
        axes.set_ylim((-top, 0) if (models.curve_current_lwr < 0).any() else (0, top))
