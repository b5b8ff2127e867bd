"""One point that is followed piece by piece: its rounds, its gaps and its cost."""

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
_BRIEF_SECONDS = 0.05
_FEWEST_LARGE_PIECES, _FEWEST_BRIEF_PIECES = 256, 8


def cost_of(point: Point, replicas: int) -> float:
    """The estimated CPU time of so many replicas, without the overhead of their point."""
    group = point.group
    return point.seconds * group * math.ceil(replicas / group)


def largest_piece(method: Swept, point: Point, replicas: int) -> int:
    """Give the most replicas that one piece of a point may have. It is a power of 2, and at least BATCH.

    Each piece costs about a millisecond besides its replicas, so many short replicas go in larger pieces.
    Those must still be many enough to fill a cluster, unless they are over in a moment.
    """
    if replicas < 2 * BATCH * _FEWEST_BRIEF_PIECES:
        return BATCH
    brief = min(replicas // _FEWEST_BRIEF_PIECES, int(_BRIEF_SECONDS / point.seconds))
    largest = min(method.at_once(point), max(brief, replicas // _FEWEST_LARGE_PIECES))
    return max(BATCH, _power_of_two(largest))


def _power_of_two(most: int) -> int:
    """Round down to a power of 2, or to 0."""
    return (1 << most.bit_length()) // 2


class Work:
    """One point on its way to its goal."""

    def __init__(self, sweep: Sweep, number: int) -> None:
        self.sweep, self.number = sweep, number
        self.point, self.key = sweep.method.points[number], sweep.keys[number]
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
        goal, saved, whole = self.sweep.goal, self.sweep.saved, []
        for replicas in [size for size in goal.rounds() if size >= self.replicas]:
            self.replicas, self.gaps = replicas, saved.gaps(self.key, replicas)
            if self.gaps:
                break
            whole.append(replicas)
        if whole and goal.rel_error is not None:
            self._judge(whole)
        self.seconds = self._seconds_to_goal() if self.gaps else 0.0

    def _judge(self, rounds: Sequence[int]) -> None:
        """Stop at the first of these saved rounds that meets the goal, or else estimate what is left."""
        method, goal, last = self.sweep.method, self.sweep.goal, rounds[-1]
        tally = self.sweep.saved.load(self.key, last, method.upgraded)  # it holds the earlier rounds too
        estimate = method.estimator(self.point, tally)
        if enough := next((size for size in rounds if goal.verdict(estimate, size)), None):
            self.replicas, self.gaps = enough, ()
        else:
            self.expected = goal.expected_replicas(estimate(last), last)
            self.pace = float(tally.summed["cpu_seconds"]) / self.cost(last)

    def _seconds_to_goal(self) -> float:
        missing = [*map(len, self.gaps), max(self.expected[0] - self.replicas, 0)]
        paused = self.sweep.saved.paused(self.key)
        begun = sum(self.piece_cost(piece) * done for piece, done in paused.items())
        return max(sum(map(self.cost, missing)) + self._overhead(self.gaps[-1].stop) - begun, 0.0)

    def cost(self, replicas: int) -> float:
        return cost_of(self.point, replicas)

    def piece_cost(self, piece: Piece) -> float:
        return self.cost(piece.size) + self._overhead(piece.first + piece.size)

    def _overhead(self, stop: int) -> float:
        """The overhead of replicas that end at `stop`. It counts once in a round, with the last of them."""
        return self.sweep.method.overhead if stop == self.replicas else 0.0

    def _piece_size(self) -> int:
        affordable = _power_of_two(int(SECONDS_PER_PIECE / self.point.seconds))
        largest = largest_piece(self.sweep.method, self.point, self.replicas)
        return max(self.point.group, min(affordable, largest))  # type: ignore[no-any-return]

    def pieces(self) -> Iterator[Piece]:
        """The gaps, cut at multiples of a size that spreads long replicas over the workers."""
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
