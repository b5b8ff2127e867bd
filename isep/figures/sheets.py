"""Every model of a study as one row of a map, in at most four panels.

A band is the models that differ along one axis only: the longest that their family has. A sheet is the bands
of one panel. Rows are equally high whatever their values, so that an uneven axis hides none.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from isep.figures import style

_MOST_SHEETS, _MOST_TICKS, _MOST_NAMES, _MOST_RULES = 4, 9, 24, 40
_LOWEST, _HIGHEST = 2.3, 5.0  # a panel, in inches
_ROWS_PER_INCH = 150  # the PNG has 200 pixels, and the labels take some
_SETTING = r"[^\s=,()]+=-?\d+(?:\.\d+)?(?:e[-+]\d+)?"
_MEMBER = re.compile(rf"(.+)\(({_SETTING}(?:, {_SETTING})*)\)")


class Band(NamedTuple):
    heading: str
    """What its models share."""
    axis: str
    """What differs between them, in words. A parameter is called so, as J also stands for the current."""
    values: list[Any]
    models: list[int]
    """Places in the order of `by_model`."""

    def label(self, place: int) -> str:
        value = self.values[place]
        return style.plain(value, 22) if isinstance(value, str) else f"{value:.6g}".replace("-", "−")

    @property
    def span(self) -> str:
        ends = dict.fromkeys([self.label(0), self.label(-1)])
        return f"{self.axis}: {' … '.join(ends)}"


class Sheet:
    def __init__(self, bands: Sequence[Band]) -> None:
        self.bands = bands
        lengths = np.array([len(band.models) for band in bands])
        repeats = np.ceil(lengths.mean() / (2 * lengths)).astype(int)  # else a long band would crush a short
        self.edges = np.append(0, np.cumsum(lengths * repeats))
        self.models = np.concatenate([np.repeat(b.models, k) for b, k in zip(bands, repeats, strict=True)])
        """The model of each row, from the bottom."""
        self.continues = np.repeat([not isinstance(b.values[0], str) for b in bands], lengths * repeats)
        """Whether a row is one step along a numeric axis from the row below."""
        self.continues[self.edges[:-1]] = False

    def show(self, axes: Axes, values: np.ndarray, span: tuple[float, float], **look: Any) -> AxesImage:
        """`values` has a row for each model of the study. Without interpolation, a PDF keeps every cell."""
        image = axes.imshow(
            values[self.models],
            origin="lower",
            aspect="auto",
            extent=(*span, -0.5, len(self.models) - 0.5),
            interpolation="none",
            interpolation_stage="data",
            **look,
        )
        axes.tick_params(direction="out", top=False, right=False)
        if len(self.bands) <= _MOST_TICKS:
            self._label_rows(axes)
        else:
            self._label_bands(axes)
        if 1 < len(self.bands) <= _MOST_RULES:
            axes.hlines(self.edges[1:-1] - 0.5, *span, color=style.ink(), linewidth=0.6)
        return image

    @property
    def heading(self) -> str:
        if len(self.bands) == 1:
            return style.plain(self.bands[0].heading, 28)
        parts = [band.heading.split(", ") for band in self.bands]
        return style.plain(", ".join(word for word in parts[0] if all(word in each for each in parts)), 28)

    def _label_rows(self, axes: Axes) -> None:
        is_stacked, names = len(self.bands) > 1, {band.axis for band in self.bands}
        is_small = is_stacked or isinstance(self.bands[0].values[0], str)
        labels = {}
        for band, low, high in zip(self.bands, self.edges, self.edges[1:], strict=False):
            room = (_MOST_NAMES * (high - low)) // len(self.models) if is_small else _MOST_TICKS
            count = len(band.values)
            step = math.ceil(count / max(1, room))
            for k in range(step // 2, count, step) if is_stacked else ticks(count, room):
                labels[low - 0.5 + (k + 0.5) * (high - low) / count] = band.label(k)
            if is_stacked:
                tag = style.plain(band.heading + (f"; rows: {band.axis}" if len(names) > 1 else ""), 44)
                box = {"facecolor": style.background(), "alpha": 0.75, "linewidth": 0, "pad": 1}
                place = (0.985, high / len(self.models) - 0.008)
                axes.text(
                    *place,
                    tag,
                    transform=axes.transAxes,
                    ha="right",
                    va="top",
                    size=style.font_size(7),
                    bbox=box,
                )
        axes.set_yticks(list(labels), labels.values(), fontsize=style.font_size(7 if is_small else 10))
        axes.set_ylabel(style.plain(names.pop()) if len(names) == 1 else "")

    def _label_bands(self, axes: Axes) -> None:
        spans = {band.span for band in self.bands}
        places = ticks(len(self.bands), _MOST_TICKS)
        labels = [
            style.plain(self.bands[k].heading, 20) + (f"\n{self.bands[k].span}" if len(spans) > 1 else "")
            for k in places
        ]
        axes.set_yticks(
            (self.edges[:-1] + self.edges[1:] - 1)[places] / 2, labels, fontsize=style.font_size(7)
        )
        if len(spans) == 1:
            axes.set_ylabel(f"up each band, {spans.pop()}", fontsize=style.font_size(8))


def ticks(count: int, most: int) -> range:
    return range(0, count, max(1, math.ceil((count - 1) / (most - 1))))


def by_model(values: xr.DataArray) -> np.ndarray:
    """A variable with one more dimension than the models have, as a table with a row for each model."""
    rows = style.model_dimensions(values)
    (columns,) = set(values.dims) - set(rows)
    return values.transpose(*rows, columns).values.reshape(-1, values.sizes[columns])


def of(data: xr.Dataset) -> list[Sheet]:
    families = list(_families(data))
    if len(families) > _MOST_SHEETS:
        families = [[band for family in families for band in family]]
    shares = [1] * len(families)
    for _ in range(_MOST_SHEETS - len(families)):
        shares[int(np.argmax([len(f) / share for f, share in zip(families, shares, strict=True)]))] += 1
    return [
        Sheet([family[k] for k in part])
        for family, share in zip(families, shares, strict=True)
        for part in np.array_split(np.arange(len(family)), min(share, len(family)))
    ]


def panels(sheets: Sequence[Sheet], maps: int) -> tuple[Figure, np.ndarray]:
    """A row of panels for each map, and a column for each sheet."""
    rows = max(len(sheet.models) for sheet in sheets)
    has_words = any(len(each.bands) > 1 or isinstance(each.bands[0].values[0], str) for each in sheets)
    height = min(max(_LOWEST + 0.9 * has_words, rows / _ROWS_PER_INCH), _HIGHEST)
    width = max(5.0, (2.5 + 0.7 * has_words) * len(sheets) + 1.2)
    figure = Figure(figsize=(width, height * maps + 0.6), layout="constrained")
    if rows > _HIGHEST * _ROWS_PER_INCH:
        style.footnote(figure, ["There are more rows than a PNG has room for. A PDF or SVG has them all."])
    grid = figure.subplots(maps, len(sheets), squeeze=False, sharex=True)
    for number, (axes, sheet) in enumerate(zip(grid[0], sheets, strict=True)):
        style.title(axes, number, sheet.heading)
    return figure, grid


def member(name: str) -> tuple[str, dict[str, float]]:
    """Split a name such as well(A=2) into its family and its swept parameters. Any other name has neither."""
    if not (match := _MEMBER.fullmatch(name)):
        return "", {}
    pairs = (each.split("=") for each in match[2].split(", "))
    return match[1], {key: float(value) for key, value in pairs}


def _families(data: xr.Dataset) -> Iterator[list[Band]]:
    """The potentials or rules that have no swept parameter are one family, with their names for an axis."""
    named, *shared = style.model_dimensions(data)
    settings = list(product(*(data[name].values.tolist() for name in shared)))
    members: dict[tuple[str, tuple[str, ...]], list[Any]] = defaultdict(list)
    for number, name in enumerate(data[named].values):
        family, swept = member(name)
        own: dict[str, Any] = swept or {named: name}
        members[family, tuple(own)] += [
            (number * len(settings) + k, (*own.values(), *setting)) for k, setting in enumerate(settings)
        ]
    for (family, keys), models in members.items():
        yield _bands(family, (*keys, *shared), models, (named, *shared))


def _bands(
    family: str, keys: Sequence[str], models: list[tuple[int, tuple[Any, ...]]], dims: Sequence[str]
) -> list[Band]:
    """Split a family along the key with the most values. A key that is not in `dims` is a parameter."""
    along = int(np.argmax([len({values[k] for _, values in models}) for k in range(len(keys))]))
    lines = defaultdict(list)
    for number, values in models:
        lines[values[:along] + values[along + 1 :]].append((values[along], number))
    bands = []
    for fixed, line in lines.items():
        if not isinstance(line[0][0], str):
            line.sort()
        pairs = zip((*keys[:along], *keys[along + 1 :]), fixed, strict=True)
        words = [value if isinstance(value, str) else style.setting(key, value) for key, value in pairs]
        heading = ", ".join(filter(None, [family, *words]))
        axis = keys[along] if keys[along] in dims else f"parameter {keys[along]}"
        bands.append(Band(heading, axis, [value for value, _ in line], [k for _, k in line]))
    return bands
