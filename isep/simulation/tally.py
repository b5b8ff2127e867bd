"""The raw results of a batch of replicas, and the interface of the points that compute them.

The results have a form in which batches can be computed in any order and on any worker, and still join to the
same numbers.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, cast

import numpy as np

Arrays = dict[str, np.ndarray]

BATCH = 16
"""The number of replicas in a batch. The vectorised kernels run that many side by side."""


class Tally(NamedTuple):
    """The raw results of some replicas of one point, from which its estimates are computed."""

    each: Arrays
    """Arrays with one row for each replica."""
    summed: Arrays
    """Arrays that are summed over the replicas.

    Counts are integers, so their sum does not depend on how the replicas were split into batches.
    """

    @property
    def replicas(self) -> int:
        return len(next(iter(self.each.values())))

    def first(self, count: int) -> "Tally":
        """Keep only the first `count` replicas in the per-replica arrays. The sums still cover all."""
        return Tally({name: values[:count] for name, values in self.each.items()}, self.summed)


class Paused(NamedTuple):
    """The checkpoint of a computation of replicas that reached its deadline before it was finished.

    Passing `state` back to `compute` gives the same result as a run that was never interrupted.
    """

    state: Arrays
    progress: float
    """The share of the batch that is done."""


class Correction(NamedTuple):
    """A change of the code that alters the numbers of some points only.

    Those points are computed again. The checkpoints of all other points stay in use.
    """

    name: str
    """A label that is hashed into the checkpoint key of each affected point, so it must never change."""
    reason: str
    """The explanation that a run shows the user when it computes the affected points again."""
    applies: Callable[[Any], bool]
    """Takes a point, and returns whether the change affects it."""


class Point(Protocol):
    """The interface of one unit of a sweep: one method at one combination of parameters.

    A point is a frozen dataclass. A point that has no replicas, such as an exact one, counts as having the
    single replica 0.
    """

    VERSION: ClassVar[int]
    """The version of the algorithm, which is part of the checkpoint key.

    Increase it with any change that alters the numbers of all points, so that old checkpoints are never mixed
    in.
    """
    CORRECTIONS: ClassVar[tuple[Correction, ...]]
    """The changes that altered the numbers of some points only, oldest first."""

    @property
    def identity(self) -> str:
        """A text with every parameter that the result depends on, in a normalised form."""

    @property
    def group(self) -> int:
        """The number of replicas that run side by side, so that fewer would take just as long."""

    @property
    def seconds(self) -> float:
        """A rough CPU time for one replica."""

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """Run `count` replicas, numbered from `first` on, and return their results.

        `count` is at most `BATCH`, unless the point's method allows more. Once `time.monotonic` passes
        `deadline`, the call may return a `Paused`. `state` is the state of such a pause, or None to start
        afresh.
        """


def join(tallies: Sequence[Tally]) -> Tally:
    """Combine the raw results of several batches of one point, given in the order of their replicas.

    The per-replica arrays are concatenated, and the summed arrays are added.
    """
    if len(tallies) == 1:
        return tallies[0]
    return Tally(
        {name: np.concatenate([tally.each[name] for tally in tallies]) for name in tallies[0].each},
        {name: np.sum([tally.summed[name] for tally in tallies], axis=0) for name in tallies[0].summed},
    )


def single(**values: object) -> Tally:
    """Wrap the named results of a computation that has no replicas as the `summed` arrays of a `Tally`."""
    return Tally({}, {name: np.asarray(value) for name, value in values.items()})


def compute_all(point: Point, replicas: int, at_once: int = BATCH) -> Tally:
    """Run all `replicas` of a point in this process, `at_once` at a time, and return their raw results."""
    ranges = [(first, min(at_once, replicas - first)) for first in range(0, replicas, at_once)]
    return join([cast(Tally, point.compute(first, count, None, math.inf)) for first, count in ranges])
