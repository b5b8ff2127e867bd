"""The five figures of the paper, panel for panel, and two further figures. `pictures` has their captions."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isep.figures import convergence, panel, style
from isep.figures.fundamental import exact_and_mean_field
from isep.figures.panel import CURRENT, DENSITY, HEADWAY
from isep.figures.selection import Selection
from isep.figures.style import DOTS, GREY, HOLLOW, MARKERS
from isep.figures.validation import z_frame
from isep.fitting.convergence import deviation
from isep.paper.names import CENTRES, JUMPS, STRENGTHS, contact, well

Stores = Mapping[str, xr.Dataset]


def fig1_fundamental(stores: Stores) -> Figure:
    """Draw Figure 1: Model 1's exact and mean-field currents, (a) by strength J and (b) by jump length I."""
    figure, (a, b) = _two_panels("Model 1, $I = 2$, by strength $J$", "Model 1, strength $J = 0.5$")
    series = (
        (a, [(f"$J = {J:g}$", {"potential": contact(J), "I": 2}) for J in STRENGTHS]),
        (b, [(f"$I = {jump}$", {"potential": contact(0.5), "I": jump}) for jump in JUMPS]),
    )
    for axes, curves in series:
        for (_, model), colour in zip(curves, style.colours(), strict=False):
            exact_and_mean_field(axes, stores["theory"].sel(model), colour)
        panel.legend(
            axes,
            [panel.key(label, colour) for (label, _), colour in zip(curves, style.colours(), strict=False)],
        )
        axes.set_ylim(0, 1.2 * axes.get_ylim()[1])
    panel.legend(figure, [panel.key("exact"), panel.key("mean field", linestyle="--", linewidth=1)])
    return figure


def fig2_jump_length(stores: Stores) -> Figure:
    """Draw Figure 2: for each I, (a) the current with no potential and (b) J/J_MF for Model 1."""
    figure, (a, b) = _two_panels("no potential", "Model 1, strength $J = 1$")
    for jump, colour in zip(JUMPS, style.colours(), strict=False):
        free = stores["theory"].sel(potential=contact(0), I=jump)
        a.plot(free.curve_rho, free.curve_current, color=colour, label=f"$I = {jump}$")
        a.plot(free.peak_rho, free.peak_current, "o", color=colour, markersize=4.5)
        model = stores["theory"].sel(potential=contact(1), I=jump).isel(curve_rho=slice(1, -1))
        b.plot(
            model.curve_rho,
            model.curve_current / model.curve_current_mean_field,
            color=colour,
            label=f"$I = {jump}$",
        )
    b.axhline(1, color=GREY, linestyle=":", linewidth=1)
    a.set(xlim=(0, 1), ylim=(0, None), xlabel=DENSITY, ylabel=r"current $J_0$")
    b.set(xlim=(0, 1), xlabel=DENSITY, ylabel=r"$J / J_\mathrm{MF}$")
    a.legend()
    b.legend(loc="upper left")
    return figure


def fig3_gaussian(stores: Stores) -> Figure:
    """Draw Figure 3: (a) three Gaussian wells, and (b) their exact and mean-field currents."""
    figure, (a, b) = _two_panels("potential", "current, $I = 2$")
    peaks = []
    for g0, colour, marker in zip(CENTRES, style.colours(), MARKERS, strict=False):
        model = stores["theory"].sel(potential=well(g0), I=2)
        a.plot(
            model.g[:16],
            model.energy[:16],
            color=colour,
            marker=marker,
            markersize=3.5,
            label=f"$g_0 = {g0}$",
        )
        exact_and_mean_field(b, model, colour, peaks=True)
        peaks.append(
            panel.key(rf"$\rho^\star = {float(model.peak_rho[0]):.2f}$", colour, marker="o", markersize=4)
        )
    b.plot(model.curve_rho, model.curve_current_free, ":", color=style.foreground(), zorder=4)
    a.set(xlabel=HEADWAY, ylabel="$J_g$", xticks=range(2, 17, 2))
    a.legend()
    b.set_ylim(bottom=0)
    panel.legend(
        b, [*peaks, panel.key("mean field", linestyle="--", linewidth=1), panel.key("$J_0$", linestyle=":")]
    )
    return figure


def fig4_headway(stores: Stores) -> Figure:
    """Draw Figure 4: the headway distribution in a Gaussian well, (a) by density, (b) against mean field."""
    figure, (a, b) = _two_panels("$g_0 = 8$", r"$\rho = 0.15$")
    model = stores["theory"].sel(potential=well(8), I=2, g=slice(1, 20))
    for rho, colour, marker in zip((0.1, 0.15, 0.2, 0.3), style.colours(), MARKERS, strict=False):
        a.plot(
            model.g,
            model.headway_pmf.sel(rho=rho),
            color=colour,
            marker=marker,
            markersize=3.5,
            label=rf"$\rho = {rho}$",
        )
    point = model.sel(rho=0.15)
    b.plot(point.g, point.headway_pmf, "o-", color=style.colours()[1], markersize=4, label="exact")
    b.plot(
        point.g,
        point.headway_pmf_mean_field,
        "s--",
        color=style.foreground(),
        markerfacecolor="none",
        markersize=4.5,
        linewidth=0.8,
        label="mean field",
    )
    for axes in (a, b):
        axes.axvline(8, color=GREY, linestyle=":", linewidth=1)
        axes.set(xlabel=HEADWAY, ylabel=r"$\nu_\lambda(g)$", ylim=(0, None), xticks=[1, 4, 8, 12, 16, 20])
        axes.legend(loc="upper right")
    return figure


def fig5_validation(stores: Stores) -> Figure:
    """Draw Figure 5: finite rings against the infinite road, (a) without a potential and (b) for Model 1."""
    figure, panels = _two_panels("no potential, $I = 2$", "Model 1, $J = 0.5$, $I = 2$")
    shown = Selection()
    for axes, name in zip(panels, ("none", "model1"), strict=True):
        model = {"potential": name, "I": 2}
        _limit(axes, stores["theory"].sel(model))
        for L, colour, marker in zip(
            (120, 480) if name == "model1" else (), style.colours()[1:], MARKERS[1:], strict=False
        ):
            rings = stores["canonical"].sel(model | {"L": L})
            axes.plot(
                rings.density, rings.current, color=colour, marker=marker, label=f"exact, $L = {L}$", **HOLLOW
            )
        runs = stores["kmc"].sel(model | {"L": 400, "start": "gibbs"})
        current = runs.current.where(runs.status == "ok")
        shown.leave_out(current.isnull(), "of KMC without an error bar")
        axes.errorbar(
            runs.density,
            current,
            runs.current_stderr,
            color=style.colours()[0],
            marker="o",
            label="KMC, $L = 400$",
            **DOTS,
        )
        axes.set_ylim(-0.01, 0.36)
        axes.legend(loc="upper right")
    return shown.note(figure)


def finite_size(stores: Stores) -> Figure:
    """Draw (a) how a ring's current approaches its limit, and (b) how L (J_L − J) tends to c1."""
    figure, (a, b) = _two_panels("$I = 2$", r"Model 1, $J = 0.5$, $\rho = 0.3$")
    point, shown = {"potential": "model1", "I": 2, "rho": 0.3}, Selection()
    series = (("Model 1, ρ = 0.3", point), ("free, ρ = 2/3", {"potential": "none", "I": 2, "rho": 2 / 3}))
    entries = [
        panel.key(
            f"{label}: {convergence.approach(a, stores, where, colour, shown)}",
            colour,
            linewidth=3,
        )
        for (label, where), colour in zip(series, style.colours(), strict=False)
    ]
    a.set_ylim(bottom=a.get_ylim()[0] / 30)
    panel.legend(a, entries, loc="lower left", handlelength=1)

    theory, exact, runs = (
        stores["theory"].sel(point),
        stores["canonical"].sel(point),
        stores["kmc"].sel(point | {"start": "gibbs"}),
    )
    b.plot(1 / exact.L, exact.L * deviation(exact, theory), color=style.colours()[0], marker="s", **HOLLOW)
    b.errorbar(
        1 / runs.L,
        runs.L * deviation(runs, theory),
        runs.L * runs.current_stderr,
        color=style.colours()[0],
        marker="o",
        **DOTS,
    )
    b.axhline(
        float(theory.c1),
        color=style.colours()[0],
        linestyle="--",
        linewidth=0.9,
        label=f"$c_1 = {float(theory.c1):.6f}$",
    )
    b.set(xlabel="$1/L$", ylabel=r"$L\,(J_L - J)$")
    b.legend(loc="upper left")
    panel.legend(figure, convergence.method_keys(stores, [a]))
    return shown.note(figure)


def starts(stores: Stores) -> Figure:
    """Draw (a) the simulated and exact currents from three starts for I = 2, and (b) their z-scores."""
    figure, (a, b) = _two_panels("Model 1, $J = 0.5$, $I = 2$, $L = 400$", "residuals")
    model, shown = {"potential": "model1", "I": 2}, Selection()
    _limit(a, stores["theory"].sel(model))
    entries = [
        panel.key("$L \\to \\infty$", linewidth=1),
        panel.key("exact for the start", GREY, linestyle="--", linewidth=0.9),
    ]
    for start, colour, marker in zip(("gibbs", "even", "jam"), style.colours(), MARKERS, strict=False):
        runs = stores["kmc"].sel(model | {"L": 400, "start": start})
        a.plot(runs.density, runs.current_exact, "--", color=colour, linewidth=0.9)
        a.errorbar(
            runs.density,
            runs.current,
            np.nan_to_num(runs.current_stderr),
            color=colour,
            marker=marker,
            **DOTS,
        )
        b.errorbar(runs.density, runs.z_score, color=colour, marker=marker, **DOTS)
        shown.leave_out(runs.z_score.isnull(), "without scatter from (b)")
        entries.append(panel.key(f"KMC, {start}", colour, marker=marker, **DOTS))
    z_frame(b)
    panel.legend(figure, entries)
    return shown.note(figure)


def _two_panels(*headings: str) -> tuple[Figure, list[Axes]]:
    """Make a figure of two panels side by side with these titles, and return it with its panels."""
    figure, panels = panel.grid(2)
    for number, (axes, heading) in enumerate(zip(panels, headings, strict=True)):
        panel.title(axes, number, heading)
    return figure, panels


def _limit(axes: Axes, model: xr.Dataset) -> None:
    """Draw one model's current on the infinite road against the density, and label the axes."""
    axes.plot(
        model.curve_rho, model.curve_current, color=style.foreground(), linewidth=1, label=r"$L \to \infty$"
    )
    axes.set(xlim=(0, 1), xlabel=DENSITY, ylabel=CURRENT)
