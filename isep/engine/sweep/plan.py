"""Find what a sweep still has to compute, given its checkpoints, and turn its results into a dataset."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isep.engine.sweep.checkpoints import Checkpoints
from isep.engine.sweep.records import former_keys, key_of
from isep.engine.sweep.work import SECONDS_PER_PIECE, Work, cost_of
from isep.errors import PointError
from isep.methods.base import Columnar, Row, Swept

if TYPE_CHECKING:
    import xarray as xr


class Failure(NamedTuple):
    """A point that has failed: its number in the sweep, its checkpoint key and a message for the user."""

    number: int
    key: bytes
    text: str
    """The point's name and the cause."""


class Sweep:
    """The points of one method of one study, with the state of each: missing, finished or failed.

    A point is identified by its number, which is its index in `method.points`. There may be millions of
    points. So a point gets no `Work` to track its progress if it is checkpointed whole, or if it takes little
    time and is not begun.
    """

    def __init__(self, method: Swept, checkpoints: Checkpoints) -> None:
        self.method, self.checkpoints, self.goal = method, checkpoints, method.goal
        points, replicas = method.points, self.goal.replicas
        self.keys = list(map(key_of, points))
        self._is_missing, self.costs = np.ones(len(points), bool), np.zeros(len(points))
        """`costs` has the nominal CPU seconds of each missing point without a `Work`, and 0 for the rest."""
        is_cheap = np.zeros(len(points), bool)
        if self.goal.rel_error is None and not method.is_pooled:
            self._is_missing, is_new = (
                ~checkpoints.are_whole(self.keys, replicas),
                ~checkpoints.are_begun(self.keys),
            )
            self.costs[is_new] = [cost_of(points[k], replicas) for k in np.flatnonzero(is_new).tolist()]
            is_cheap = is_new & (self.costs <= SECONDS_PER_PIECE)
            self.costs[is_new] += method.overhead
        self.works: dict[int, Work] = {}
        """The points that are tracked piece by piece, by their numbers."""
        for number in np.flatnonzero(self._is_missing & ~is_cheap).tolist():
            self._is_missing[number] = bool(self.follow(number).gaps)
        # The most expensive points go first, so that the workers finish together.
        waiting = (work for work in self.works.values() if work.gaps)
        self.queue = deque(sorted(waiting, key=lambda work: -work.cost(1)))
        """The tracked points whose next round waits to be sent."""
        cheap = np.flatnonzero(is_cheap)[::-1]
        self.cheap: list[int] = cheap[np.argsort(self.costs[cheap], kind="stable")].tolist()
        """The numbers of the cheap points that wait to be sent in bundles. They are taken from the end."""
        self.unfinished = len(self.queue) + len(self.cheap)
        """The number of points that have neither finished nor failed."""
        self._rows: dict[int, Row | None] = {}
        self._rejected: dict[int, str] = {}
        """The error message of each point that was computed, but whose row could not be made."""
        self._to_summarise: deque[int] = deque()
        self._note_rows(np.flatnonzero(~self._is_missing).tolist())

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def seconds(self) -> float:
        """The estimated CPU seconds, on a slow core, of the work that is left."""
        return float(self.costs.sum()) + sum(work.seconds for work in self.works.values())

    def missing(self) -> list[int]:
        """List the numbers of the points that are not completely checkpointed, including failed points."""
        return np.flatnonzero(self._is_missing).tolist()  # type: ignore[no-any-return]

    def follow(self, number: int) -> Work:
        """Start to track which replicas of the grid point with this index are done. Return the tracker."""
        work = Work(self, number)
        self.works[number], self.costs[number] = work, 0.0
        return work

    def finish(self, numbers: Sequence[int]) -> None:
        """Mark the points with these numbers as finished. Their results must be checkpointed already."""
        self._is_missing[numbers], self.costs[numbers] = False, 0.0
        self._note_rows(numbers)
        self.unfinished -= len(numbers)

    def corrections(self) -> dict[str, list[int]]:
        """Find the missing points whose only checkpoints are from before a release corrected their results.

        Return their numbers, grouped by the reason for the correction.
        """
        outdated = defaultdict(list)
        for number in () if self.checkpoints.is_empty else self.missing():
            if self.keys[number] not in self.checkpoints:
                former = former_keys(self.method.points[number])
                if reason := next((reason for key, reason in former if key in self.checkpoints), None):
                    outdated[reason].append(number)
        return outdated

    def failures(self) -> list[Failure]:
        """List the points that have failed. Some fail only when `dataset` evaluates their results."""
        causes = {
            number: work.failure for number, work in self.works.items() if work.failure
        } | self._rejected
        return [Failure(k, self.keys[k], f"{self.method.label(k)}: {causes[k]}") for k in sorted(causes)]

    def summarise_next(self) -> bool:
        """Compute the store's values for one finished point. Return False if no point is waiting for that.

        Calling this while other points still run leaves less for `dataset` to do at the end.
        """
        if not self._to_summarise:
            return False
        number = self._to_summarise.popleft()
        self._rows[number] = self._row(number)
        return True

    def dataset(self) -> xr.Dataset:
        """Assemble the method's dataset from the checkpoints, with the status `failed` at failed points."""
        method, failed = self.method, {each.number for each in self.failures()}
        if isinstance(method, Columnar):
            return method.dataset_of(
                lambda numbers: self.checkpoints.stacked([self.keys[k] for k in numbers]), failed
            )
        rows = [None if k in failed else self._rows.pop(k, None) or self._row(k) for k in range(len(self))]
        return method.dataset(rows)

    def _note_rows(self, numbers: Sequence[int]) -> None:
        """Queue finished points to have their values for the store computed, unless that is done in bulk."""
        if not isinstance(self.method, Columnar):
            self._to_summarise.extend(numbers)

    def _row(self, number: int) -> Row | None:
        """Load a point's checkpoints and compute its row of the store, which holds each variable's value.

        If the method rejects the results, keep its message for `failures` and return None.
        """
        replicas = self.works[number].replicas if number in self.works else self.goal.replicas
        tally = self.checkpoints.load(self.keys[number], replicas, self.method.upgraded)
        try:
            return self.method.row(self.method.points[number], tally)
        except PointError as error:
            self._rejected[number] = str(error)
            return None
