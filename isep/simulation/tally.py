"""What a batch of replicas yields, in a form that joins the same way in any order of computation."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, cast

import numpy as np

Arrays = dict[str, np.ndarray]

BATCH = 16


class Tally(NamedTuple):
    each: Arrays
    """Arrays with one row for each replica."""
    summed: Arrays
    """Arrays that add up. Counts are integers, so their sum does not depend on the batches."""

    @property
    def replicas(self) -> int:
        return len(next(iter(self.each.values())))

    def first(self, count: int) -> "Tally":
        """`each` for so many replicas. The sums remain those of all."""
        return Tally({name: values[:count] for name, values in self.each.items()}, self.summed)


class Paused(NamedTuple):
    """A batch that ran out of time. Given this state it goes on to the same result."""

    state: Arrays
    progress: float
    """The share of the batch that is done."""


class Correction(NamedTuple):
    """A change that alters the numbers of some points only. The saved work of the others stays in use."""

    name: str
    """Part of the key of saved work, so it never changes."""
    reason: str
    """What was wrong, as a run tells the user."""
    applies: Callable[[Any], bool]


class Point(Protocol):
    """Anything that a sweep computes, as a frozen dataclass. A point without replicas has just replica 0."""

    VERSION: ClassVar[int]
    """Raised with a change that alters the numbers of all points, so that old work is never mixed in."""
    CORRECTIONS: ClassVar[tuple[Correction, ...]]
    """Oldest first."""

    @property
    def identity(self) -> str:
        """Every parameter that the result depends on, normalised."""

    @property
    def group(self) -> int:
        """How many replicas run for the price of one."""

    @property
    def seconds(self) -> float:
        """A rough CPU time for one replica."""

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """Run BATCH replicas, or as many as its method allows. Pause once the clock passes `deadline`."""


def join(tallies: Sequence[Tally]) -> Tally:
    if len(tallies) == 1:
        return tallies[0]
    return Tally(
        {name: np.concatenate([tally.each[name] for tally in tallies]) for name in tallies[0].each},
        {name: np.sum([tally.summed[name] for tally in tallies], axis=0) for name in tallies[0].summed},
    )


def single(**values: object) -> Tally:
    """The result of a computation that has no replicas."""
    return Tally({}, {name: np.asarray(value) for name, value in values.items()})


def compute_all(point: Point, replicas: int, at_once: int = BATCH) -> Tally:
    """Run a point's replicas here and now."""
    ranges = [(first, min(at_once, replicas - first)) for first in range(0, replicas, at_once)]
    return join([cast(Tally, point.compute(first, count, None, math.inf)) for first, count in ranges])
