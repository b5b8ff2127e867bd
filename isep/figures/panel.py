"""Helpers for the panels of a figure: their grid, titles, legends, units and axis limits."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from isep.figures import style
from isep.model.stored import footprint_of
from isep.units import Scale

DENSITY, CURRENT, HEADWAY = r"density $\rho$", r"current $J$", r"headway $g$"

_LETTER_WIDTH = 0.0069
"""The width of a letter in inches, per point of font size. It is a generous estimate."""
_HANDLE_LETTERS = 9
"""The width, in letters, of the sample line of a legend entry with the gaps around it."""
_NARROW_SWEEP = 0.35
"""A sweep is narrow if its densities span at most this fraction of the range from an empty road to a jam."""
_SYMBOLS = {"rho": "ρ", "alpha": "α", "beta": "β"}


def require(is_met: object, what: str) -> None:
    """Raise ValueError unless `is_met` is true. The message says that the figure needs `what`."""
    if not is_met:
        raise ValueError(f"this figure needs {what}")


def require_potentials(theory: xr.Dataset) -> None:
    """Raise ValueError if a theory store comes from a study of hop rules instead of potentials."""
    require("potential" in theory.dims, "potentials. For hop rules there is the figure rules")


def grid(count: int, columns: int = 2, height: float = 2.8) -> tuple[Figure, list[Axes]]:
    """Make a figure with `count` panels in up to `columns` columns, and return it with its panels.

    `height` is that of one row, in inches.
    """
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(width_for(columns), height * rows + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def width_for(columns: int) -> float:
    """Return the width in inches of a figure with so many columns of panels."""
    return max(5.0, 7.2 if columns == 2 else 3.1 * columns)


def plain_text(name: object, width: int = 36) -> str:
    """Wrap a user's name at `width` letters, and escape its dollar signs so that it is not read as a formula.

    The result must not be put in one string with a formula.
    """
    return textwrap.fill(str(name), width).replace("$", r"\$")


def setting(key: str, value: float) -> str:
    """Format a parameter and its value, as in "ρ = 0.3", with spaces that do not break across lines."""
    number = f"{value:,}" if isinstance(value, int | np.integer) else f"{value:.6g}".replace("-", "−")
    return f"{_SYMBOLS.get(key, key)}\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{number}"


class Units(NamedTuple):
    """The factors that convert the model's densities, currents and lengths to the units of a figure."""

    density: float = 1.0
    current: float = 1.0
    length: float | None = None
    """The length of a site in km, or None if the study has no scale."""

    @classmethod
    def of(cls, data: xr.Dataset) -> Self:
        """Return the units for a store's figures: km and hours, or sites and model time without a `scale`."""
        if (scale := Scale.of(data)) is None:
            return cls()
        return cls(1000 / scale.site_length, 3600 / scale.time_unit, scale.site_length / 1000)

    @property
    def of_density(self) -> str:
        """The unit to append to the label of a density: " (veh/km)", or "" in the model's own units."""
        return " (veh/km)" if self.length else ""

    @property
    def of_current(self) -> str:
        """The unit to append to the label of a current: " (veh/h)", or "" in the model's own units."""
        return " (veh/h)" if self.length else ""


def jam_density(data: xr.Dataset) -> float:
    """Return the density of a full road, which is 1 over the number of sites that a particle covers."""
    return 1 / footprint_of(data)


def model_dimensions(data: xr.Dataset | xr.DataArray) -> list[str]:
    """List the dimensions of `data` that identify a model.

    The rates `right` and `left` are dimensions only where they are swept.
    """
    return [name for name in ("rule", "potential", "I", "right", "left") if name in data.dims]


def heading(point: Mapping[str, Any]) -> str:
    """Turn the coordinates of a point into a title, such as "model1, I = 2"."""
    words = (value if isinstance(value, str) else setting(key, value) for key, value in point.items())
    return plain_text(", ".join(words), 38)


def footnote(figure: Figure, lines: Sequence[str]) -> None:
    """Write small print under the panels."""
    letters = int(style.final_width(figure) / (_LETTER_WIDTH * style.font_size(7)))
    figure.supxlabel(
        "\n".join(textwrap.fill(line, letters) for line in lines),
        fontsize=style.font_size(7),
        color=style.GREY,
    )


def start_at_zero(axes: Axes) -> None:
    """Extend the vertical axis to 0, with the usual margin beyond the data at its other end."""
    low, high = axes.dataLim.intervaly
    low, high = min(low, 0.0), max(high, 0.0)
    margin = 0.06 * (high - low or 1.0)
    axes.set_ylim(low - margin * (low < 0), high + margin)


def density_limits(data: xr.Dataset) -> tuple[float, float]:
    """Return the limits of a store's density axis: from 0 to a jam, or closer in if the sweep is narrow."""
    rho, jam = np.append(data.rho, data.get("density", [])), jam_density(data)
    if data.rho.size == 1 or np.ptp(data.rho.values) > _NARROW_SWEEP * jam:
        return 0.0, jam
    margin = 0.1 * np.ptp(rho)
    return max(0.0, rho.min() - margin), min(jam, rho.max() + margin)


def title(axes: Axes, number: int, text: str = "") -> None:
    """Give a panel the title "(a) text", where the letter follows from `number`, counted from 0."""
    axes.set_title(f"({chr(ord('a') + number)}) {text}")


def key(label: str, colour: Any = None, **look: Any) -> tuple[Line2D, str]:
    """Make an entry for `legend`, as a sample line and its label.

    `look` has the options of the line. Without a colour, the line has the style's foreground colour.
    """
    look.pop("elinewidth", None)
    return Line2D([], [], color=style.foreground() if colour is None else colour, **look), label


def legend(owner: Figure | Axes, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """Add a legend to a panel or to a whole figure, from pairs of a sample line and a label.

    `options` go to matplotlib for a panel's legend. A figure's legend ignores them, and goes above the panels
    in as many columns as fit.
    """
    if isinstance(owner, Figure):
        longest = max(len(line) for _, label in entries for line in label.splitlines())
        size = FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points()
        fitting = max(1, int(style.final_width(owner) / (_LETTER_WIDTH * size * (longest + _HANDLE_LETTERS))))
        options = {
            "loc": "outside upper center",
            "ncols": math.ceil(len(entries) / math.ceil(len(entries) / fitting)),
        }
    owner.legend(*zip(*entries, strict=True), **options)
