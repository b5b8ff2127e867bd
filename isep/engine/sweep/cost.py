"""Estimate the CPU time that a run still needs, and word it for the user.

Each point has a nominal cost: a rough CPU time on a slow core, from `Point.seconds` and `Swept.overhead`. The
pace is the true CPU time divided by that cost. If the number of replicas is fixed, the estimate is one
number, the nominal cost times a typical pace. With a `rel_error` the number of replicas is not known in
advance, so the estimate is a range. It runs from the fewest likely replicas on a fast machine to the most on
a slow one. Each finished round narrows the range, since it measures both the variance and the pace.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from isep.engine.sweep.plan import Sweep

TYPICAL_PACE = 0.6
"""The true CPU seconds per second of nominal cost, on a middling core.

It is chosen between 1 for a slow core and 0.3 for a fast one. benchmarks/estimates.py compares the resulting
estimates with measured times.
"""

_COST_UNCERTAINTY = 2.0
"""The factor by which the nominal cost of a replica may be off, either way.

It is chosen by judgement. A larger factor makes the range hold more often, but say less.
"""
_SLOWEST_PACE = 3.0
"""The pace assumed for the upper end of the range until a round has measured it. A cautious guess."""
_NOTABLE_CHANGE = 2.0
"""The factor by which an end of the range must move to be announced again. Chosen to keep messages few."""


class Range(NamedTuple):
    """The lower and the upper end of an estimate of CPU time, in seconds."""

    least: float
    most: float

    def __str__(self) -> str:
        least, most = map(duration, self)
        return least if least == most else f"{least} to {most}"

    def differs_from(self, other: "Range") -> bool:
        """Tell whether either end differs from that of `other` by more than the factor `_NOTABLE_CHANGE`.

        Times below one second count as one second.
        """
        return any(max(pair) > _NOTABLE_CHANGE * max(min(pair), 1) for pair in zip(self, other, strict=True))


def still_needed(sweeps: Collection[Sweep]) -> Range:
    """Estimate the CPU time that the unfinished points of these sweeps still need.

    The two ends are equal unless a point has a `rel_error`, which leaves its number of replicas open.
    """
    least = most = TYPICAL_PACE * sum(float(sweep.costs.sum()) for sweep in sweeps)
    for work in (work for sweep in sweeps for work in sweep.works.values()):
        if work.failure or not work.gaps:
            continue
        if work.sweep.goal.rel_error is None:
            least, most = least + TYPICAL_PACE * work.seconds, most + TYPICAL_PACE * work.seconds
        else:
            fewest, likely_most = work.expected
            further = work.cost(max(likely_most - max(fewest, work.replicas), 0))
            # The measured pace omits the time to draw the starting configurations. A low pace therefore
            # need not mean a fast machine, and is not allowed to lower the estimate.
            least += work.seconds * max(work.pace or 0, TYPICAL_PACE) / _COST_UNCERTAINTY
            most += (work.seconds + further) * max(work.pace or _SLOWEST_PACE, 1) * _COST_UNCERTAINTY
    return Range(least, most)


def duration(seconds: float) -> str:
    """Format a time in a unit that suits its size, such as "107 s", "9.0 min" or "12 days"."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}" if seconds >= 10 * size else f"{seconds / size:.1f} {unit}"
    return f"{math.ceil(seconds)} s"
