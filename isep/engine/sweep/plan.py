"""What a sweep still has to do, given the saved work."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from isep.engine.sweep.records import Piece, former_keys, key_of
from isep.engine.sweep.saved import Saved
from isep.methods.base import Swept
from isep.simulation.tally import BATCH, Tally

if TYPE_CHECKING:
    import xarray as xr

_SECONDS_PER_PIECE = 0.25


class Work:
    """One point on its way to its goal."""

    __slots__ = (
        "_group",
        "_replica_seconds",
        "expected",
        "failure",
        "gaps",
        "key",
        "outstanding",
        "pace",
        "point",
        "replicas",
        "seconds",
        "sweep",
    )

    def __init__(self, sweep: Sweep, point: Any) -> None:
        self.sweep, self.point, self.key = sweep, point, key_of(point)
        self._group, self._replica_seconds = point.group, point.seconds
        self.replicas = 0
        """How many the current round asks for."""
        self.expected = sweep.goal.expected_replicas()
        self.outstanding = 0
        """How many of this round's pieces are handed out."""
        self.seconds = 0.0
        """The estimated CPU time that is still needed for the fewest replicas that are likely."""
        self.pace: float | None = None
        """The CPU time that the saved rounds spent in the kernel, over their estimated cost."""
        self.failure: str | None = None
        self.gaps: Sequence[range] = ()
        sweep.saved.expect(self.key, sweep.goal.replicas)
        self.advance()

    def advance(self) -> None:
        """Go through the rounds that are saved, up to the first with a gap or one that meets the goal."""
        goal, saved = self.sweep.goal, self.sweep.saved
        for replicas in [size for size in goal.rounds() if size >= self.replicas]:
            self.replicas, self.gaps = replicas, saved.gaps(self.key, replicas)
            if self.gaps or goal.rel_error is None:
                break
            estimate, tally = partial(self.sweep.method.estimate, self.point), self.load()
            if goal.verdict(estimate, tally):
                break
            self.expected = goal.expected_replicas(estimate(tally), replicas)
            self.pace = float(tally.summed["cpu_seconds"]) / self.cost(replicas)
        self.seconds = self._seconds_to_goal() if self.gaps else 0.0

    def load(self) -> Tally:
        return self.sweep.saved.load(self.key, self.replicas, self.sweep.method.upgraded)

    def _seconds_to_goal(self) -> float:
        missing = [*map(len, self.gaps), max(self.expected[0] - self.replicas, 0)]
        begun = sum(self.cost(piece.size) * done for piece, done in self.sweep.saved.paused(self.key).items())
        return max(sum(map(self.cost, missing)) - begun, 0.0)

    def cost(self, replicas: int) -> float:
        return self._replica_seconds * self._group * math.ceil(replicas / self._group)

    @property
    def fits_a_bundle(self) -> bool:
        """Whether all of it is still to do, in whole batches, and costs no more than a piece may."""
        return (
            self.seconds <= _SECONDS_PER_PIECE
            and self.gaps == [range(self.replicas)]
            and min(self._piece_size(), self.replicas) == min(BATCH, self.replicas)
            and not self.sweep.saved.paused(self.key)
        )

    def _piece_size(self) -> int:
        affordable = int(_SECONDS_PER_PIECE / self._replica_seconds)
        return max(self._group, min(BATCH, 2 ** affordable.bit_length() // 2))

    def pieces(self) -> Iterator[Piece]:
        """The gaps, cut so that long replicas spread over the workers. No piece crosses a batch."""
        size = self._piece_size()
        paused = {piece.first: piece for piece in self.sweep.saved.paused(self.key)}
        for gap in self.gaps:
            first = gap.start
            while first < gap.stop:
                piece = paused.get(first)
                if piece is None or first + piece.size > gap.stop:
                    piece = Piece(self.key, first, min(size - first % size, gap.stop - first))
                yield piece
                first += piece.size


class Sweep:
    """The points of one method of one study."""

    def __init__(self, method: Swept, saved: Saved) -> None:
        self.method, self.saved, self.goal = method, saved, method.goal
        self.works = [Work(self, point) for point in method.points]
        # The dearest first, so that the workers finish together.
        self.queue = deque(sorted((work for work in self.works if work.gaps), key=lambda work: -work.cost(1)))
        self.unfinished = len(self.queue)

    @property
    def seconds(self) -> float:
        return sum(work.seconds for work in self.works)

    def corrections(self) -> dict[str, list[int]]:
        """The numbers of the points whose saved work is outdated, by what was wrong with it."""
        outdated = defaultdict(list)
        for number, work in enumerate(self.works):
            if work.gaps and work.key not in self.saved:
                reasons = (reason for key, reason in former_keys(work.point) if key in self.saved)
                if reason := next(reasons, None):
                    outdated[reason].append(number)
        return outdated

    def failures(self) -> list[tuple[Work, str]]:
        """Each failed point, with its name and its cause."""
        return [
            (work, f"{self.method.label(k)}: {work.failure}")
            for k, work in enumerate(self.works)
            if work.failure
        ]

    def dataset(self) -> xr.Dataset:
        return self.method.dataset(
            [None if work.failure else self.method.row(work.point, work.load()) for work in self.works]
        )


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}" if seconds >= 10 * size else f"{seconds / size:.1f} {unit}"
    return f"{math.ceil(seconds)} s"
