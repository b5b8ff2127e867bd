"""Which measured rows a fit can use."""

from typing import NamedTuple

import numpy as np

from isep.numerics.series import Floats

_LARGEST = 1e100


class Rows(NamedTuple):
    density: Floats
    speed: Floats
    left_out: dict[str, int]
    """How many, by the reason."""


def usable(density: Floats | None = None, speed: Floats | None = None, flow: Floats | None = None) -> Rows:
    """From two of the three, in consistent units, with NaN for a cell that has no number."""
    given = np.array([each for each in (density, speed, flow) if each is not None])
    with np.errstate(all="ignore"):
        first, second = given
        k = second / first if density is None else first
        v = second / first if speed is None else speed
        faults = {
            "an empty cell, or one without a number": ~(np.abs(given) < _LARGEST).all(axis=0),
            "a negative number": (given < 0).any(axis=0),
            "a speed of 0 with no flow": ~(v > 0) & (flow is None or flow == 0),
            "a flow without any speed or density": ~((k < _LARGEST) & (v < _LARGEST)),
        }
    reason = np.select(list(faults.values()), range(1, len(faults) + 1))
    counts = np.bincount(reason, minlength=len(faults) + 1)[1:].tolist()
    return Rows(
        k[reason == 0],
        v[reason == 0],
        {why: count for why, count in zip(faults, counts, strict=True) if count},
    )


def describe(used: int, left_out: dict[str, int]) -> str:
    reasons = "; ".join(f"{count:,} with {why}" for why, count in left_out.items())
    return f"{used:,} rows used" + (f", {sum(left_out.values()):,} left out ({reasons})" if left_out else "")
