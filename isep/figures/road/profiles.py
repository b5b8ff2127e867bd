"""Density along the road, with its error band."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isep.figures import style
from isep.figures.road import common
from isep.figures.style import COLOURS, GREY
from isep.model.stored import footprint_of

_MOST_PANELS, _MOST_CURVES = 4, len(COLOURS)
_BAND = 2  # standard errors


def draw(stores: Mapping[str, xr.Dataset]) -> Figure:
    """The curves of a panel are the roads or the pairs of ends, whichever are more."""
    data, shown = stores["open_road"], style.Selection()
    ends, units = common.ends(data), style.Units.of(data)
    pairs, roads = data.sizes[ends[0]] * data.sizes[ends[1]], data.sizes["road"]
    by_road = roads > pairs
    has_room = "L" in data.dims and max(pairs, roads) * data.sizes["L"] <= _MOST_CURVES
    lengths = [{"L": L} for L in data.L.values] if has_room else [common.longest(data, shown)]
    models = style.model_dimensions(data)
    others, what = (ends, "ends") if by_road else (("road",), "roads")
    cases = shown.points(data, [*models, *others], _MOST_PANELS, f"models and {what}")
    figure, panels = style.panels(len(cases), height=3.6)
    keys = {"band": style.key(f"±{_BAND} standard errors", GREY, linewidth=6, alpha=0.4)}
    for number, (axes, case) in enumerate(zip(panels, cases, strict=True)):
        part = data.sel(case)
        if by_road:
            curves = shown.points(part, ["road"], _MOST_CURVES, "roads")
        else:
            curves = _pairs(part.sel(lengths[-1]), shown)
        entries = []
        for colour, (curve, length) in zip(COLOURS, product(curves, lengths), strict=False):
            point = part.sel(curve | length)
            words = common.label(curve | (length if len(lengths) > 1 else {}), units)
            entries.append(_profile(axes, point, words, colour))
            keys |= _predictions(axes, point, colour)
        fixed = {name: case[name] for name in others} | ({} if len(lengths) > 1 else lengths[0])
        if part.L.size == 1:
            fixed["L"] = part.L.item()
        heading = style.heading({name: case[name] for name in models})
        style.title(axes, number, f"{heading}\n{style.plain(common.label(fixed, units))}")
        axes.set(
            xlabel="position (km)" if units.length else "site / $L$", ylabel=style.DENSITY + units.of_density
        )
        axes.set_xlim(0, units.length * int(part.L.max()) if units.length else 1)
        axes.set_ylim(0, 1 if footprint_of(data) == 1 and not units.length else None)
        place = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, -0.17),
            "columnspacing": 1,
            "handlelength": 1.4,
        }
        style.legend(axes, entries, ncols=2, fontsize=8 if len(cases) == 1 else 7, **place)
    style.legend(figure, list(keys.values()))
    return shown.note(figure)


def _pairs(data: xr.Dataset, shown: style.Selection) -> list[dict[str, Any]]:
    """Pairs of ends that take turns among the predicted phases. Those that are `ok` come first."""
    ends = common.ends(data)
    data = data.transpose(*ends, ...)
    count = len(shown.of(range(data.status.size), _MOST_CURVES, "pairs of ends"))
    phase, is_ok = (
        common.measured(data, "phase").values.astype(str).ravel(),
        data.status.values.ravel() == "ok",
    )
    ranks = []
    for name, good in set(zip(phase, is_ok, strict=True)):
        members = np.flatnonzero((phase == name) & (is_ok == good))
        # From the middle outward, in ever finer steps.
        shares = [odd / 2**k for k in (1, 2, 3) for odd in range(1, 2**k, 2)]
        order = dict.fromkeys(members[int(share * len(members))] for share in shares)
        ranks += [(not good, turn, -len(members), place) for turn, place in enumerate(order)]
    places = sorted(rank[-1] for rank in sorted(ranks)[:count])
    left, right = np.unravel_index(places, data.status.shape)
    return [
        dict(zip(ends, pair, strict=True))
        for pair in zip(data[ends[0]].values[left], data[ends[1]].values[right], strict=True)
    ]


def _profile(axes: Axes, point: xr.Dataset, words: str, colour: str) -> tuple[Any, str]:
    L, status = int(point.L), point.status.values.item()
    density, error = (common.measured(point, name).values[:L] for name in ("density", "density_stderr"))
    x, line = (np.arange(L) + 0.5) / L * _extent(point), "-" if status == "ok" else ":"
    axes.fill_between(
        x, density - _BAND * error, density + _BAND * error, color=colour, alpha=0.3, linewidth=0
    )
    axes.plot(x, density, line, color=colour, linewidth=1, marker="." if L <= 20 else "")
    if status != "ok":
        words += f" ({status})"
    elif common.has_prediction(point) and (phase := point.phase.values.item()):
        words += f", {phase.replace('_', ' ')}"
    return style.key(style.plain(words, 30), colour, linestyle=line)


def _extent(point: xr.Dataset) -> float:
    """Where the road ends on the axis."""
    length = style.Units.of(point).length
    return length * int(point.L) if length else 1.0


def _predictions(axes: Axes, point: xr.Dataset, colour: str) -> dict[str, tuple[Any, str]]:
    """In the middle of the road."""
    keys = {}
    laws = common.laws(point) if common.has_prediction(point) else {}
    for (name, law), given in zip(laws.items(), (style.DOTS, style.RINGS), strict=False):
        if np.isfinite(bulk := float(common.measured(point, f"bulk_density_{name}"))):
            axes.errorbar(_extent(point) / 2, bulk, color=colour, marker="o", **given)
            keys[law] = style.key(f"bulk, {law}", marker="o", **given)
    return keys
