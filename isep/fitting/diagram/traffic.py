"""The plausible ranges of speed, flow and density for one lane of vehicles, cyclists or walkers.

They catch wrong units, totals over several lanes and broken rows. The ranges are choices by judgement:
narrower ones would catch more mistakes, but also refuse unusual roads. All values are in metres and seconds.
"""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

Kind = Literal["auto", "vehicles", "cyclists", "walkers", "other"]
Range = tuple[float, float]
"""The lowest and the highest value of a quantity."""

_KM_PER_HOUR, _PER_HOUR, _PER_KM = 1 / 3.6, 1 / 3600, 1 / 1000


class Limits(NamedTuple):
    """The plausible speeds, flows, densities and lengths for one kind of traffic, such as cyclists."""

    of_a_fit: dict[str, Range]
    """The ranges of a fit's free speed, capacity and length. They are wide, as a curve may fit poorly."""
    of_a_row: dict[str, float]
    """The speed, flow and density that no single valid measurement reaches."""


def _limits(free_speed: Range, capacity: Range, length: Range, row: tuple[float, float, float]) -> Limits:
    """Build the plausible ranges for one kind of traffic from speeds in km/h, flows in 1/h and lengths in m.

    `row` holds the speed, the flow and the density (in 1/km) that no single measurement reaches.
    """
    return Limits(
        {
            "free_speed": (free_speed[0] * _KM_PER_HOUR, free_speed[1] * _KM_PER_HOUR),
            "capacity": (capacity[0] * _PER_HOUR, capacity[1] * _PER_HOUR),
            "length": length,
        },
        {"speed": row[0] * _KM_PER_HOUR, "flow": row[1] * _PER_HOUR, "density": row[2] * _PER_KM},
    )


LIMITS = {
    "vehicles": _limits((20, 170), (400, 3000), (3, 25), row=(200, 3700, 250)),
    "cyclists": _limits((8, 27), (500, 10_000), (0.4, 5), row=(70, 15_000, 3000)),
    "walkers": _limits((1.5, 8), (500, 20_000), (0.05, 2.5), row=(25, 30_000, 30_000)),
}


def row_limit(quantity: str, kind: str, usual_speed: float) -> float:
    """Return the highest plausible speed, flow or density (`quantity`) of a single measurement.

    `kind` is the kind of traffic, such as `cyclists`. For `auto`, the data's `usual_speed` decides which
    kinds are possible, and the highest of their limits is taken. The result is infinite for `other`, and for
    `auto` if the data are too slow for any kind.
    """
    possible = [name for name, limits in LIMITS.items() if limits.of_a_fit["free_speed"][0] <= usual_speed]
    if kind == "auto":
        fast_enough = [name for name in possible if usual_speed <= LIMITS[name].of_a_fit["free_speed"][1]]
        kinds = fast_enough or possible[:1]
    else:
        kinds = [kind] if kind in LIMITS else []
    return max((LIMITS[name].of_a_row[quantity] for name in kinds), default=math.inf)


def best_kind(found: Mapping[str, Range], kind: str) -> tuple[str, list[str]]:
    """Return the kind of traffic, such as `cyclists`, that a fit suits best, and what is implausible for it.

    The second result lists the names of the implausible numbers. `found` gives the range in which the fit's
    free speed, capacity and vehicle length each lie. A number that the data fix has a range of no width. Only
    the given `kind` is tried, unless it is `auto`. For `other` nothing is implausible.
    """
    if kind == "other":
        return kind, []
    outside = {
        name: [
            number
            for number, (low, high) in LIMITS[name].of_a_fit.items()
            if found[number][1] < low or found[number][0] > high
        ]
        for name in (LIMITS if kind == "auto" else [kind])
    }
    best = min(outside, key=lambda name: (bool(outside[name]), "free_speed" in outside[name]))
    return best, outside[best]
