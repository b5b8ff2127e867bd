"""What a sweep still has to do, given the saved work."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isep.engine.sweep.records import former_keys, key_of
from isep.engine.sweep.saved import Saved
from isep.engine.sweep.work import SECONDS_PER_PIECE, Work, cost_of
from isep.errors import PointError
from isep.methods.base import Columnar, Row, Swept

if TYPE_CHECKING:
    import xarray as xr


class Failure(NamedTuple):
    number: int
    key: bytes
    text: str
    """The point's name and the cause."""


class Sweep:
    """The points of one method of one study, which are known by their numbers.

    There may be millions. So a point that is saved whole, or cheap and not begun, has no `Work` of its own.
    """

    def __init__(self, method: Swept, saved: Saved) -> None:
        self.method, self.saved, self.goal = method, saved, method.goal
        points, replicas = method.points, self.goal.replicas
        self.keys = list(map(key_of, points))
        self._is_missing, self.costs = np.ones(len(points), bool), np.zeros(len(points))
        """The estimated CPU time of each missing point that has no `Work`."""
        is_cheap = np.zeros(len(points), bool)
        if self.goal.rel_error is None and not method.is_pooled:
            self._is_missing, is_new = ~saved.are_whole(self.keys, replicas), ~saved.are_begun(self.keys)
            self.costs[is_new] = [cost_of(points[k], replicas) for k in np.flatnonzero(is_new).tolist()]
            is_cheap = is_new & (self.costs <= SECONDS_PER_PIECE)
            self.costs[is_new] += method.overhead
        self.works: dict[int, Work] = {}
        for number in np.flatnonzero(self._is_missing & ~is_cheap).tolist():
            self._is_missing[number] = bool(self.follow(number).gaps)
        # The dearest go first, so that the workers finish together.
        waiting = (work for work in self.works.values() if work.gaps)
        self.queue = deque(sorted(waiting, key=lambda work: -work.cost(1)))
        cheap = np.flatnonzero(is_cheap)[::-1]
        self.cheap: list[int] = cheap[np.argsort(self.costs[cheap], kind="stable")].tolist()
        """The points that go out in bundles, from the last one on."""
        self.unfinished = len(self.queue) + len(self.cheap)
        self._rows: dict[int, Row | None] = {}
        self._rejected: dict[int, str] = {}
        """The points that were computed but give no row, with the cause."""
        self._to_summarise: deque[int] = deque()
        self._note_rows(np.flatnonzero(~self._is_missing).tolist())

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def seconds(self) -> float:
        """The estimated CPU time that is still needed."""
        return float(self.costs.sum()) + sum(work.seconds for work in self.works.values())

    def missing(self) -> list[int]:
        return np.flatnonzero(self._is_missing).tolist()  # type: ignore[no-any-return]

    def follow(self, number: int) -> Work:
        """From now on this point is followed piece by piece."""
        work = Work(self, number)
        self.works[number], self.costs[number] = work, 0.0
        return work

    def finish(self, numbers: Sequence[int]) -> None:
        """Note that these points are saved."""
        self._is_missing[numbers], self.costs[numbers] = False, 0.0
        self._note_rows(numbers)
        self.unfinished -= len(numbers)

    def corrections(self) -> dict[str, list[int]]:
        """The numbers of the points whose saved work is outdated, by what was wrong with it."""
        outdated = defaultdict(list)
        for number in () if self.saved.is_empty else self.missing():
            if self.keys[number] not in self.saved:
                former = former_keys(self.method.points[number])
                if reason := next((reason for key, reason in former if key in self.saved), None):
                    outdated[reason].append(number)
        return outdated

    def failures(self) -> list[Failure]:
        """List the points that have failed. Some show that only when `dataset` makes their row."""
        causes = {
            number: work.failure for number, work in self.works.items() if work.failure
        } | self._rejected
        return [Failure(k, self.keys[k], f"{self.method.label(k)}: {causes[k]}") for k in sorted(causes)]

    def summarise_next(self) -> bool:
        """Make the row of one finished point, while others still run. False if none waits for that."""
        if not self._to_summarise:
            return False
        number = self._to_summarise.popleft()
        self._rows[number] = self._row(number)
        return True

    def dataset(self) -> xr.Dataset:
        method, failed = self.method, {each.number for each in self.failures()}
        if isinstance(method, Columnar):
            return method.dataset_of(
                lambda numbers: self.saved.stacked([self.keys[k] for k in numbers]), failed
            )
        rows = [None if k in failed else self._rows.pop(k, None) or self._row(k) for k in range(len(self))]
        return method.dataset(rows)

    def _note_rows(self, numbers: Sequence[int]) -> None:
        if not isinstance(self.method, Columnar):
            self._to_summarise.extend(numbers)

    def _row(self, number: int) -> Row | None:
        replicas = self.works[number].replicas if number in self.works else self.goal.replicas
        tally = self.saved.load(self.keys[number], replicas, self.method.upgraded)
        try:
            return self.method.row(self.method.points[number], tally)
        except PointError as error:
            self._rejected[number] = str(error)
            return None
