"""Helpers that the figures of the method `dynamics` share."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from isep.figures import panel, style
from isep.figures.selection import Selection, spread_points
from isep.figures.style import GREY
from isep.methods.base import MOST_IN_CURVES
from isep.numerics.series import Floats

TIME = "time $t$"


class Look(NamedTuple):
    """The colour and marker of a plotted series, and for a correlation peak its width's growth exponent."""

    number: int
    """The index of the series' colour in `style.colours()`."""
    marker: str
    exponent: str
    """The exponent with which the peak's width should grow in time, as a fraction such as "2/3"."""

    @property
    def colour(self) -> Any:
        return style.colours()[self.number]


PEAKS = {"wave": Look(0, "o", "2/3"), "carried": Look(1, "s", "1/2")}
"""The two peaks of the correlation function: the density wave, and the peak that moves with the particles."""


def rings(data: xr.Dataset, shown: Selection) -> list[tuple[xr.Dataset, str]]:
    """Pick a few rings (model, density and size) of a `dynamics` store, and return each one's data and title.

    Each ring keeps only the distances x and wave numbers k at which it has values. If not all rings fit,
    densities at which every ring is frozen are passed over.
    """
    dims = [*panel.model_dimensions(data), "rho", "L"]
    every = math.prod(data.sizes[name] for name in dims)
    if (
        every > MOST_IN_CURVES
        and (moves := (data.status != "frozen").any(set(data.status.dims) - {"rho"})).any()
    ):
        data = data.isel(rho=moves.values)
    picked = spread_points(data, dims, MOST_IN_CURVES)
    shown.count(len(picked), every, "rings")
    found = []
    for selector in picked:
        ring = data.sel(selector).load()
        ring = ring.dropna("x", subset=["correlation"]).dropna("k", subset=["structure_factor"])
        found.append((ring, panel.heading(selector)))
    return found


def gibbs_rings(data: xr.Dataset, shown: Selection) -> list[tuple[xr.Dataset, str]]:
    """Pick a few rings of a `dynamics` store that start from `gibbs`, and return each one's data and title.

    The predictions hold only for this stationary start. Raise ValueError if the store lacks it.
    """
    panel.require("gibbs" in data.start.values, "the start gibbs")
    return rings(shown.start(data, "gibbs"), shown)


def block_means(values: Floats, count: int) -> Floats:
    """Average each block of `count` consecutive values. An incomplete block at the end is dropped."""
    return values[: len(values) // count * count].reshape(-1, count).mean(axis=1)


def show_message(axes: Axes, words: str) -> None:
    """Write a message in the middle of a panel that has nothing to draw, and remove the panel's ticks."""
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set(xticks=[], yticks=[])


def in_words(statuses: np.ndarray) -> list[str]:
    """Flatten an array of statuses into a list of labels, with spaces in place of underscores."""
    return [status.replace("_", " ") for status in statuses.ravel()]
