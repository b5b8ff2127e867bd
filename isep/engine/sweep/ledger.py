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
    """The bookkeeping of a run: which replicas are waiting or running, and how much work is done and left.

    Cheap points, which take little time, are sent whole, many in one `Bundle`. Every other point has a
    `Work`, and is sent in pieces, which are ranges of its replicas. So is a cheap point that was begun but
    did not come back finished.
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
        """Take about `seconds` of waiting replicas as a task for a worker. Empty if none can be sent."""
        task = self._next_orders(seconds) or self._next_bundle(seconds) or self._next_retry()
        self._tasks_out += bool(task)
        return task

    def settle(self, task: Task, outcomes: Outcomes) -> None:
        """Checkpoint what a worker returned for a task, and update the progress of the points concerned.

        Replicas that were paused, or never begun, are the first to be sent again.
        """
        self._tasks_out, self._retrying = self._tasks_out - 1, None
        if isinstance(task, Bundle):
            self._settle_bundle(task, outcomes)
        else:
            self._settle_orders(task, list(outcomes))

    def crashed(self, task: Task, cause: str) -> None:
        """Record that a task's worker died, and arrange for the task's replicas to be tried again.

        Dask blames every task that the worker held, so this task may not be the cause. Its ranges of replicas
        are therefore tried one by one. A range fails, with the message `cause`, only if it crashes with
        nothing else running.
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
        """Take about `seconds` of work from the points that are sent a range of replicas at a time.

        A range is dropped if all the points that wait for it have failed.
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
        """Take about `seconds` of cheap points from the next sweep, to send whole. None if it has none."""
        if not ((sweep := self._next_sweep()) and (cheap := sweep.cheap)):
            return None
        affordable = seconds / (sweep.costs[cheap[-1]] * self._pace[sweep.checkpoints] + 1e-9)
        count = math.ceil(min(affordable, _MOST_PIECES_IN_A_TASK / math.ceil(sweep.goal.replicas / BATCH)))
        numbers = cheap[: -count - 1 : -1]
        del cheap[-count:]
        return Bundle(sweep, numbers)

    def _next_retry(self) -> list[Order]:
        """Take one range of replicas whose worker died, but only if nothing else runs or can be sent."""
        if self._to_retry and not (self._tasks_out or self._next_sweep()):
            self._retrying = self._to_retry.popleft()
            self._ready.append(self._retrying)
            return self._next_orders(math.inf) or self._next_retry()
        return []

    def _settle_bundle(self, bundle: Bundle, outcomes: Outcomes) -> None:
        """Record the results of a task of whole points, and checkpoint those before any pause or failure.

        Points that were never begun wait to be sent whole again. The rest are from here on sent a range of
        replicas at a time.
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
        """Give each point of a task of whole points its own `Work`, and return the task as a list.

        From then on their ranges of replicas can be paused or retried one by one.
        """
        for number in bundle.numbers:
            self._claim(bundle.sweep.follow(number))
        return list(bundle)

    def _settle_orders(self, orders: Sequence[Order], outcomes: Sequence[Outcome]) -> None:
        """Record each range of replicas in a task as finished, paused or failed. Requeue those not begun."""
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
        """Update a method's moving average of `measured` over `expected` seconds, by which tasks are sized.

        The method is identified by its `checkpoints`. The new ratio gets half of the weight.
        """
        self._pace[checkpoints] = (self._pace[checkpoints] + measured / max(expected, 1e-6)) / 2

    def _next_sweep(self) -> Sweep | None:
        """Return the first sweep whose job has started and that has points to send, or None."""
        waiting = (sweep for sweep in self.sweeps if sweep.queue or sweep.cheap)
        return next((sweep for sweep in waiting if sweep not in self.held_back), None)

    def _queue_next_point(self) -> bool:
        """Queue the next point's missing ranges of replicas in the empty `_ready`. Tell whether that worked.

        It does not work if no point is left to send, or if the next sweep has only cheap points left, which
        are sent whole.
        """
        while not self._ready:
            if not ((sweep := self._next_sweep()) and sweep.queue):
                return False
            work = sweep.queue.popleft()
            if self._advance(work):  # another study may have done some of it meanwhile
                self._ready += self._claim(work)
        return True

    def _claim(self, work: Work) -> list[Piece]:
        """Register a point as waiting for each range of replicas that it lacks at present.

        Return the ranges that no other point waits for already, which are those that have to be sent.
        """
        new = []
        for piece in work.pieces():
            work.outstanding += 1
            if piece not in self._claims:
                new.append(piece)
            self._claims.setdefault(piece, []).append(work)
        return new

    def _advance(self, work: Work) -> bool:
        """Update from the checkpoints which replicas a point needs next, and tell whether it needs any.

        If it needs none, it is marked as finished in its sweep.
        """
        self.seconds_left -= work.seconds
        work.advance()
        self.seconds_left += work.seconds
        if not work.gaps:
            work.sweep.finish([work.number])
        return bool(work.gaps)

    def _finish(self, piece: Piece, share: float) -> float:
        """Count a range of replicas as done, and finish or requeue each point that waited only for it.

        `share` is the fraction of the range that was not yet counted as done. Return the estimated CPU
        seconds of that fraction.
        """
        cost = self._record_progress(piece, share)
        for work in self._claims.pop(piece):
            work.outstanding -= 1
            if not work.outstanding and not work.failure and self._advance(work):
                work.sweep.queue.append(work)  # at the back, since first rounds reveal the cost
        return cost

    def _pause(self, piece: Piece, record: bytes) -> None:
        """Checkpoint the state of a paused range of replicas, count its progress, and queue it first."""
        checkpoints = self._claims[piece][0].sweep.checkpoints
        before = checkpoints.paused(piece.key).get(piece, 0.0)
        checkpoints.pause(piece, record)
        self._record_progress(piece, checkpoints.paused(piece.key)[piece] - before)
        self._ready.appendleft(piece)

    def _record_progress(self, piece: Piece, share: float) -> float:
        """Count the fraction `share` of a range of replicas as done. Return its estimated CPU seconds."""
        cost = self._claims[piece][0].piece_cost(piece) * share
        self.seconds_done += cost
        for work in self._claims[piece]:
            done = min(cost, work.seconds)
            work.seconds -= done
            self.seconds_left -= done
        return cost

    def _fail(self, piece: Piece, cause: str) -> None:
        """Mark every point that waits for this range of replicas as failed, with the message `cause`."""
        for work in self._claims.pop(piece):
            if not work.failure:
                work.failure = cause
                self.seconds_left -= work.seconds
                work.seconds = 0.0
                work.sweep.unfinished -= 1


def _follow_shared(sweeps: Sequence[Sweep]) -> None:
    """Make sure that a cheap point which these sweeps want more than once is computed only once.

    Such a point gets a `Work` of its own instead of going into a `Bundle`, since bundles do not check whether
    another sweep is computing the same point.
    """
    keys = [sweep.keys[number] for sweep in sweeps for number in sweep.missing()]
    wanted = Counter(keys)
    for sweep in sweeps if len(wanted) < len(keys) else ():
        sweep.queue.extend(sweep.follow(k) for k in reversed(sweep.cheap) if wanted[sweep.keys[k]] > 1)
        sweep.cheap = [k for k in sweep.cheap if k not in sweep.works]
