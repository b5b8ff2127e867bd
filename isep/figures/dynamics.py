"""Pictures of the dynamics: space-time diagrams, and waves."""

from collections.abc import Mapping
from itertools import product

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isep.figures import style
from isep.figures.style import COLOURS, GREY


def single_space_time(trajectory: xr.Dataset) -> Figure:
    with style.styled():
        figure, (axes,) = style.panels(1, height=3.6)
        _occupation(axes, trajectory)
    return figure


def space_time(stores: Mapping[str, xr.Dataset]) -> Figure:
    runs, shown = stores["trajectory"], style.Selection()
    every = list(product(runs.potential.values, runs.I.values, runs.rho.values, runs.start.values))
    chosen = shown.of(every, 6, "runs")
    figure, panels = style.panels(len(chosen), columns=2 if len(chosen) in (2, 4) else 3, height=3.0)
    for number, (axes, (name, jump, rho, start)) in enumerate(zip(panels, chosen, strict=True)):
        _occupation(axes, runs.sel(potential=name, I=jump, rho=rho, start=start))
        style.title(axes, number, f"{style.plain(name)}\nI = {jump}, ρ = {rho:.4g}, {start} start")
    return shown.note(figure)


def waves(stores: Mapping[str, xr.Dataset]) -> Figure:
    data, shown = stores["waves"], style.Selection()
    steps, models = shown.of(data.step.values, 4, "steps"), shown.models(data, 4)
    cells = list(product(models, steps))
    figure, panels = style.panels(len(cells), columns=len(steps) if len(steps) > 1 else 2, height=2.4)
    for number, (axes, ((model, heading), step)) in enumerate(zip(panels, cells, strict=True)):
        wave = data.sel(model | {"step": step})
        low, high = wave.density - wave.density_stderr, wave.density + wave.density_stderr
        axes.fill_between(wave.xi, low, high, color=GREY, alpha=0.5, linewidth=0)
        axes.plot(wave.xi, wave.density, color=GREY, linewidth=2.6, alpha=0.7)
        entries = []
        for name, colour, line in (("two_field", COLOURS[0], "-"), ("scalar", COLOURS[1], "--")):
            axes.plot(wave.xi, wave[f"density_{name}"], line, color=colour, linewidth=1)
            entries.append(style.key(f"Δ = {float(wave[f'distance_{name}']):.3f}", colour, linestyle=line))
        style.legend(axes, entries, loc="upper center", ncols=2, columnspacing=1)
        axes.set(xlabel="$x/t$", ylabel=style.DENSITY)
        axes.margins(x=0)
        bottom, top = axes.get_ylim()
        axes.set_ylim(bottom, top + 0.2 * (top - bottom))  # room for the legend
        jump = f"{float(wave.rho_left):.3g} → {float(wave.rho_right):.3g}"
        status = wave.status.values.item()
        mark = "" if status == "ok" else f"\n({status})"
        style.title(axes, number, f"{heading}\n{style.plain(step)}: {jump}{mark}")
    keys = [
        ("simulated", GREY, "-", 2.6),
        ("two fields", COLOURS[0], "-", 1),
        ("scalar law", COLOURS[1], "--", 1),
        ("Δ: area to simulated", GREY, "none", 0),
    ]
    style.legend(
        figure, [style.key(label, c, linestyle=line, linewidth=width) for label, c, line, width in keys]
    )
    return shown.note(figure)


def _occupation(axes: Axes, run: xr.Dataset) -> None:
    t = run.t.values
    half_frame = (t[1] - t[0]) / 2
    extent = (-0.5, run.sizes["site"] - 0.5, t[0] - half_frame, t[-1] + half_frame)
    axes.imshow(
        run.occupation.values, cmap="Greys", vmin=0, vmax=1, origin="lower", aspect="auto", extent=extent
    )
    axes.set(xlabel="site", ylabel="time")
    axes.tick_params(direction="out", top=False, right=False)
