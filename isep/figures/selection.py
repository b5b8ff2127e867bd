"""Choose what a figure shows of a large grid, and say under the figure what it leaves out."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from isep.figures import panel

T = TypeVar("T")


def spread(size: int, most: int) -> list[int]:
    """Pick up to `most` evenly spaced indices from `range(size)`. If `most` is 1, pick the last."""
    places = np.linspace(0, size - 1, min(most, size)) if most > 1 else [size - 1]
    return [round(place) for place in places]


def spread_points(data: xr.Dataset, dims: Sequence[str], most: int) -> list[dict[str, Any]]:
    """Pick up to `most` points of the grid of these dimensions, as selectors for `.sel`.

    Each dimension shows as many of its values as there is room for: the next point is always one whose values
    have been picked least often.
    """
    candidates = list(product(*(spread(data.sizes[name], most) for name in dims)))
    picked: list[tuple[int, ...]] = []
    uses = Counter[tuple[int, int]]()
    while candidates and len(picked) < most:
        picked.append(min(candidates, key=lambda point: sum(uses[each] for each in enumerate(point))))
        candidates.remove(picked[-1])
        uses.update(enumerate(picked[-1]))
    return [
        {name: data[name].values[k] for name, k in zip(dims, point, strict=True)} for point in sorted(picked)
    ]


class Selection:
    """A record of what one figure shows and leaves out, with methods that pick values from long axes.

    At the end, `note` writes that record under the figure.
    """

    def __init__(self) -> None:
        self._shown: dict[tuple[str, int], set[int]] = defaultdict(set)
        """For each kind of thing and its total number, the numbers of them that the panels show."""
        self._left_out = Counter[str]()
        self._remarks: list[str] = []

    def of(self, values: Sequence[T] | np.ndarray, most: int, what: str) -> list[T]:
        """Pick up to `most` evenly spaced values to draw, and record how many for the figure's footnote.

        `what` is their name there, in the plural.
        """
        places = spread(len(values), most)
        self.count(len(places), len(values), what)
        return [values[k] for k in places]

    def points(self, data: xr.Dataset, dims: Sequence[str], most: int, what: str) -> list[dict[str, Any]]:
        """Pick up to `most` points of the grid of these dimensions, as selectors for `.sel`.

        `what` is their name in the figure's footnote, in the plural.
        """
        picked = spread_points(data, dims, most)
        self.count(len(picked), math.prod(data.sizes[name] for name in dims), what)
        return picked

    def models(self, data: xr.Dataset, most: int) -> list[tuple[dict[str, Any], str]]:
        """Pick up to `most` models of a store, and return the selector for `.sel` and the title of each."""
        picked = self.points(data, panel.model_dimensions(data), most, "models")
        return [(model, panel.heading(model)) for model in picked]

    def densities(self, data: xr.Dataset, most: int) -> list[float]:
        """Pick up to `most` densities. The empty and the full ring are picked only if there are no others."""
        rho = data.rho.values
        inner = rho[(rho > 0) & (rho < panel.jam_density(data))]
        candidates = inner if inner.size else rho
        picked = list(candidates[spread(len(candidates), most)])
        self.count(len(picked), len(rho), "densities")
        return picked

    def start(self, data: xr.Dataset, name: str) -> xr.Dataset:
        """Select one initial configuration of a store, and record the omission for the footnote."""
        self.count(1, data.sizes["start"], "starts")
        return data.sel(start=name)

    def count(self, shown: int, total: int, what: str) -> None:
        """Record for the figure's footnote that a panel shows part of a total, such as 4 of 19 densities."""
        self._shown[what, total].add(shown)

    def leave_out(self, is_left_out: ArrayLike, what: str) -> None:
        """Record for the figure's footnote that the points at which `is_left_out` is true are not drawn.

        `what` follows their number there, as in "3 points without an error bar".
        """
        self._left_out[what] += int(np.count_nonzero(is_left_out))

    def remark(self, sentence: str) -> None:
        """Add a line to the footnote under the figure."""
        self._remarks.append(sentence)

    def note(self, figure: Figure) -> Figure:
        """Write a footnote on what is shown and left out, if one is needed, and return the figure."""
        shown = [
            f"{' to '.join(f'{each:,}' for each in sorted({min(counts), max(counts)}))} of {total:,} {what}"
            for (what, total), counts in self._shown.items()
            if min(counts) < total
        ]
        left_out = [
            f"{count:,} {'point' if count == 1 else 'points'} {what}"
            for what, count in self._left_out.items()
            if count
        ]
        lists = [
            f"{start}: {', '.join(parts)}."
            for start, parts in (("Shown", shown), ("Left out", left_out))
            if parts
        ]
        if lines := lists + self._remarks:
            panel.footnote(figure, lines)
        return figure
