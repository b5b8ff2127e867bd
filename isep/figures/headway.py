"""The figure `headway`: the probability distribution of the headway, or distance to the next particle."""

from collections.abc import Mapping

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from isep.figures import panel, style
from isep.figures.selection import Selection
from isep.figures.style import DOTS, HOLLOW
from isep.fitting.convergence import fitted_start

_LONGEST, _RAREST = 24, 1e-4
"""The largest headway and the smallest probability on the axes. A distant well extends the headways."""


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw the headway distribution of up to four models, each at up to four densities.

    Lines show the infinite road. Markers show one size each of exact and of simulated rings, if the study has
    them.
    """
    theory, shown = stores["theory"], Selection()
    models, densities = shown.models(theory, 4), shown.densities(theory, 4)
    figure, panels = panel.grid(len(models), columns=3 if len(models) == 3 else 2)
    entries = [
        panel.key(f"ρ = {rho:.4g}", colour, linewidth=3)
        for rho, colour in zip(densities, style.colours(), strict=False)
    ]
    entries.append(panel.key("L → ∞", linewidth=1))
    rings = []
    for name, words, look in (
        ("canonical", "exact", {"marker": "s", **HOLLOW}),
        ("kmc", "KMC", {"marker": "o", **DOTS}),
    ):
        if name in stores:
            ring = stores[name].sel(L=shown.of(stores[name].L.values, 1, f"{words} sizes")[0])
            ring = shown.start(ring, fitted_start(ring)) if name == "kmc" else ring
            start = f", {panel.plain_text(ring.start.values)}" if name == "kmc" else ""
            entries.append(panel.key(f"{words}, L = {int(ring.L):,}{start}", **look))
            rings.append((ring, look))

    for number, (axes, (model, heading)) in enumerate(zip(panels, models, strict=True)):
        energy = theory.energy.sel(model)
        wells = energy.g.values[(energy - energy.shift(g=model.get("I", 1), fill_value=0) > 0.1).values]
        g = theory.g.values[: max(_LONGEST, int(1.5 * wells.max(initial=0)))]
        for rho, colour in zip(densities, style.colours(), strict=False):
            point = model | {"rho": rho, "g": g}
            axes.plot(g, theory.headway_pmf.sel(point), color=colour, linewidth=1)
            for ring, look in rings:
                one = ring[["headway_pmf", "status"]].sel(point)
                if is_unsettled := one.status.values == "not_stationary":
                    shown.leave_out(is_unsettled, "whose ring is not stationary")
                else:
                    axes.errorbar(g, one.headway_pmf.values, color=colour, **look)
        axes.set(ylim=(_RAREST, 1.5), xlim=(0, len(g) + 1), xlabel=panel.HEADWAY, ylabel="probability")
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        panel.title(axes, number, heading)
    panel.legend(figure, entries)
    return shown.note(figure)
