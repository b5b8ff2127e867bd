"""Decide which rows of measured traffic a fit can use, and count the others by the reason."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from isep.numerics.series import Floats

KINDS = ("density", "speed", "flow")
"""The three quantities of traffic, of which a detector measures two."""

_LARGEST_NUMBER = 1e100
"""A cell of this size or more counts as holding no number. Products of smaller ones cannot overflow."""


class Rows(NamedTuple):
    """The usable rows of a data set, as an array of densities and an array of speeds."""

    density: Floats
    speed: Floats
    left_out: dict[str, int]
    """The number of rows that were dropped, for each reason."""


def density_and_speed(
    density: Floats | None = None, speed: Floats | None = None, flow: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return (density, speed), given any two of density, speed and flow = density × speed.

    The units must be consistent. A division by 0 gives inf or NaN, without a warning.
    """
    first, second = (each for each in (density, speed, flow) if each is not None)
    with np.errstate(all="ignore"):
        return second / first if density is None else first, second / first if speed is None else speed


def unusable(**given: Floats) -> dict[str, np.ndarray]:
    """Find the rows of a table of traffic data that a fit cannot use, as a boolean mask for each reason.

    `given` holds two of the columns `density`, `speed` and `flow`, with NaN for a cell without a number. A
    row can be marked under several reasons.
    """
    columns, (density, speed) = np.array(list(given.values())), density_and_speed(**given)
    return {
        "an empty cell, or one without a number": ~(np.abs(columns) < _LARGEST_NUMBER).all(axis=0),
        "a negative number": (columns < 0).any(axis=0),
        "a speed of 0 with no flow": ~(speed > 0) & (given.get("flow", 0) == 0),
        "a flow without any speed or density": ~((density < _LARGEST_NUMBER) & (speed < _LARGEST_NUMBER)),
    }


def usable(density: Floats, speed: Floats) -> Rows:
    """Keep the traffic measurements that a fit can use, and count the others by their first defect."""
    is_kept, left_out = np.ones(len(speed), bool), {}
    for reason, is_bad in unusable(density=density, speed=speed).items():
        if count := int((is_bad & is_kept).sum()):
            left_out[reason] = count
        is_kept &= ~is_bad
    return Rows(density[is_kept], speed[is_kept], left_out)


def describe(used: int, left_out: Mapping[str, int]) -> str:
    """Return a phrase on how many rows of a data file were used, and how many were left out and why."""
    return f"{used:,} rows used" + (f", {describe_left_out(left_out)}" if left_out else "")


def describe_left_out(left_out: Mapping[str, int]) -> str:
    """Return a phrase such as `3 left out (3 with a negative number)`, from counts by reason."""
    reasons = "; ".join(f"{count:,} with {why}" for why, count in left_out.items())
    return f"{sum(left_out.values()):,} left out ({reasons})"
