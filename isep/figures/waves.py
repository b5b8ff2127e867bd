"""The figure `waves`: simulated density profiles after a step, beside the two hydrodynamic predictions."""

from collections.abc import Mapping
from itertools import product

import xarray as xr
from matplotlib.figure import Figure

from isep.figures import panel, style
from isep.figures.selection import Selection
from isep.figures.style import GREY


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw the density profile that evolves from a step in density, against x/t.

    There is a panel for each of up to four models and four initial steps. Each has the simulation, the
    two-field theory and the scalar conservation law.
    """
    data, shown = stores["waves"], Selection()
    steps, models = shown.of(data.step.values, 4, "steps"), shown.models(data, 4)
    cells = list(product(models, steps))
    figure, panels = panel.grid(len(cells), columns=len(steps) if len(steps) > 1 else 2, height=2.4)
    for number, (axes, ((model, heading), step)) in enumerate(zip(panels, cells, strict=True)):
        wave = data.sel(model | {"step": step})
        low, high = wave.density - wave.density_stderr, wave.density + wave.density_stderr
        axes.fill_between(wave.xi, low, high, color=GREY, alpha=0.5, linewidth=0)
        axes.plot(wave.xi, wave.density, color=GREY, linewidth=2.6, alpha=0.7)
        entries = []
        for name, colour, line in (
            ("two_field", style.colours()[0], "-"),
            ("scalar", style.colours()[1], "--"),
        ):
            axes.plot(wave.xi, wave[f"density_{name}"], line, color=colour, linewidth=1)
            entries.append(panel.key(f"Δ = {float(wave[f'distance_{name}']):.3f}", colour, linestyle=line))
        panel.legend(axes, entries, loc="upper center", ncols=2, columnspacing=1)
        axes.set(xlabel="$x/t$", ylabel=panel.DENSITY)
        axes.margins(x=0)
        bottom, top = axes.get_ylim()
        axes.set_ylim(bottom, top + 0.2 * (top - bottom))  # room for the legend
        jump = f"{float(wave.rho_left):.3g} → {float(wave.rho_right):.3g}"
        status = wave.status.values.item()
        mark = "" if status == "ok" else f"\n({status})"
        panel.title(axes, number, f"{heading}\n{panel.plain_text(step)}: {jump}{mark}")
    keys = [
        ("simulated", GREY, "-", 2.6),
        ("two fields", style.colours()[0], "-", 1),
        ("scalar law", style.colours()[1], "--", 1),
        ("Δ: area to simulated", GREY, "none", 0),
    ]
    panel.legend(
        figure, [panel.key(label, c, linestyle=line, linewidth=width) for label, c, line, width in keys]
    )
    return shown.note(figure)
