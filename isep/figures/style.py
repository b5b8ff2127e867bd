"""One look for all figures, and the choice of what to show of a big grid."""

import math
import textwrap
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Self, TypeVar

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from isep.model.stored import footprint_of
from isep.units import Scale

T = TypeVar("T")

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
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

_SETTINGS: Any = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "axes.titlelocation": "left",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "legend.labelspacing": 0.25,
    "lines.linewidth": 1.3,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "text.usetex": False,
}
_SYMBOLS = {"rho": "ρ", "alpha": "α", "beta": "β"}
_DRAWING = threading.RLock()  # matplotlib is not thread-safe


@contextmanager
def styled() -> Iterator[None]:
    with _DRAWING, mpl.rc_context(_SETTINGS):
        yield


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


def footnote(figure: Figure, text: str) -> None:
    figure.supxlabel(text, fontsize=7, color=GREY)


def title(axes: Axes, number: int, text: str = "") -> None:
    axes.set_title(f"({chr(ord('a') + number)}) {text}")


def key(label: str, colour: str = "black", **look: Any) -> tuple[Line2D, str]:
    """An entry for `legend`."""
    look.pop("elinewidth", None)
    return Line2D([], [], color=colour, **look), label


def legend(owner: Figure | Axes, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """A figure's legend goes above its panels, in as many columns as fit."""
    if isinstance(owner, Figure):
        longest = max(len(line) for _, label in entries for line in label.splitlines())
        fitting = max(1, int(owner.get_figwidth() / (0.55 + 0.062 * longest)))
        options = {
            "loc": "outside upper center",
            "ncols": math.ceil(len(entries) / math.ceil(len(entries) / fitting)),
        }
    owner.legend(*zip(*entries, strict=True), **options)


class Selection:
    """Picks evenly spread values of long axes, and says so under the figure."""

    def __init__(self) -> None:
        self._notes: dict[str, str] = {}
        self._remarks: list[str] = []

    def of(self, values: Sequence[T] | np.ndarray, most: int, what: str) -> list[T]:
        if len(values) > most:
            self._notes[what] = f"{most} of {len(values):,} {what}"
        places = np.linspace(0, len(values) - 1, min(most, len(values))) if most > 1 else [len(values) - 1]
        return [values[round(k)] for k in places]

    def models(self, data: xr.Dataset, most: int) -> list[tuple[dict[str, Any], str]]:
        """Selectors of models, with their titles."""
        return [
            (model, heading(model)) for model in self.points(data, model_dimensions(data), most, "models")
        ]

    def points(self, data: xr.Dataset, dims: Sequence[str], most: int, what: str) -> list[dict[str, Any]]:
        """Selectors, spread over the grid of these dimensions."""
        shape = [data.sizes[name] for name in dims]
        return [
            {name: data[name].values[k] for name, k in zip(dims, np.unravel_index(index, shape), strict=True)}
            for index in self.of(range(math.prod(shape)), most, what)
        ]

    def densities(self, data: xr.Dataset, most: int) -> list[float]:
        """Without the empty and the full ring, if there are others."""
        rho = data.rho.values
        inner = rho[(rho > 0) & (rho < jam_density(data))]
        return self.of(inner if inner.size else rho, most, "densities")

    def remark(self, sentence: str) -> None:
        """Add a line to the note, on something else that the figure leaves out."""
        self._remarks.append(sentence)

    def note(self, figure: Figure) -> Figure:
        counts = [f"Shown: {', '.join(self._notes.values())}."] if self._notes else []
        if lines := counts + self._remarks:
            footnote(figure, "\n".join(lines))
        return figure
