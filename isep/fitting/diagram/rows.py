"""Which measured rows a fit can use."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from isep.numerics.series import Floats

KINDS = ("density", "speed", "flow")
"""The three quantities of traffic, of which a detector measures two."""

_LARGEST = 1e100


class Rows(NamedTuple):
    density: Floats
    speed: Floats
    left_out: dict[str, int]
    """How many, by the reason."""


def density_and_speed(
    density: Floats | None = None, speed: Floats | None = None, flow: Floats | None = None
) -> tuple[Floats, Floats]:
    """Work out the density and the speed from two of the three, in consistent units."""
    first, second = (each for each in (density, speed, flow) if each is not None)
    with np.errstate(all="ignore"):
        return second / first if density is None else first, second / first if speed is None else speed


def unusable(**given: Floats) -> dict[str, np.ndarray]:
    """Mark the rows that give no density and speed, by the reason. A cell without a number is NaN."""
    columns, (density, speed) = np.array(list(given.values())), density_and_speed(**given)
    return {
        "an empty cell, or one without a number": ~(np.abs(columns) < _LARGEST).all(axis=0),
        "a negative number": (columns < 0).any(axis=0),
        "a speed of 0 with no flow": ~(speed > 0) & (given.get("flow", 0) == 0),
        "a flow without any speed or density": ~((density < _LARGEST) & (speed < _LARGEST)),
    }


def usable(density: Floats, speed: Floats) -> Rows:
    """Keep the rows that a fit can use, and count each of the others under its first reason."""
    is_kept, left_out = np.ones(len(speed), bool), {}
    for reason, is_bad in unusable(density=density, speed=speed).items():
        if count := int((is_bad & is_kept).sum()):
            left_out[reason] = count
        is_kept &= ~is_bad
    return Rows(density[is_kept], speed[is_kept], left_out)


def describe(used: int, left_out: Mapping[str, int]) -> str:
    return f"{used:,} rows used" + (f", {describe_left_out(left_out)}" if left_out else "")


def describe_left_out(left_out: Mapping[str, int]) -> str:
    reasons = "; ".join(f"{count:,} with {why}" for why, count in left_out.items())
    return f"{sum(left_out.values()):,} left out ({reasons})"
