"""Lay out every model of a study as one row of a colour map, in at most four panels.

A family is the models that come from one potential or rule of the config. A band is a stack of rows whose
models belong to one family and differ in a single parameter: the one with the most values. A sheet is the
bands that share a panel. The rows of a band are equally high whatever their values, so that unevenly spaced
values hide no row.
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

from isep.figures import panel, style

_MOST_SHEETS, _MOST_TICKS, _MOST_NAMES, _MOST_DIVIDERS = 4, 9, 24, 40
_LOWEST, _HIGHEST = 2.3, 5.0  # the limits of a panel's height, in inches
_ROWS_PER_INCH = 150  # a PNG has 200 pixels per inch, and the labels take some of the height
_SETTING = r"[^\s=,()]+=-?\d+(?:\.\d+)?(?:e[-+]\d+)?"
_MEMBER = re.compile(rf"(.+)\(({_SETTING}(?:, {_SETTING})*)\)")


class Band(NamedTuple):
    """A group of models that differ in one parameter only, and are adjacent rows of a colour map."""

    heading: str
    """The family and the settings that the band's models share, as text."""
    axis: str
    """The name of what varies. A swept parameter is called "parameter J", as J also means the current."""
    values: list[Any]
    """The value of that parameter for each model."""
    models: list[int]
    """The index of each model among the rows of `by_model`."""

    def label(self, place: int) -> str:
        """Format the varying parameter's value at the index `place` as a tick label."""
        value = self.values[place]
        return panel.plain_text(value, 22) if isinstance(value, str) else f"{value:.6g}".replace("-", "−")

    @property
    def span(self) -> str:
        """The varying parameter with its first and last value, such as "I: 1 … 4"."""
        ends = dict.fromkeys([self.label(0), self.label(-1)])
        return f"{self.axis}: {' … '.join(ends)}"


class Sheet:
    """The layout of one panel of a colour map that has a row for each model.

    It is a stack of bands, which are groups of models that differ in one parameter only.
    """

    def __init__(self, bands: Sequence[Band]) -> None:
        self.bands = bands
        lengths = np.array([len(band.models) for band in bands])
        # The rows of a short band are repeated, or a long band would leave it too thin to see.
        repeats = np.ceil(lengths.mean() / (2 * lengths)).astype(int)
        self.edges = np.append(0, np.cumsum(lengths * repeats))
        """The row at which each band starts, followed by the total number of rows."""
        self.models = np.concatenate([np.repeat(b.models, k) for b, k in zip(bands, repeats, strict=True)])
        """The index of the model in each row, from the bottom up."""
        self.continues = np.repeat([not isinstance(b.values[0], str) for b in bands], lengths * repeats)
        """For each row, whether it is one step along a numeric parameter from the row below."""
        self.continues[self.edges[:-1]] = False

    def show(self, axes: Axes, values: np.ndarray, span: tuple[float, float], **look: Any) -> AxesImage:
        """Draw the rows of `values` that belong to this panel as a labelled colour map, and return the image.

        `values` has a row for each model of the study, `span` is the horizontal extent, and `look` goes to
        `imshow`. The image is not interpolated, so that a PDF keeps every cell.
        """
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
        if 1 < len(self.bands) <= _MOST_DIVIDERS:
            axes.hlines(self.edges[1:-1] - 0.5, *span, color=style.foreground(), linewidth=0.6)
        return image

    @property
    def heading(self) -> str:
        """The title of the panel: the name and the settings that all of its models share."""
        if len(self.bands) == 1:
            return panel.plain_text(self.bands[0].heading, 28)
        parts = [band.heading.split(", ") for band in self.bands]
        return panel.plain_text(
            ", ".join(word for word in parts[0] if all(word in each for each in parts)), 28
        )

    def _label_rows(self, axes: Axes) -> None:
        """Label the vertical axis with the parameter value of each row's model, as far as there is room.

        If the panel has several groups of models, each also gets its heading.
        """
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
                tag = panel.plain_text(band.heading + (f"; rows: {band.axis}" if len(names) > 1 else ""), 44)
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
        axes.set_ylabel(panel.plain_text(names.pop()) if len(names) == 1 else "")

    def _label_bands(self, axes: Axes) -> None:
        """Label the vertical axis by groups of models, when the groups are too many to label single rows."""
        spans = {band.span for band in self.bands}
        places = ticks(len(self.bands), _MOST_TICKS)
        labels = [
            panel.plain_text(self.bands[k].heading, 20)
            + (f"\n{self.bands[k].span}" if len(spans) > 1 else "")
            for k in places
        ]
        axes.set_yticks(
            (self.edges[:-1] + self.edges[1:] - 1)[places] / 2, labels, fontsize=style.font_size(7)
        )
        if len(spans) == 1:
            axes.set_ylabel(f"up each band, {spans.pop()}", fontsize=style.font_size(8))


def ticks(count: int, most: int) -> range:
    """Pick up to `most` equally spaced indices from `range(count)`, starting at 0, for an axis's ticks."""
    return range(0, count, max(1, math.ceil((count - 1) / (most - 1))))


def by_model(values: xr.DataArray) -> np.ndarray:
    """Flatten a variable into a table with a row for each model.

    The variable must have exactly one dimension besides those of the models, which gives the columns.
    """
    rows = panel.model_dimensions(values)
    (columns,) = set(values.dims) - set(rows)
    return values.transpose(*rows, columns).values.reshape(-1, values.sizes[columns])


def of(data: xr.Dataset) -> list[Sheet]:
    """Lay out all models of a store as the rows of at most four colour-map panels.

    The models that come from one potential or rule get panels of their own, if there are enough.
    """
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
    """Make a figure with a column for each layout in `sheets`, and `maps` rows of colour-map panels.

    Return the figure and its array of panels.
    """
    rows = max(len(sheet.models) for sheet in sheets)
    has_words = any(len(each.bands) > 1 or isinstance(each.bands[0].values[0], str) for each in sheets)
    height = min(max(_LOWEST + 0.9 * has_words, rows / _ROWS_PER_INCH), _HIGHEST)
    width = max(5.0, (2.5 + 0.7 * has_words) * len(sheets) + 1.2)
    figure = Figure(figsize=(width, height * maps + 0.6), layout="constrained")
    if rows > _HIGHEST * _ROWS_PER_INCH:
        panel.footnote(figure, ["There are more rows than a PNG has room for. A PDF or SVG has them all."])
    grid = figure.subplots(maps, len(sheets), squeeze=False, sharex=True)
    for number, (axes, sheet) in enumerate(zip(grid[0], sheets, strict=True)):
        panel.title(axes, number, sheet.heading)
    return figure, grid


def split_name(name: str) -> tuple[str, dict[str, float]]:
    """Split a name such as "well(A=2)" into its stem and its swept parameters: ("well", {"A": 2.0}).

    A name of any other form gives ("", {}).
    """
    if not (match := _MEMBER.fullmatch(name)):
        return "", {}
    pairs = (each.split("=") for each in match[2].split(", "))
    return match[1], {key: float(value) for key, value in pairs}


def _families(data: xr.Dataset) -> Iterator[list[Band]]:
    """Yield the models of each potential or rule of the config, in groups that vary in one parameter.

    The potentials or rules that have no swept parameter are yielded together, and their name acts as a
    parameter.
    """
    named, *shared = panel.model_dimensions(data)
    settings = list(product(*(data[name].values.tolist() for name in shared)))
    members: dict[tuple[str, tuple[str, ...]], list[Any]] = defaultdict(list)
    for number, name in enumerate(data[named].values):
        family, swept = split_name(name)
        own: dict[str, Any] = swept or {named: name}
        members[family, tuple(own)] += [
            (number * len(settings) + k, (*own.values(), *setting)) for k, setting in enumerate(settings)
        ]
    for (family, keys), models in members.items():
        yield _bands(family, (*keys, *shared), models, (named, *shared))


def _bands(
    family: str, keys: Sequence[str], models: list[tuple[int, tuple[Any, ...]]], dims: Sequence[str]
) -> list[Band]:
    """Split the models of one potential or rule into groups that each vary in only one of the `keys`.

    That is the key with the most values. `models` has each model's index and its values for `keys`. A key
    that is not among the store's dimensions `dims` is labelled as a parameter.
    """
    along = int(np.argmax([len({values[k] for _, values in models}) for k in range(len(keys))]))
    lines = defaultdict(list)
    for number, values in models:
        lines[values[:along] + values[along + 1 :]].append((values[along], number))
    bands = []
    for fixed, line in lines.items():
        if not isinstance(line[0][0], str):
            line.sort()
        pairs = zip((*keys[:along], *keys[along + 1 :]), fixed, strict=True)
        words = [value if isinstance(value, str) else panel.setting(key, value) for key, value in pairs]
        heading = ", ".join(filter(None, [family, *words]))
        axis = keys[along] if keys[along] in dims else f"parameter {keys[along]}"
        bands.append(Band(heading, axis, [value for value, _ in line], [k for _, k in line]))
    return bands
