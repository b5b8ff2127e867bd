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

from isep.figures import style

T = TypeVar("T")


def spread(size: int, most: int) -> list[int]:
    """Pick at most `most` evenly spread positions out of `size`. A single one is the last."""
    places = np.linspace(0, size - 1, min(most, size)) if most > 1 else [size - 1]
    return [round(place) for place in places]


def spread_points(data: xr.Dataset, dims: Sequence[str], most: int) -> list[dict[str, Any]]:
    """Pick points of the grid of these dimensions, as selectors for `.sel`.

    Each dimension shows as many of its values as there is room for: the next point is always one whose
    values have been picked least often.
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
    """Picks values of long axes for one figure, and keeps count of all that the figure leaves out."""

    def __init__(self) -> None:
        self._shown: dict[tuple[str, int], set[int]] = defaultdict(set)
        self._left_out = Counter[str]()
        self._remarks: list[str] = []

    def of(self, values: Sequence[T] | np.ndarray, most: int, what: str) -> list[T]:
        """Pick evenly spread values. `what` is their name in the note, in the plural."""
        places = spread(len(values), most)
        self.count(len(places), len(values), what)
        return [values[k] for k in places]

    def points(self, data: xr.Dataset, dims: Sequence[str], most: int, what: str) -> list[dict[str, Any]]:
        """Pick points of the grid of these dimensions, as selectors for `.sel`."""
        picked = spread_points(data, dims, most)
        self.count(len(picked), math.prod(data.sizes[name] for name in dims), what)
        return picked

    def models(self, data: xr.Dataset, most: int) -> list[tuple[dict[str, Any], str]]:
        """Pick models, and give the selector and the title of each."""
        picked = self.points(data, style.model_dimensions(data), most, "models")
        return [(model, style.heading(model)) for model in picked]

    def densities(self, data: xr.Dataset, most: int) -> list[float]:
        """Pick densities. The empty and the full ring are picked only if there are no others."""
        rho = data.rho.values
        inner = rho[(rho > 0) & (rho < style.jam_density(data))]
        candidates = inner if inner.size else rho
        picked = list(candidates[spread(len(candidates), most)])
        self.count(len(picked), len(rho), "densities")
        return picked

    def start(self, data: xr.Dataset, name: str) -> xr.Dataset:
        """Cut a store down to the start with this name."""
        self.count(1, data.sizes["start"], "starts")
        return data.sel(start=name)

    def count(self, shown: int, total: int, what: str) -> None:
        """Note that a panel shows so many of a total, such as 4 of 19 densities."""
        self._shown[what, total].add(shown)

    def leave_out(self, is_left_out: ArrayLike, what: str) -> None:
        """Count the marked points. `what` follows their number in the note, as in "without an error bar"."""
        self._left_out[what] += int(np.count_nonzero(is_left_out))

    def remark(self, sentence: str) -> None:
        """Add a line to the note."""
        self._remarks.append(sentence)

    def note(self, figure: Figure) -> Figure:
        """Write the note under the figure, if there is anything to say, and return the figure."""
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
            style.footnote(figure, lines)
        return figure
