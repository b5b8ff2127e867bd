"""Decide which pieces go to the workers next, and record their outcomes. This module does not use Dask."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence

from isep.engine.sweep.bundle import Bundle
from isep.engine.sweep.checkpoints import Checkpoints
from isep.engine.sweep.plan import Sweep
from isep.engine.sweep.records import Piece
from isep.engine.sweep.task import Order, Outcome, Outcomes
from isep.engine.sweep.work import Work
from isep.simulation.tally import BATCH

_MOST_PIECES_IN_A_TASK = 2000
"""A cap that bounds the size of a task's messages however cheap its pieces are. Chosen by judgement."""


Task = list[Order] | Bundle


class Ledger:
    """The bookkeeping of a run: which pieces are waiting or running, and how much work is done and left.

    Cheap points are sent whole, many in one `Bundle`. All other points are tracked piece by piece, each by a
    `Work`. So is a cheap point that was begun but did not come back finished.
    """

    def __init__(self, sweeps: Sequence[Sweep]) -> None:
        self.sweeps = list(sweeps)
        self.held_back: set[Sweep] = set()
        """The sweeps whose job has not started. They count in the totals, but none of their pieces is sent.
        """
        self.seconds_done, self.seconds_left = 0.0, sum(sweep.seconds for sweep in sweeps)
        """The nominal cost (see `cost`) of the work that this run has done, and of the work that is left."""
        self._ready: deque[Piece] = deque()
        """The pieces that wait to be sent, the next one first."""
        self._send_alone: set[Piece] = set()
        """The pieces that shared a task whose worker died. Each gets a task of its own."""
        self._to_retry: deque[Piece] = deque()
        """The pieces that were alone in a task whose worker died. Each is retried on an idle cluster."""
        self._retrying: Piece | None = None
        """The piece that is being retried on an idle cluster, if any."""
        self._tasks_out = 0
        self._claims: dict[Piece, list[Work]] = {}
        """The points that wait for each piece. There may be several, as two studies can share a point."""
        self._pace: dict[Checkpoints, float] = defaultdict(lambda: 1.0)
        """For each method's checkpoints, a moving average of the measured time over the nominal cost."""
        _follow_shared(sweeps)

    @property
    def unfinished(self) -> int:
        """The number of points, in all sweeps, that have neither finished nor failed."""
        return sum(sweep.unfinished for sweep in self.sweeps)

    def next_task(self, seconds: float) -> Task:
        """Take the pieces for a task of about `seconds`. The task is empty if no piece can be sent."""
        task = self._next_orders(seconds) or self._next_bundle(seconds) or self._next_retry()
        self._tasks_out += bool(task)
        return task

    def settle(self, task: Task, outcomes: Outcomes) -> None:
        """Checkpoint the outcomes of a task, and update the points that waited for its pieces.

        Pieces that were paused, or never begun, are the first to be sent again.
        """
        self._tasks_out, self._retrying = self._tasks_out - 1, None
        if isinstance(task, Bundle):
            self._settle_bundle(task, outcomes)
        else:
            self._settle_orders(task, list(outcomes))

    def crashed(self, task: Task, cause: str) -> None:
        """Record that a task's worker died, and arrange for the task's pieces to be tried again.

        Dask blames every task that the worker held, so this task may not be the cause. Its pieces are
        therefore tried one by one. A piece fails, with the message `cause`, only if it crashes with nothing
        else running.
        """
        self._tasks_out -= 1
        orders = self._unbundle(task) if isinstance(task, Bundle) else task
        if orders[0].piece == self._retrying:
            self._fail(orders[0].piece, cause)
        elif len(orders) == 1:
            self._to_retry.append(orders[0].piece)
        else:
            self._send_alone.update(order.piece for order in orders)
            self._ready.extend(order.piece for order in orders)

    def _next_orders(self, seconds: float) -> list[Order]:
        """Take about `seconds` of work from the points that are tracked piece by piece.

        A piece is dropped if all the points that wait for it have failed.
        """
        orders: list[Order] = []
        while (
            seconds > 0 and len(orders) < _MOST_PIECES_IN_A_TASK and (self._ready or self._queue_next_point())
        ):
            piece = self._ready[0]
            if piece in self._send_alone and orders:
                break
            work = self._claims[self._ready.popleft()][0]
            if all(claimant.failure for claimant in self._claims[piece]):
                del self._claims[piece]
                continue
            orders.append(Order(work.point, piece, work.sweep.checkpoints.state(piece)))
            seconds -= (
                seconds
                if piece in self._send_alone
                else work.piece_cost(piece) * self._pace[work.sweep.checkpoints]
            )
        return orders

    def _next_bundle(self, seconds: float) -> Bundle | None:
        """Take about `seconds` of cheap points from the next sweep. Return None if it has no such points."""
        if not ((sweep := self._next_sweep()) and (cheap := sweep.cheap)):
            return None
        affordable = seconds / (sweep.costs[cheap[-1]] * self._pace[sweep.checkpoints] + 1e-9)
        count = math.ceil(min(affordable, _MOST_PIECES_IN_A_TASK / math.ceil(sweep.goal.replicas / BATCH)))
        numbers = cheap[: -count - 1 : -1]
        del cheap[-count:]
        return Bundle(sweep, numbers)

    def _next_retry(self) -> list[Order]:
        """Take one piece from `_to_retry`, but only if no other task is running or ready to be sent."""
        if self._to_retry and not (self._tasks_out or self._next_sweep()):
            self._retrying = self._to_retry.popleft()
            self._ready.append(self._retrying)
            return self._next_orders(math.inf) or self._next_retry()
        return []

    def _settle_bundle(self, bundle: Bundle, outcomes: Outcomes) -> None:
        """Checkpoint the points of a bundle that finished before any piece paused or failed.

        Points that were never begun return to the sweep's cheap points. The rest are tracked piece by piece
        from here on.
        """
        sweep, pieces = bundle.sweep, len(bundle.batches)
        whole, begun = outcomes.finished // pieces, math.ceil(len(outcomes) / pieces)
        if whole:
            offsets = outcomes.offsets[: whole * pieces + 1 : pieces]
            sweep.checkpoints.add_whole(bundle.keys[:whole], sweep.goal.replicas, outcomes.records, offsets)
            expected = float(sweep.costs[bundle.numbers[:whole]].sum())
            self.seconds_done += expected
            self.seconds_left -= expected
            sweep.finish(bundle.numbers[:whole])
            self._note_pace(sweep.checkpoints, sum(outcomes.seconds[: whole * pieces]), expected)
        sweep.cheap += reversed(bundle.numbers[begun:])
        if begun > whole:
            rest = Bundle(sweep, bundle.numbers[whole:begun])
            self._settle_orders(self._unbundle(rest), list(outcomes.after(whole * pieces)))

    def _unbundle(self, bundle: Bundle) -> list[Order]:
        """Start to track the points of a bundle piece by piece, and return the bundle's orders."""
        for number in bundle.numbers:
            self._claim(bundle.sweep.follow(number))
        return list(bundle)

    def _settle_orders(self, orders: Sequence[Order], outcomes: Sequence[Outcome]) -> None:
        """Record each outcome as finished, paused or failed, and queue again the orders that have none."""
        self._ready.extendleft(order.piece for order in reversed(orders[len(outcomes) :]))
        finished: dict[Checkpoints, list[tuple[Piece, Outcome]]] = defaultdict(list)
        for (_, piece, _), outcome in zip(orders, outcomes, strict=False):
            if outcome.kind == "finished":
                finished[self._claims[piece][0].sweep.checkpoints].append((piece, outcome))
            elif outcome.kind == "paused":
                self._pause(piece, outcome.record)
            else:
                self._fail(piece, outcome.record.decode())
        for checkpoints, results in finished.items():
            shares = [1 - checkpoints.paused(piece.key).get(piece, 0.0) for piece, _ in results]
            checkpoints.add([(piece, outcome.record) for piece, outcome in results])
            expected = sum(
                self._finish(piece, share) for (piece, _), share in zip(results, shares, strict=True)
            )
            self._note_pace(checkpoints, sum(outcome.seconds for _, outcome in results), expected)

    def _note_pace(self, checkpoints: Checkpoints, measured: float, expected: float) -> None:
        """Move a method's pace halfway to the ratio of a task's measured seconds to its nominal cost."""
        self._pace[checkpoints] = (self._pace[checkpoints] + measured / max(expected, 1e-6)) / 2

    def _next_sweep(self) -> Sweep | None:
        """Return the first sweep that has points to send and is not held back, or None."""
        waiting = (sweep for sweep in self.sweeps if sweep.queue or sweep.cheap)
        return next((sweep for sweep in waiting if sweep not in self.held_back), None)

    def _queue_next_point(self) -> bool:
        """Fill the empty `_ready` with the pieces of the next queued point, and tell whether that worked.

        It does not work if no point is left to send, or if the next sweep has only cheap points left.
        """
        while not self._ready:
            if not ((sweep := self._next_sweep()) and sweep.queue):
                return False
            work = sweep.queue.popleft()
            if self._advance(work):  # another study may have done some of it meanwhile
                self._ready += self._claim(work)
        return True

    def _claim(self, work: Work) -> list[Piece]:
        """Register a point as waiting for each missing piece of its current round.

        Return the pieces that no other point waits for already, which are those that have to be sent.
        """
        new = []
        for piece in work.pieces():
            work.outstanding += 1
            if piece not in self._claims:
                new.append(piece)
            self._claims.setdefault(piece, []).append(work)
        return new

    def _advance(self, work: Work) -> bool:
        """Move a point on to its next incomplete round, and tell whether it needs more replicas.

        If it needs none, it is marked as finished in its sweep.
        """
        self.seconds_left -= work.seconds
        work.advance()
        self.seconds_left += work.seconds
        if not work.gaps:
            work.sweep.finish([work.number])
        return bool(work.gaps)

    def _finish(self, piece: Piece, share: float) -> float:
        """Record that a piece is finished, and move on each point whose round is then complete.

        `share` is the fraction of the piece that was not yet counted as done. Return the nominal cost of that
        fraction.
        """
        cost = self._record_progress(piece, share)
        for work in self._claims.pop(piece):
            work.outstanding -= 1
            if not work.outstanding and not work.failure and self._advance(work):
                work.sweep.queue.append(work)  # at the back, since first rounds reveal the cost
        return cost

    def _pause(self, piece: Piece, record: bytes) -> None:
        """Checkpoint the state of a paused piece, count its progress, and put it first in the queue."""
        checkpoints = self._claims[piece][0].sweep.checkpoints
        before = checkpoints.paused(piece.key).get(piece, 0.0)
        checkpoints.pause(piece, record)
        self._record_progress(piece, checkpoints.paused(piece.key)[piece] - before)
        self._ready.appendleft(piece)

    def _record_progress(self, piece: Piece, share: float) -> float:
        """Count the fraction `share` of a piece as done, and return the nominal cost of that fraction."""
        cost = self._claims[piece][0].piece_cost(piece) * share
        self.seconds_done += cost
        for work in self._claims[piece]:
            done = min(cost, work.seconds)
            work.seconds -= done
            self.seconds_left -= done
        return cost

    def _fail(self, piece: Piece, cause: str) -> None:
        """Mark every point that waits for a piece as failed, with the message `cause`."""
        for work in self._claims.pop(piece):
            if not work.failure:
                work.failure = cause
                self.seconds_left -= work.seconds
                work.seconds = 0.0
                work.sweep.unfinished -= 1


def _follow_shared(sweeps: Sequence[Sweep]) -> None:
    """Track piece by piece each cheap point that is wanted more than once, so that it runs only once.

    Bundles do not check whether another sweep is computing the same point.
    """
    keys = [sweep.keys[number] for sweep in sweeps for number in sweep.missing()]
    wanted = Counter(keys)
    for sweep in sweeps if len(wanted) < len(keys) else ():
        sweep.queue.extend(sweep.follow(k) for k in reversed(sweep.cheap) if wanted[sweep.keys[k]] > 1)
        sweep.cheap = [k for k in sweep.cheap if k not in sweep.works]
