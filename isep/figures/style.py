"""The colours, markers and sizes of all figures, which follow matplotlib's current style.

The code of a figure gives sizes that suit isep's own style, `default.mplstyle`. Under another style they are
scaled in proportion. The helpers for panels, titles and legends are in `panel`.
"""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler

from isep.errors import FigureWarning

# Okabe and Ito's colours, which colour-blind readers can tell apart.
OKABE_ITO = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MOST_CURVES = len(OKABE_ITO)
GREY = "#808080"
MARKERS = "os^Dv<"
DOTS: dict[str, Any] = {"linestyle": "none", "markersize": 3.5, "elinewidth": 0.8, "zorder": 3}
"""The options of `errorbar` for small filled markers, which usually show simulated values."""
HOLLOW: dict[str, Any] = {
    "linestyle": "none",
    "markersize": 6,
    "markerfacecolor": "none",
    "markeredgewidth": 0.9,
}
"""The options of `plot` for larger open markers, which usually show exact values."""

_USUAL_FONT_SIZE, _USUAL = 10, {"lines.linewidth": 1.3, "lines.markersize": 6}
"""The sizes in isep's own style, relative to which the sizes in another style are scaled."""
_REQUIRED: Any = {
    "text.usetex": False,
    "text.parse_math": True,
    "pdf.use14corefonts": False,
    "ps.useafm": False,
}
"""The settings that no style may change.

With other values, letters such as ρ and ∞ could be lost, or LaTeX could read a user's names as code.
"""
_DRAWING = threading.RLock()  # matplotlib is not thread-safe


@contextmanager
def styled(settings: Mapping[str, str] | None = None) -> Iterator[None]:
    """Apply isep's own style within a `with` block, and over it the `settings` of a user's style file.

    Settings that would lose letters such as ρ are ignored with a warning. Only one thread at a time is in
    such a block.
    """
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
    # Take only the colours from the style's cycle, since dashes and markers have meanings in our figures.
    only_colours = {"axes.prop_cycle": cycler(color=colours())}
    with _DRAWING, mpl.rc_context(_REQUIRED | _USUAL | only_colours):
        figure = draw()
    # The style sets only the width, as the height depends on the number of panels.
    figure.set_size_inches(figure.get_size_inches() / figure.get_figwidth() * final_width(figure))
    legends = filter(None, [*figure.legends, *(axes.get_legend() for axes in figure.axes)])
    artists: list[Any] = [each for axes in figure.axes for each in (*axes.lines, *axes.collections)]
    for artist in artists + [line for legend in legends for line in legend.get_lines()]:
        if isinstance(artist, Line2D | LineCollection):
            artist.set_linewidth(_scaled(artist.get_linewidth(), "lines.linewidth"))
        if isinstance(artist, Line2D):
            artist.set_markersize(_scaled(artist.get_markersize(), "lines.markersize"))
    return figure


def _scaled(usual: Any, key: Any) -> Any:
    """Convert a size in isep's own style to the current style, by the ratio of their settings for `key`."""
    return np.divide(usual, _USUAL[key]) * mpl.rcParams[key]


def font_size(usual: float) -> float:
    """Return the size of a text in the current style, given its size in isep's own style."""
    return float(usual * mpl.rcParams["font.size"] / _USUAL_FONT_SIZE)


def colours() -> list[Any]:
    """List the MOST_CURVES colours for curves: first any that the style sets, and then `OKABE_ITO`."""
    cycle = mpl.rcParams["axes.prop_cycle"]
    own = [] if cycle == mpl.rcParamsDefault["axes.prop_cycle"] else cycle.by_key().get("color", [])
    return list(dict.fromkeys([*own, *OKABE_ITO]))[:MOST_CURVES]


def foreground() -> Any:
    """Return the colour of neutral lines. It is the style's colour of text, which is usually black."""
    return mpl.rcParams["text.color"]


def background() -> Any:
    """Return the style's background colour of a panel."""
    return mpl.rcParams["axes.facecolor"]


def final_width(figure: Figure) -> float:
    """Return the width in inches that a figure will have: the style's if it sets one, and else its own."""
    size = list(mpl.rcParams["figure.figsize"])
    return float(figure.get_figwidth() if size == mpl.rcParamsDefault["figure.figsize"] else size[0])
