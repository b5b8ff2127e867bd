"""The numbers that a lane of vehicles, of cyclists or of walkers can have. All are in metres and seconds."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

Kind = Literal["auto", "vehicles", "cyclists", "walkers", "other"]
Range = tuple[float, float]

_KM_PER_HOUR, _PER_HOUR, _PER_KM = 1 / 3.6, 1 / 3600, 1 / 1000


class Limits(NamedTuple):
    of_a_fit: dict[str, Range]
    """The ranges of the free speed, the capacity and the length. They are wide, as a curve may fit poorly."""
    of_a_row: dict[str, float]
    """The speed, flow and density that no single measurement reaches."""


def _limits(free_speed: Range, capacity: Range, length: Range, row: tuple[float, float, float]) -> Limits:
    """Make the limits of a kind of traffic from numbers in km/h, 1/h, m and 1/km."""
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


def highest(quantity: str, kind: str, usual_speed: float) -> float:
    """Give the highest speed, flow or density of a row. For `auto`, the usual speed tells the kind."""
    possible = [name for name, limits in LIMITS.items() if limits.of_a_fit["free_speed"][0] <= usual_speed]
    if kind == "auto":
        fast_enough = [name for name in possible if usual_speed <= LIMITS[name].of_a_fit["free_speed"][1]]
        kinds = fast_enough or possible[:1]
    else:
        kinds = [kind] if kind in LIMITS else []
    return max((LIMITS[name].of_a_row[quantity] for name in kinds), default=math.inf)


def judged(found: Mapping[str, Range], kind: str) -> tuple[str, list[str]]:
    """Give the kind of traffic that a fit suits best, and its numbers that even that kind cannot have.

    `found` has the range in which each number lies. One that the data fix is a range of no width.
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
