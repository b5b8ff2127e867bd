"""Space-time diagrams, which show the occupied sites of a ring against time."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isep.figures import panel, style
from isep.figures.selection import Selection
from isep.model.stored import footprint_of


def plot_trajectory(trajectory: xr.Dataset) -> Figure:
    """Draw the space-time diagram of one run.

    Parameters
    ----------
    trajectory
        A result of `isep.kmc.trajectory`.

    Returns
    -------
    matplotlib.figure.Figure
        The occupied sites, with time going up.

    Examples
    --------
    >>> run = isep.kmc.trajectory(isep.Model(1), N=20, L=60, time=30, start="jam")
    >>> isep.plot_trajectory(run).savefig("jam.png")
    """
    with style.styled():
        figure, (axes,) = panel.grid(1, height=3.6)
        _occupation(axes, trajectory)
    return figure


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw the space-time diagrams of up to six runs of the store `trajectory`."""
    runs, shown = stores["trajectory"], Selection()
    chosen = shown.points(runs, [*panel.model_dimensions(runs), "rho", "start"], 6, "runs")
    figure, panels = panel.grid(len(chosen), columns=2 if len(chosen) in (2, 4) else 3, height=3.0)
    for number, (axes, point) in enumerate(zip(panels, chosen, strict=True)):
        _occupation(axes, runs.sel(point))
        panel.title(axes, number, panel.heading(point | {"start": f"{point['start']} start"}))
    return shown.note(figure)


def _occupation(axes: Axes, run: xr.Dataset) -> None:
    """Draw the sites that particles cover in one run, in black, with time going up."""
    t = run.t.values
    half_frame = (t[1] - t[0]) / 2
    extent = (-0.5, run.sizes["site"] - 0.5, t[0] - half_frame, t[-1] + half_frame)
    covered = sum(np.roll(run.occupation.values, k, axis=1) for k in range(footprint_of(run)))
    axes.imshow(covered, cmap="Greys", vmin=0, vmax=1, origin="lower", aspect="auto", extent=extent)
    axes.set(xlabel="site", ylabel="time")
    axes.tick_params(direction="out", top=False, right=False)
