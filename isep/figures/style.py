"""One look for all figures, which follows matplotlib's current style."""

import math
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

import matplotlib as mpl
import matplotlib.style
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler

from isep.errors import FigureWarning
from isep.model.stored import footprint_of
from isep.units import Scale

# Okabe and Ito's colours, which stay apart for colour-blind readers.
OKABE_ITO = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MOST_CURVES = len(OKABE_ITO)
GREY = "#808080"
MARKERS = "os^Dv<"
DENSITY, CURRENT, HEADWAY = r"density $\rho$", r"current $J$", r"headway $g$"
DOTS: dict[str, Any] = {"linestyle": "none", "markersize": 3.5, "elinewidth": 0.8, "zorder": 3}
RINGS: dict[str, Any] = {
    "linestyle": "none",
    "markersize": 6,
    "markerfacecolor": "none",
    "markeredgewidth": 0.9,
}

_USUAL_FONT_SIZE, _USUAL = 10, {"lines.linewidth": 1.3, "lines.markersize": 6}
"""The sizes of `default.mplstyle`. A size in the code of a figure is meant for these, and scales alike."""
_REQUIRED: Any = {
    "text.usetex": False,
    "text.parse_math": True,
    "pdf.use14corefonts": False,
    "ps.useafm": False,
}
"""The settings that no style may change, lest ρ and ∞ be lost, or LaTeX read a user's names as code."""
_LETTER_WIDTH = 0.0069  # inches for each point of a font's size, with a margin
_HANDLE_LETTERS = 9  # as wide as the sample of a line in a legend, with the gaps around it
_NARROW_SWEEP = 0.35  # of the range from an empty road to a jam
_SYMBOLS = {"rho": "ρ", "alpha": "α", "beta": "β"}
_DRAWING = threading.RLock()  # matplotlib is not thread-safe


@contextmanager
def styled(settings: Mapping[str, str] | None = None) -> Iterator[None]:
    """Apply isep's own style, and over it the `settings` of a user's style file."""
    with _DRAWING, mpl.style.context(["isep.figures.default", dict(settings or {})]):
        if ignored := [
            key for key, value in _REQUIRED.items() if key in (settings or {}) and mpl.rcParams[key] != value
        ]:
            message = f"settings that would lose letters such as ρ are ignored: {', '.join(ignored)}"
            warnings.warn(message, FigureWarning, stacklevel=3)
        mpl.rcParams.update(_REQUIRED)
        yield


def in_current_style(draw: Callable[[], Figure]) -> Figure:
    """Call a function that draws a figure, and scale its width, lines and markers to the current style."""
    # A style may also cycle through dashes and markers, but here those have meanings.
    only_colours = {"axes.prop_cycle": cycler(color=colours())}
    with _DRAWING, mpl.rc_context(_REQUIRED | _USUAL | only_colours):
        figure = draw()
    # Only the width can be the style's, as the height depends on the number of panels.
    figure.set_size_inches(figure.get_size_inches() / figure.get_figwidth() * _final_width(figure))
    legends = filter(None, [*figure.legends, *(axes.get_legend() for axes in figure.axes)])
    artists: list[Any] = [each for axes in figure.axes for each in (*axes.lines, *axes.collections)]
    for artist in artists + [line for legend in legends for line in legend.get_lines()]:
        if isinstance(artist, Line2D | LineCollection):
            artist.set_linewidth(_scaled(artist.get_linewidth(), "lines.linewidth"))
        if isinstance(artist, Line2D):
            artist.set_markersize(_scaled(artist.get_markersize(), "lines.markersize"))
    return figure


def _scaled(usual: Any, key: Any) -> Any:
    return np.divide(usual, _USUAL[key]) * mpl.rcParams[key]


def font_size(usual: float) -> float:
    """Give the size of a text in the current style, from its size in isep's own."""
    return float(usual * mpl.rcParams["font.size"] / _USUAL_FONT_SIZE)


def colours() -> list[Any]:
    """Give a colour to each curve of a panel: those of the style if it sets any, and else `OKABE_ITO`."""
    cycle = mpl.rcParams["axes.prop_cycle"]
    own = [] if cycle == mpl.rcParamsDefault["axes.prop_cycle"] else cycle.by_key().get("color", [])
    return list(dict.fromkeys([*own, *OKABE_ITO]))[:MOST_CURVES]


def ink() -> Any:
    """Give the colour of neutral lines, which is black unless the style has a dark background."""
    return mpl.rcParams["text.color"]


def background() -> Any:
    return mpl.rcParams["axes.facecolor"]


def require(is_met: object, what: str) -> None:
    """Refuse to draw a figure of a study that does not suit it."""
    if not is_met:
        raise ValueError(f"this figure needs {what}")


def require_potentials(theory: xr.Dataset) -> None:
    """Refuse to draw a figure of potentials for a study of hop rules."""
    require("potential" in theory.dims, "potentials. For hop rules there is the figure rules")


def panels(count: int, columns: int = 2, height: float = 2.8) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(width_for(columns), height * rows + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def width_for(columns: int) -> float:
    return max(5.0, 7.2 if columns == 2 else 3.1 * columns)


def plain(name: object, width: int = 36) -> str:
    """A user's name, safe from matplotlib's mathematics. It must not share a string with a formula."""
    return textwrap.fill(str(name), width).replace("$", r"\$")


def setting(key: str, value: float) -> str:
    """It is not broken across lines."""
    number = f"{value:,}" if isinstance(value, int | np.integer) else f"{value:.6g}".replace("-", "−")
    return f"{_SYMBOLS.get(key, key)}\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{number}"


class Units(NamedTuple):
    """The factors from the model's numbers to those that a figure shows, and the labels of its axes."""

    density: float = 1.0
    current: float = 1.0
    length: float | None = None
    """In km, if there is a scale."""

    @classmethod
    def of(cls, data: xr.Dataset) -> Self:
        """Kilometres and hours, if the study has a scale."""
        if (scale := Scale.of(data)) is None:
            return cls()
        return cls(1000 / scale.site_length, 3600 / scale.time_unit, scale.site_length / 1000)

    @property
    def of_density(self) -> str:
        return " (veh/km)" if self.length else ""

    @property
    def of_current(self) -> str:
        return " (veh/h)" if self.length else ""


def jam_density(data: xr.Dataset) -> float:
    return 1 / footprint_of(data)


def model_dimensions(data: xr.Dataset | xr.DataArray) -> list[str]:
    """A rate is one only where it is swept."""
    return [name for name in ("rule", "potential", "I", "right", "left") if name in data.dims]


def heading(point: Mapping[str, Any]) -> str:
    """A selector of a model, or of part of one, in words."""
    words = (value if isinstance(value, str) else setting(key, value) for key, value in point.items())
    return plain(", ".join(words), 38)


def footnote(figure: Figure, lines: Sequence[str]) -> None:
    """Write small print under the panels."""
    letters = int(_final_width(figure) / (_LETTER_WIDTH * font_size(7)))
    figure.supxlabel(
        "\n".join(textwrap.fill(line, letters) for line in lines), fontsize=font_size(7), color=GREY
    )


def _final_width(figure: Figure) -> float:
    """Give the width in inches that a figure will have: the style's if it sets one, and else its own."""
    size = list(mpl.rcParams["figure.figsize"])
    return float(figure.get_figwidth() if size == mpl.rcParamsDefault["figure.figsize"] else size[0])


def start_at_zero(axes: Axes) -> None:
    """Extend the vertical axis to 0, with the usual margin beyond the data at its other end."""
    low, high = axes.dataLim.intervaly
    low, high = min(low, 0.0), max(high, 0.0)
    margin = 0.06 * (high - low or 1.0)
    axes.set_ylim(low - margin * (low < 0), high + margin)


def density_limits(data: xr.Dataset) -> tuple[float, float]:
    """Give the ends of the axis for a store's swept densities: all of ρ, unless the sweep is narrow."""
    rho, jam = np.append(data.rho, data.get("density", [])), jam_density(data)
    if data.rho.size == 1 or np.ptp(data.rho.values) > _NARROW_SWEEP * jam:
        return 0.0, jam
    margin = 0.1 * np.ptp(rho)
    return max(0.0, rho.min() - margin), min(jam, rho.max() + margin)


def title(axes: Axes, number: int, text: str = "") -> None:
    axes.set_title(f"({chr(ord('a') + number)}) {text}")


def key(label: str, colour: Any = None, **look: Any) -> tuple[Line2D, str]:
    """An entry for `legend`."""
    look.pop("elinewidth", None)
    return Line2D([], [], color=ink() if colour is None else colour, **look), label


def legend(owner: Figure | Axes, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """A figure's legend goes above its panels, in as many columns as fit."""
    if isinstance(owner, Figure):
        longest = max(len(line) for _, label in entries for line in label.splitlines())
        size = FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points()
        fitting = max(1, int(_final_width(owner) / (_LETTER_WIDTH * size * (longest + _HANDLE_LETTERS))))
        options = {
            "loc": "outside upper center",
            "ncols": math.ceil(len(entries) / math.ceil(len(entries) / fitting)),
        }
    owner.legend(*zip(*entries, strict=True), **options)
