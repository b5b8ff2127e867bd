"""Check whether a real lane could have the free speed, capacity and vehicle length that a fit has found.

An implausible fit often means that a unit is wrong, or that the data are totals over several lanes. The
plausible ranges are in `isep.fitting.diagram.traffic`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from isep.config.detectors.file import Measured
from isep.fitting.diagram import ranking, rows, traffic
from isep.units import Unit

if TYPE_CHECKING:
    import xarray as xr

_CHECKED = {"free_speed": "speed", "capacity": "flow", "length": "length"}
"""The fitted numbers that are checked, each with the kind of its unit."""
_DISPLAY_UNITS = {"speed": Unit("km/h", 1 / 3.6), "flow": Unit("an hour", 1 / 3600), "length": Unit("m", 1.0)}
"""The units in which the summary of a run quotes an implausible number."""


def is_plausible(row: Mapping[str, Any], measured: Measured, kind: str) -> bool:
    """Return whether a real lane could have a fit's free speed, capacity and vehicle length.

    `row` holds the fit in metres and seconds. `kind` is the kind of traffic, such as `cyclists`, or `auto`
    for any kind.
    """
    return not traffic.best_kind(_ranges(row, measured), kind)[1]


def describe(store: xr.Dataset, measured: Measured, kind: str) -> Iterator[str]:
    """Yield sentences for a run's summary on whether real traffic could have the fitted numbers.

    They say if the best fit suits cyclists or walkers rather than vehicles. If any fits are implausible, they
    say what is wrong with the best of those, and what to check.
    """
    fits = ranking.ranked_models(store)
    if not fits:
        return
    suited, outside = traffic.best_kind(_stored_ranges(store.sel(fits[0].where), measured), kind)
    if not outside and kind == "auto" and suited != "vehicles":
        yield f"The best fit suits {suited}. If the data are of vehicles, check their units."
    if implausible := [fit for fit in fits if fit.remark == "implausible"]:
        found = _stored_ranges(store.sel(implausible[0].where), measured)
        suited, outside = traffic.best_kind(found, kind)
        numbers = " and ".join(_describe_outlier(name, found[name], suited) for name in outside)
        yield f"Implausible: no lane of {suited} has {numbers}."
        given = ", ".join(f"{each} in {measured.units[each].text}" for each in rows.KINDS)
        yield f"Are the data totals over several lanes? Then give `lanes`. Is each unit right ({given})?"
        yield "If all is right, then that curve fits poorly, or the data need `traffic: other`."


def _stored_ranges(fit: xr.Dataset, measured: Measured) -> dict[str, traffic.Range]:
    """Return the possible range of a stored fit's free speed, capacity and length, in metres and seconds."""
    numbers = {name: fit[name].item() * measured.units[kind].size for name, kind in _CHECKED.items()}
    return _ranges(numbers | {"unidentified": str(fit.unidentified.item())}, measured)


def _ranges(row: Mapping[str, Any], measured: Measured) -> dict[str, traffic.Range]:
    """Return the possible range of a fit's free speed, capacity and vehicle length, in metres and seconds.

    For a number that the data fix, both ends are the fitted value. Any other number is bounded by the density
    bins of the data: the free speed lies between their highest speed and twice that, the capacity is at least
    their highest flow, and a vehicle is no longer than the spacing in the densest bin.
    """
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


def _describe_outlier(name: str, found: traffic.Range, kind: str) -> str:
    """Return a phrase that quotes an implausible number, and its plausible range for this kind of traffic."""
    unit = _DISPLAY_UNITS[_CHECKED[name]]
    low, high = traffic.LIMITS[kind].of_a_fit[name]
    value, side = (found[0], "least") if found[0] > high else (found[1], "most")
    bound = f"at {side} " * (found[0] != found[1])
    amount = f"{float(f'{value / unit.size:.4g}'):,g} {unit.text}"
    possible = f"{low / unit.size:,g} to {high / unit.size:,g}"
    return f"a {name.replace('_', ' ')} of {bound}{amount} (it can be {possible})"
