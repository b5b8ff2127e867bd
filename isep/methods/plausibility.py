"""Whether a lane could have the numbers of a fit, and what the summary says if not."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from isep.config.detectors.file import Measured
from isep.fitting.diagram import ranking, rows, traffic
from isep.units import Unit

if TYPE_CHECKING:
    import xarray as xr

_NUMBERS = {"free_speed": "speed", "capacity": "flow", "length": "length"}
"""The numbers that are checked, with the kinds of their units."""
_FAMILIAR = {"speed": Unit("km/h", 1 / 3.6), "flow": Unit("an hour", 1 / 3600), "length": Unit("m", 1.0)}


def is_plausible(row: Mapping[str, Any], measured: Measured, kind: str) -> bool:
    """Whether a fit in metres and seconds suits the kind of traffic, or for `auto` any kind."""
    return not traffic.judged(_ranges(row, measured), kind)[1]


def describe(store: xr.Dataset, measured: Measured, kind: str) -> Iterator[str]:
    """Say why the best of the implausible fits is so, and whether the best fit is not one of vehicles."""
    fits = ranking.ranked_models(store)
    if not fits:
        return
    suited, outside = traffic.judged(_stored_ranges(store.sel(fits[0].where), measured), kind)
    if not outside and kind == "auto" and suited != "vehicles":
        yield f"The best fit suits {suited}. If the data are of vehicles, check their units."
    if implausible := [fit for fit in fits if fit.remark == "implausible"]:
        found = _stored_ranges(store.sel(implausible[0].where), measured)
        suited, outside = traffic.judged(found, kind)
        numbers = " and ".join(_phrase(name, found[name], suited) for name in outside)
        yield f"Implausible: no lane of {suited} has {numbers}."
        given = ", ".join(f"{each} in {measured.units[each].text}" for each in rows.KINDS)
        yield f"Are the data totals over several lanes? Then give `lanes`. Is each unit right ({given})?"
        yield "If all is right, then that curve fits poorly, or the data need `traffic: other`."


def _stored_ranges(fit: xr.Dataset, measured: Measured) -> dict[str, traffic.Range]:
    """Give the ranges of a fit that is in the user's units."""
    numbers = {name: fit[name].item() * measured.units[kind].size for name, kind in _NUMBERS.items()}
    return _ranges(numbers | {"unidentified": str(fit.unidentified.item())}, measured)


def _ranges(row: Mapping[str, Any], measured: Measured) -> dict[str, traffic.Range]:
    """Give the range of each number. Where the data do not fix one, they still bound it."""
    means = measured.binned.means()
    bounds = {
        "free_speed": (float(means.speed.max()), 2 * float(means.speed.max())),
        "capacity": (float((means.density * means.speed).max()), math.inf),
        "length": (0.0, 1 / float(means.density[-1])),
    }
    left_open = row["unidentified"].split(", ")
    return {
        name: bound if name in left_open or math.isnan(row[name]) else (float(row[name]),) * 2
        for name, bound in bounds.items()
    }


def _phrase(name: str, found: traffic.Range, kind: str) -> str:
    unit = _FAMILIAR[_NUMBERS[name]]
    low, high = traffic.LIMITS[kind].of_a_fit[name]
    value, side = (found[0], "least") if found[0] > high else (found[1], "most")
    bound = f"at {side} " * (found[0] != found[1])
    amount = f"{float(f'{value / unit.size:.4g}'):,g} {unit.text}"
    possible = f"{low / unit.size:,g} to {high / unit.size:,g}"
    return f"a {name.replace('_', ' ')} of {bound}{amount} (it can be {possible})"
