"""What the figures of a ring through time share."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from isep.figures import style
from isep.figures.selection import Selection, spread_points
from isep.figures.style import GREY
from isep.methods.base import FEW
from isep.numerics.series import Floats

TIME = "time $t$"


class Look(NamedTuple):
    number: int
    """The position of its colour among the style's colours."""
    marker: str
    exponent: str

    @property
    def colour(self) -> Any:
        return style.colours()[self.number]


PEAKS = {"wave": Look(0, "o", "2/3"), "carried": Look(1, "s", "1/2")}


def rings(data: xr.Dataset, shown: Selection) -> list[tuple[xr.Dataset, str]]:
    """A few rings, each with its own x and k only, and with its title. Those that move come first."""
    dims = [*style.model_dimensions(data), "rho", "L"]
    every = math.prod(data.sizes[name] for name in dims)
    if every > FEW and (moves := (data.status != "frozen").any(set(data.status.dims) - {"rho"})).any():
        data = data.isel(rho=moves.values)
    picked = spread_points(data, dims, FEW)
    shown.count(len(picked), every, "rings")
    found = []
    for selector in picked:
        ring = data.sel(selector).load()
        ring = ring.dropna("x", subset=["correlation"]).dropna("k", subset=["structure_factor"])
        found.append((ring, style.heading(selector)))
    return found


def gibbs_rings(data: xr.Dataset, shown: Selection) -> list[tuple[xr.Dataset, str]]:
    """Give `rings` for the stationary start, which is the one that the formulas hold for."""
    style.require("gibbs" in data.start.values, "the start gibbs")
    return rings(shown.start(data, "gibbs"), shown)


def coarse(values: Floats, count: int) -> Floats:
    """The means of `count` neighbours. What is left over at the end is dropped."""
    return values[: len(values) // count * count].reshape(-1, count).mean(axis=1)


def say(axes: Axes, words: str) -> None:
    """In place of what cannot be drawn."""
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set(xticks=[], yticks=[])


def in_words(statuses: np.ndarray) -> list[str]:
    return [status.replace("_", " ") for status in statuses.ravel()]
