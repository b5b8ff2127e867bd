"""The figure `road_profiles`: the density along an open road, with its error band."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from isep.figures import panel, style
from isep.figures.road import common
from isep.figures.selection import Selection
from isep.figures.style import GREY
from isep.model.stored import footprint_of
from isep.numerics.series import Floats

_MOST_PANELS, _MOST_CURVES = 4, style.MOST_CURVES
_BAND = 2  # the half-width of the error band, in standard errors
_STRIP_HEIGHT = 0.62  # inches
_BELOW_THE_PANEL = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.17),
    "columnspacing": 1,
    "handlelength": 1.4,
}
_COINCIDING = 0.01  # two profiles coincide if they differ by less than this fraction of the jam density


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """Draw the density along open roads, for a few roads and settings of their ends, in up to four panels.

    The curves of a panel are different roads if the study has more roads than settings of the ends, and else
    different settings. Jagged profiles, such as those of genes, each get a low panel of their own.
    """
    data, shown = stores["open_road"], Selection()
    ends, units = common.ends(data), panel.Units.of(data)
    pairs, roads = data.sizes[ends[0]] * data.sizes[ends[1]], data.sizes["road"]
    by_road = roads > pairs
    has_room = "L" in data.dims and max(pairs, roads) * data.sizes["L"] <= _MOST_CURVES
    lengths = [{"L": L} for L in data.L.values] if has_room else [common.longest(data, shown)]
    models = panel.model_dimensions(data)
    others, what = (ends, "ends") if by_road else (("road",), "roads")
    cases = shown.points(data, [*models, *others], _MOST_PANELS, f"models and {what}")
    if by_road:
        curves = [shown.points(data, ["road"], _MOST_CURVES, "roads")] * len(cases)
    else:
        curves = [_pick_pairs(data.sel(case | lengths[-1]), shown) for case in cases]
    selectors = [[curve | length for curve, length in product(each, lengths)] for each in curves]
    has_strips = len(selectors[0]) > 1 and any(_is_jagged(data.sel(case)) for case in cases)
    height = max(3.6, 0.8 + _STRIP_HEIGHT * len(selectors[0])) if has_strips else 3.6
    figure, panels = panel.grid(len(cases), height=height)
    keys = {"band": panel.key(f"±{_BAND} standard errors", GREY, linewidth=6, alpha=0.4)}
    for number, (axes, case, own) in enumerate(zip(panels, cases, selectors, strict=True)):
        part, hidden = data.sel(case), () if len(lengths) > 1 else ("L",)
        labels = [common.label({key: each[key] for key in each if key not in hidden}, units) for each in own]
        strips = _strips(axes, len(own)) if has_strips else [axes] * len(own)
        entries = []
        for strip, selector, words, colour in zip(strips, own, labels, style.colours(), strict=False):
            point = part.sel(selector)
            entries.append(_profile(strip, point, words, colour))
            keys |= _predictions(strip, point, colour)
        fixed = {name: case[name] for name in others} | ({} if len(lengths) > 1 else lengths[0])
        if part.L.size == 1:
            fixed["L"] = part.L.item()
        heading = panel.heading({name: case[name] for name in models})
        panel.title(strips[0], number, f"{heading}\n{panel.plain_text(common.label(fixed, units))}")
        _frame(strips, part)
        if has_strips:
            _label_strips(strips, entries)
        else:
            panel.start_at_zero(axes)
            axes.set_ylim(0, 1 if footprint_of(data) == 1 and not units.length else None)
            size = style.font_size(8 if len(cases) == 1 else 7)
            panel.legend(axes, entries, ncols=2, fontsize=size, **_BELOW_THE_PANEL)
    panel.legend(figure, list(keys.values()))
    return shown.note(figure)


def _is_jagged(roads: xr.Dataset) -> bool:
    """Tell whether any road is a table of speeds, such as a gene, whose profile would hide the others."""
    return bool((roads.road_kind == "table").any())


def _strips(axes: Axes, count: int) -> list[Axes]:
    """Replace a panel by a stack of `count` low panels that share their horizontal axis, and return these."""
    figure, place = axes.figure, axes.get_subplotspec()
    assert place
    axes.remove()
    strips: list[Axes] = []
    for cell in map(place.subgridspec(count, 1, hspace=0).__getitem__, range(count)):
        first = strips[0] if strips else None
        strips.append(figure.add_subplot(cell, sharex=first))
        strips[-1].tick_params(top=False, labelbottom=len(strips) == count)
    return strips


def _label_strips(strips: Sequence[Axes], entries: Sequence[tuple[Any, str]]) -> None:
    """Scale each of the stacked low panels to its density profile, and write the profile's name above it."""
    for strip, (_, words) in zip(strips, entries, strict=True):
        strip.set_ylim(0, 1.45 * max(strip.dataLim.intervaly[1], 0) or 1)
        strip.locator_params(axis="y", nbins=3)
        line = words.replace("\n", " ")
        strip.text(
            0.02, 0.92, line, transform=strip.transAxes, va="top", size=style.font_size(8), in_layout=False
        )


def _frame(strips: Sequence[Axes], roads: xr.Dataset) -> None:
    """Label the axes of a panel of density profiles, or a stack of them, and make them span the road."""
    units, last = panel.Units.of(roads), strips[-1]
    last.set_xlabel("position (km)" if units.length else "site / $L$")
    last.set_xlim(0, units.length * int(roads.L.max()) if units.length else 1)
    strips[(len(strips) - 1) // 2].set_ylabel(panel.DENSITY + units.of_density)


def _pick_pairs(data: xr.Dataset, shown: Selection) -> list[dict[str, Any]]:
    """Pick the settings of a road's entry and exit whose density profiles are drawn, as dicts for `.sel`.

    They are taken from each predicted phase in turn, so that as many phases as possible are shown. Points
    that are `ok` are preferred.
    """
    ends = common.ends(data)
    data = data.transpose(*ends, ...)
    phase, is_ok = (
        common.in_units(data, "phase").values.astype(str).ravel(),
        data.status.values.ravel() == "ok",
    )
    ranks = []
    for name, good in set(zip(phase, is_ok, strict=True)):
        members = np.flatnonzero((phase == name) & (is_ok == good))
        # Take the middle member first, then those at the quarters, then those at the eighths.
        shares = [odd / 2**k for k in (1, 2, 3) for odd in range(1, 2**k, 2)]
        order = dict.fromkeys(members[int(share * len(members))] for share in shares)
        ranks += [(not good, turn, -len(members), place) for turn, place in enumerate(order)]
    places = sorted(rank[-1] for rank in sorted(ranks)[:_MOST_CURVES])
    shown.count(len(places), data.status.size, "pairs of ends")
    left, right = np.unravel_index(places, data.status.shape)
    return [
        dict(zip(ends, pair, strict=True))
        for pair in zip(data[ends[0]].values[left], data[ends[1]].values[right], strict=True)
    ]


def _profile(axes: Axes, point: xr.Dataset, words: str, colour: str) -> tuple[Any, str]:
    """Draw one point's density profile with its error band, and return its entry for the legend.

    The line is dotted if the point is not `ok`, and dashed if it would hide an earlier profile. The entry's
    label is `words`, followed by the status or the predicted phase.
    """
    L, status = int(point.L), point.status.values.item()
    density, error = (common.in_units(point, name).values[:L] for name in ("density", "density_stderr"))
    x = (np.arange(L) + 0.5) / L * _extent(point)
    line: Any = "-" if status == "ok" else ":"
    jam = panel.jam_density(point) * panel.Units.of(point).density
    if status == "ok" and (
        covered := sum(_coincide(each, x, density, _COINCIDING * jam) for each in axes.lines)
    ):
        line = (0, (2 + 6 / covered, 2 * covered))  # dashes, between which the earlier curves still show
    axes.fill_between(
        x, density - _BAND * error, density + _BAND * error, color=colour, alpha=0.3, linewidth=0
    )
    axes.plot(x, density, linestyle=line, color=colour, linewidth=1, marker="." if L <= 20 else "")
    if status != "ok":
        words += f" ({status})"
    elif common.has_prediction(point) and (phase := point.phase.values.item()):
        words += f", {phase.replace('_', ' ')}"
    return panel.key(panel.plain_text(words, 30), colour, linestyle=line)


def _coincide(earlier: Line2D, x: Floats, density: Floats, tolerance: float) -> bool:
    """Tell whether a profile lies within `tolerance` of an earlier line along most of the road."""
    places, values = np.transpose(earlier.get_xydata())
    return len(places) > 1 and bool(np.median(abs(np.interp(x, places, values) - density)) < tolerance)


def _extent(point: xr.Dataset) -> float:
    """Return where the road ends on the horizontal axis: at its length in km, or at 1 without real units."""
    length = panel.Units.of(point).length
    return length * int(point.L) if length else 1.0


def _predictions(axes: Axes, point: xr.Dataset, colour: str) -> dict[str, tuple[Any, str]]:
    """Mark the predicted bulk densities at the middle of the road, and return their legend entries."""
    keys = {}
    theories = common.predictions(point) if common.has_prediction(point) else {}
    for (name, theory), given in zip(theories.items(), (style.DOTS, style.HOLLOW), strict=False):
        if np.isfinite(bulk := float(common.in_units(point, f"bulk_density_{name}"))):
            axes.errorbar(_extent(point) / 2, bulk, color=colour, marker="o", **given)
            keys[theory] = panel.key(f"bulk, {theory}", marker="o", **given)
    return keys
