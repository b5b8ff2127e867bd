"""Which piece goes out next, and what its outcome means for the points. Nothing here knows of Dask."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence

from isep.engine.sweep.bundle import Bundle
from isep.engine.sweep.plan import Sweep
from isep.engine.sweep.records import Piece
from isep.engine.sweep.saved import Saved
from isep.engine.sweep.task import Order, Outcome, Outcomes
from isep.engine.sweep.work import Work
from isep.simulation.tally import BATCH

_MOST_PIECES_IN_A_TASK = 2000


Task = list[Order] | Bundle


class Ledger:
    """Cheap points go out in bundles. One that does not come back finished goes on piece by piece."""

    def __init__(self, sweeps: Sequence[Sweep]) -> None:
        self.sweeps = list(sweeps)
        self.held_back: set[Sweep] = set()
        """The sweeps whose job has not started. They count in the totals, but nothing of them goes out."""
        self.seconds_done, self.seconds_left = 0.0, sum(sweep.seconds for sweep in sweeps)
        self._ready: deque[Piece] = deque()
        self._alone: set[Piece] = set()
        self._suspects: deque[Piece] = deque()
        self._on_trial: Piece | None = None
        self._tasks_out = 0
        self._claims: dict[Piece, list[Work]] = {}  # two studies may want the same piece
        self._slowness: dict[Saved, float] = defaultdict(lambda: 1.0)
        _follow_shared(sweeps)

    @property
    def unfinished(self) -> int:
        return sum(sweep.unfinished for sweep in self.sweeps)

    def next_task(self, seconds: float) -> Task:
        """Pieces that should take about `seconds`. Empty if all are handed out."""
        task = self._next_orders(seconds) or self._next_bundle(seconds) or self._next_trial()
        self._tasks_out += bool(task)
        return task

    def settle(self, task: Task, outcomes: Outcomes) -> None:
        """Save what came back. Pieces that were paused, or never begun, go out again first."""
        self._tasks_out, self._on_trial = self._tasks_out - 1, None
        if isinstance(task, Bundle):
            self._settle_bundle(task, outcomes)
        else:
            self._settle_orders(task, list(outcomes))

    def crashed(self, task: Task, cause: str) -> None:
        """A worker died, and Dask blames every task that it held.

        So the pieces are tried one by one, and one fails only if it crashes with nothing else running.
        """
        self._tasks_out -= 1
        orders = self._unbundle(task) if isinstance(task, Bundle) else task
        if orders[0].piece == self._on_trial:
            self._fail(orders[0].piece, cause)
        elif len(orders) == 1:
            self._suspects.append(orders[0].piece)
        else:
            self._alone.update(order.piece for order in orders)
            self._ready.extend(order.piece for order in orders)

    def _next_orders(self, seconds: float) -> list[Order]:
        orders: list[Order] = []
        while seconds > 0 and len(orders) < _MOST_PIECES_IN_A_TASK and (self._ready or self._open_next()):
            piece = self._ready[0]
            if piece in self._alone and orders:
                break
            work = self._claims[self._ready.popleft()][0]
            if all(claimant.failure for claimant in self._claims[piece]):
                del self._claims[piece]
                continue
            orders.append(Order(work.point, piece, work.sweep.saved.state(piece)))
            seconds -= (
                seconds if piece in self._alone else work.piece_cost(piece) * self._slowness[work.sweep.saved]
            )
        return orders

    def _next_bundle(self, seconds: float) -> Bundle | None:
        if not ((sweep := self._next_sweep()) and (cheap := sweep.cheap)):
            return None
        affordable = seconds / (sweep.costs[cheap[-1]] * self._slowness[sweep.saved] + 1e-9)
        count = math.ceil(min(affordable, _MOST_PIECES_IN_A_TASK / math.ceil(sweep.goal.replicas / BATCH)))
        numbers = cheap[: -count - 1 : -1]
        del cheap[-count:]
        return Bundle(sweep, numbers)

    def _next_trial(self) -> list[Order]:
        if self._suspects and not (self._tasks_out or self._next_sweep()):
            self._on_trial = self._suspects.popleft()
            self._ready.append(self._on_trial)
            return self._next_orders(math.inf) or self._next_trial()
        return []

    def _settle_bundle(self, bundle: Bundle, outcomes: Outcomes) -> None:
        sweep, pieces = bundle.sweep, len(bundle.batches)
        whole, begun = outcomes.finished // pieces, math.ceil(len(outcomes) / pieces)
        if whole:
            offsets = outcomes.offsets[: whole * pieces + 1 : pieces]
            sweep.saved.add_whole(bundle.keys[:whole], sweep.goal.replicas, outcomes.records, offsets)
            expected = float(sweep.costs[bundle.numbers[:whole]].sum())
            self.seconds_done += expected
            self.seconds_left -= expected
            sweep.finish(bundle.numbers[:whole])
            self._note_pace(sweep.saved, sum(outcomes.seconds[: whole * pieces]), expected)
        sweep.cheap += reversed(bundle.numbers[begun:])
        if begun > whole:
            rest = Bundle(sweep, bundle.numbers[whole:begun])
            self._settle_orders(self._unbundle(rest), list(outcomes.after(whole * pieces)))

    def _unbundle(self, bundle: Bundle) -> list[Order]:
        """From now on each of its pieces is followed by itself."""
        for number in bundle.numbers:
            self._claim(bundle.sweep.follow(number))
        return list(bundle)

    def _settle_orders(self, orders: Sequence[Order], outcomes: Sequence[Outcome]) -> None:
        self._ready.extendleft(order.piece for order in reversed(orders[len(outcomes) :]))
        finished: dict[Saved, list[tuple[Piece, Outcome]]] = defaultdict(list)
        for (_, piece, _), outcome in zip(orders, outcomes, strict=False):
            if outcome.kind == "finished":
                finished[self._claims[piece][0].sweep.saved].append((piece, outcome))
            elif outcome.kind == "paused":
                self._pause(piece, outcome.record)
            else:
                self._fail(piece, outcome.record.decode())
        for saved, results in finished.items():
            shares = [1 - saved.paused(piece.key).get(piece, 0.0) for piece, _ in results]
            saved.add([(piece, outcome.record) for piece, outcome in results])
            expected = sum(
                self._finish(piece, share) for (piece, _), share in zip(results, shares, strict=True)
            )
            self._note_pace(saved, sum(outcome.seconds for _, outcome in results), expected)

    def _note_pace(self, saved: Saved, measured: float, expected: float) -> None:
        self._slowness[saved] = (self._slowness[saved] + measured / max(expected, 1e-6)) / 2

    def _next_sweep(self) -> Sweep | None:
        waiting = (sweep for sweep in self.sweeps if sweep.queue or sweep.cheap)
        return next((sweep for sweep in waiting if sweep not in self.held_back), None)

    def _open_next(self) -> bool:
        """False if nothing is next, or a bundle."""
        while not self._ready:
            if not ((sweep := self._next_sweep()) and sweep.queue):
                return False
            work = sweep.queue.popleft()
            if self._advance(work):  # another study may have done some of it meanwhile
                self._ready += self._claim(work)
        return True

    def _claim(self, work: Work) -> list[Piece]:
        """Returns those of its pieces that no other point waits for already."""
        new = []
        for piece in work.pieces():
            work.outstanding += 1
            if piece not in self._claims:
                new.append(piece)
            self._claims.setdefault(piece, []).append(work)
        return new

    def _advance(self, work: Work) -> bool:
        self.seconds_left -= work.seconds
        work.advance()
        self.seconds_left += work.seconds
        if not work.gaps:
            work.sweep.finish([work.number])
        return bool(work.gaps)

    def _finish(self, piece: Piece, share: float) -> float:
        cost = self._credit(piece, share)
        for work in self._claims.pop(piece):
            work.outstanding -= 1
            if not work.outstanding and not work.failure and self._advance(work):
                work.sweep.queue.append(work)  # first rounds come first, as they tell the cost
        return cost

    def _pause(self, piece: Piece, record: bytes) -> None:
        saved = self._claims[piece][0].sweep.saved
        before = saved.paused(piece.key).get(piece, 0.0)
        saved.pause(piece, record)
        self._credit(piece, saved.paused(piece.key)[piece] - before)
        self._ready.appendleft(piece)

    def _credit(self, piece: Piece, share: float) -> float:
        cost = self._claims[piece][0].piece_cost(piece) * share
        self.seconds_done += cost
        for work in self._claims[piece]:
            paid = min(cost, work.seconds)
            work.seconds -= paid
            self.seconds_left -= paid
        return cost

    def _fail(self, piece: Piece, cause: str) -> None:
        for work in self._claims.pop(piece):
            if not work.failure:
                work.failure = cause
                self.seconds_left -= work.seconds
                work.seconds = 0.0
                work.sweep.unfinished -= 1


def _follow_shared(sweeps: Sequence[Sweep]) -> None:
    """A point that is wanted twice leaves the bundles, so that its pieces run only once."""
    keys = [sweep.keys[number] for sweep in sweeps for number in sweep.missing()]
    wanted = Counter(keys)
    for sweep in sweeps if len(wanted) < len(keys) else ():
        sweep.queue.extend(sweep.follow(k) for k in reversed(sweep.cheap) if wanted[sweep.keys[k]] > 1)
        sweep.cheap = [k for k in sweep.cheap if k not in sweep.works]
