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
    """Return the most replicas that one piece of a point may have. It is a power of 2, and at least BATCH.

    Each piece costs about a millisecond besides its replicas, so a point with many short replicas gets larger
    pieces. There must still be enough pieces to fill a cluster, unless each is very brief.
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
        """Move on through the checkpointed rounds, to the first that is incomplete or that meets the goal.

        This updates `replicas`, `gaps` and the estimates of what is left.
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
        """Mark the point as finished at the first of these complete rounds that meets the goal.

        Each round is given by its number of replicas. If none meets the goal, update `expected` and `pace`
        from the last.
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
        """Estimate the cost of the gaps and of the fewest likely further rounds, less any paused work."""
        missing = [*map(len, self.gaps), max(self.expected[0] - self.replicas, 0)]
        paused = self.sweep.checkpoints.paused(self.key)
        begun = sum(self.piece_cost(piece) * done for piece, done in paused.items())
        return max(sum(map(self.cost, missing)) + self._overhead(self.gaps[-1].stop) - begun, 0.0)

    def cost(self, replicas: int) -> float:
        """Estimate the CPU seconds of so many replicas of this point, without its fixed overhead."""
        return cost_of(self.point, replicas)

    def piece_cost(self, piece: Piece) -> float:
        """Estimate the CPU seconds of a piece. The last piece of a round includes the point's overhead."""
        return self.cost(piece.size) + self._overhead(piece.first + piece.size)

    def _overhead(self, stop: int) -> float:
        """Return the point's fixed overhead if replicas that end at `stop` complete the round, and else 0.

        In this way the overhead counts once in each round.
        """
        return self.sweep.method.overhead if stop == self.replicas else 0.0

    def _piece_size(self) -> int:
        """Return the number of replicas per piece: what fits in SECONDS_PER_PIECE, but at least one group."""
        affordable = _power_of_two(int(SECONDS_PER_PIECE / self.point.seconds))
        largest = largest_piece(self.sweep.method, self.point, self.replicas)
        return max(self.point.group, min(affordable, largest))  # type: ignore[no-any-return]

    def pieces(self) -> Iterator[Piece]:
        """Yield the pieces that fill the gaps of the current round.

        The gaps are cut at multiples of the piece size, which spreads long replicas over the workers. A
        paused piece keeps its bounds, so that it can resume.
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
