"""Track one point piece by piece: its rounds, its missing replicas and its remaining cost.

The size of a piece is a compromise. Small pieces spread a point over many workers, but each piece costs about
a millisecond of bookkeeping. All times here are nominal costs (see `cost`), and the constants that settle the
compromise are chosen by judgement.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from isep.engine.sweep.records import Piece
from isep.simulation.tally import BATCH, Point

if TYPE_CHECKING:
    from isep.engine.sweep.plan import Sweep
    from isep.methods.base import Swept

SECONDS_PER_PIECE = 0.25
"""The cost that a piece should not exceed, unless one group of replicas already does.

It is a quarter of a usual task. A new point that costs no more than this counts as cheap, and is sent in a
bundle.
"""
_BRIEF_SECONDS = 0.05
"""The cost below which a piece is too short to be worth spreading over more workers."""
_FEWEST_LARGE_PIECES, _FEWEST_BRIEF_PIECES = 256, 8
"""Pieces grow beyond BATCH only if the point keeps 256 of them to fill a cluster, or 8 if they are brief."""


def cost_of(point: Point, replicas: int) -> float:
    """Estimate the CPU seconds of so many replicas of a point, without the point's fixed overhead.

    Replicas run in groups of `point.group`, and a partly filled group costs as much as a full one.
    """
    group = point.group
    return point.seconds * group * math.ceil(replicas / group)


def largest_piece(method: Swept, point: Point, replicas: int) -> int:
    """Return the most replicas of a point that a worker may compute as one piece, or unit of work.

    It is a power of 2, and at least BATCH. Each piece costs about a millisecond besides its replicas, so a
    point with many short replicas gets larger pieces. There must still be enough pieces to fill a cluster,
    unless each is very brief.
    """
    if replicas < 2 * BATCH * _FEWEST_BRIEF_PIECES:
        return BATCH
    brief = min(replicas // _FEWEST_BRIEF_PIECES, int(_BRIEF_SECONDS / point.seconds))
    largest = min(method.at_once(point), max(brief, replicas // _FEWEST_LARGE_PIECES))
    return max(BATCH, _power_of_two(largest))


def _power_of_two(most: int) -> int:
    """Round down to a power of 2. Zero stays zero."""
    return (1 << most.bit_length()) // 2


class Work:
    """The progress of one point of a sweep towards its goal: a number of replicas or an error bar."""

    def __init__(self, sweep: Sweep, number: int) -> None:
        self.sweep, self.number = sweep, number
        self.point, self.key = sweep.method.points[number], sweep.keys[number]
        self.replicas = 0
        """The total number of replicas that the current round asks for."""
        self.expected = sweep.goal.expected_replicas()
        """The fewest and the most replicas that the point is likely to need in all."""
        self.outstanding = 0
        """The number of this round's pieces that are queued or running."""
        self.seconds = 0.0
        """The nominal cost that is left, if the point needs only the fewest replicas that are likely."""
        self.pace: float | None = None
        """The CPU time that the finished rounds spent in the kernel, over their nominal cost, if known."""
        self.failure: str | None = None
        """The error message, if a piece of the point has failed."""
        self.gaps: Sequence[range] = ()
        """The ranges of replicas that the current round lacks. There are none once the point is finished."""
        sweep.checkpoints.expect(self.key, sweep.goal.replicas)
        self.advance()

    def advance(self) -> None:
        """Work out from the checkpoints how many replicas the point needs by now, and which are missing.

        With a `rel_error`, that number grows in rounds. This moves on to the first round that is incomplete
        or that meets the goal, and updates `replicas`, `gaps` and the estimates of what is left.
        """
        goal, checkpoints, whole = self.sweep.goal, self.sweep.checkpoints, []
        for replicas in [size for size in goal.rounds() if size >= self.replicas]:
            self.replicas, self.gaps = replicas, checkpoints.gaps(self.key, replicas)
            if self.gaps:
                break
            whole.append(replicas)
        if whole and goal.rel_error is not None:
            self._check_goal(whole)
        self.seconds = self._seconds_to_goal() if self.gaps else 0.0

    def _check_goal(self, rounds: Sequence[int]) -> None:
        """Mark the point as finished at the first number of replicas in `rounds` that meets its goal.

        The goal is a small enough error bar, or the limit on replicas. All these replicas must be
        checkpointed. If no number meets it, the last is used to update the estimates `expected` and `pace`.
        """
        method, goal, last = self.sweep.method, self.sweep.goal, rounds[-1]
        tally = self.sweep.checkpoints.load(self.key, last, method.upgraded)  # with the earlier rounds
        estimate = method.estimator(self.point, tally)
        if enough := next((size for size in rounds if goal.verdict(estimate, size)), None):
            self.replicas, self.gaps = enough, ()
        else:
            self.expected = goal.expected_replicas(estimate(last), last)
            self.pace = float(tally.summed["cpu_seconds"]) / self.cost(last)

    def _seconds_to_goal(self) -> float:
        """Estimate the CPU seconds that the point still needs, if it takes the fewest replicas likely.

        The progress of paused replicas is subtracted.
        """
        missing = [*map(len, self.gaps), max(self.expected[0] - self.replicas, 0)]
        paused = self.sweep.checkpoints.paused(self.key)
        begun = sum(self.piece_cost(piece) * done for piece, done in paused.items())
        return max(sum(map(self.cost, missing)) + self._overhead(self.gaps[-1].stop) - begun, 0.0)

    def cost(self, replicas: int) -> float:
        """Estimate the CPU seconds of so many replicas of this point, without its fixed overhead."""
        return cost_of(self.point, replicas)

    def piece_cost(self, piece: Piece) -> float:
        """Estimate the CPU seconds of a range of replicas. The last range needed bears the fixed overhead."""
        return self.cost(piece.size) + self._overhead(piece.first + piece.size)

    def _overhead(self, stop: int) -> float:
        """Return the point's fixed cost in seconds if `stop` is its present target of replicas, and else 0.

        In this way that cost counts once each time that the target is reached.
        """
        return self.sweep.method.overhead if stop == self.replicas else 0.0

    def _piece_size(self) -> int:
        """Return how many replicas to send as one unit of work: as many as fit in SECONDS_PER_PIECE.

        The number is rounded down to a power of 2 and capped by `largest_piece`, but is at least
        `point.group`, the number of replicas that run together.
        """
        affordable = _power_of_two(int(SECONDS_PER_PIECE / self.point.seconds))
        largest = largest_piece(self.sweep.method, self.point, self.replicas)
        return max(self.point.group, min(affordable, largest))  # type: ignore[no-any-return]

    def pieces(self) -> Iterator[Piece]:
        """Yield the replicas that the point lacks at present, cut into ranges to send to the workers.

        The cuts are at multiples of one size, which spreads long replicas over the workers. A paused range
        keeps its bounds, so that it can resume.
        """
        size = self._piece_size()
        paused = {piece.first: piece for piece in self.sweep.checkpoints.paused(self.key)}
        for gap in self.gaps:
            first = gap.start
            while first < gap.stop:
                piece = paused.get(first)
                if piece is None or first + piece.size > gap.stop:
                    piece = Piece(self.key, first, min(size - first % size, gap.stop - first))
                yield piece
                first += piece.size
