"""The CPU time that a run still needs, as the user is told it."""

import math
from collections.abc import Collection
from typing import NamedTuple

from isep.engine.sweep.plan import Sweep

TYPICAL_PACE = 0.6
"""True seconds for one of a point's cost. That is 1 on a slow core, and 0.3 on a fast one."""

_ROUGHNESS = 2.0  # the factor by which the estimated cost of a replica may be off
_SLOWEST_PACE = 3.0  # of a machine that has not run a round yet
_NOTABLE_CHANGE = 2.0


class Range(NamedTuple):
    """In seconds."""

    least: float
    most: float

    def __str__(self) -> str:
        least, most = map(duration, self)
        return least if least == most else f"{least} to {most}"

    def differs_from(self, other: "Range") -> bool:
        return any(max(pair) > _NOTABLE_CHANGE * max(min(pair), 1) for pair in zip(self, other, strict=True))


def still_needed(sweeps: Collection[Sweep]) -> Range:
    """With a `rel_error` the number of replicas is open, and each saved round narrows the range."""
    least = most = TYPICAL_PACE * sum(float(sweep.costs.sum()) for sweep in sweeps)
    for work in (work for sweep in sweeps for work in sweep.works.values()):
        if work.failure or not work.gaps:
            continue
        if work.sweep.goal.rel_error is None:
            least, most = least + TYPICAL_PACE * work.seconds, most + TYPICAL_PACE * work.seconds
        else:
            fewest, likely_most = work.expected
            further = work.cost(max(likely_most - max(fewest, work.replicas), 0))
            # The pace leaves out the drawing of starts, so a low one may not mean a fast machine.
            least += work.seconds * max(work.pace or 0, TYPICAL_PACE) / _ROUGHNESS
            most += (work.seconds + further) * max(work.pace or _SLOWEST_PACE, 1) * _ROUGHNESS
    return Range(least, most)


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}" if seconds >= 10 * size else f"{seconds / size:.1f} {unit}"
    return f"{math.ceil(seconds)} s"
