"""Which piece goes out next, and what its outcome means for the points. Nothing here knows of Dask."""

from collections import defaultdict, deque
from collections.abc import Sequence

from isep.engine.sweep.plan import Sweep, Work
from isep.engine.sweep.records import Piece
from isep.engine.sweep.saved import Saved
from isep.engine.sweep.task import Order, Outcome

_MOST_PIECES_IN_A_TASK = 2000


class Ledger:
    def __init__(self, sweeps: Sequence[Sweep]) -> None:
        self.sweeps = list(sweeps)
        self.urgent: set[Sweep] = set()
        """The sweeps that a job is waiting for."""
        self.seconds_done, self.seconds_left = 0.0, sum(sweep.seconds for sweep in sweeps)
        self._ready: deque[Piece] = deque()
        self._alone: set[Piece] = set()
        self._suspects: deque[Piece] = deque()
        self._on_trial: Piece | None = None
        self._tasks_out = 0
        self._claims: dict[Piece, list[Work]] = {}  # two studies may want the same piece
        self._slowness: dict[Saved, float] = defaultdict(lambda: 1.0)

    @property
    def unfinished(self) -> int:
        return sum(sweep.unfinished for sweep in self.sweeps)

    def next_task(self, seconds: float) -> list[Order]:
        """Pieces that should take about `seconds`. Empty if all are handed out."""
        orders: list[Order] = []
        if self._suspects and not (self._tasks_out or self._ready or self._open_next()):
            self._on_trial = self._suspects.popleft()
            self._ready.append(self._on_trial)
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
                seconds if piece in self._alone else work.cost(piece.size) * self._slowness[work.sweep.saved]
            )
        self._tasks_out += bool(orders)
        return orders

    def settle(self, orders: Sequence[Order], outcomes: Sequence[Outcome]) -> None:
        """Save what came back. Pieces that were paused, or never begun, go out again first."""
        self._tasks_out, self._on_trial = self._tasks_out - 1, None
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
            measured = sum(outcome.seconds for _, outcome in results)
            self._slowness[saved] = (self._slowness[saved] + measured / max(expected, 1e-6)) / 2

    def crashed(self, orders: Sequence[Order], cause: str) -> None:
        """A worker died, and Dask blames every task that it held.

        So the pieces are tried one by one, and one fails only if it crashes with nothing else running.
        """
        self._tasks_out -= 1
        if orders[0].piece == self._on_trial:
            self._fail(orders[0].piece, cause)
        elif len(orders) == 1:
            self._suspects.append(orders[0].piece)
        else:
            self._alone.update(order.piece for order in orders)
            self._ready.extend(order.piece for order in orders)

    def _open_next(self) -> bool:
        while not self._ready:
            waiting = [sweep for sweep in self.sweeps if sweep.queue]
            if not waiting:
                return False
            work = next((sweep for sweep in waiting if sweep in self.urgent), waiting[0]).queue.popleft()
            if self._advance(work):  # another study may have done some of it meanwhile
                for piece in work.pieces():
                    work.outstanding += 1
                    if piece not in self._claims:
                        self._ready.append(piece)
                    self._claims.setdefault(piece, []).append(work)
        return True

    def _advance(self, work: Work) -> bool:
        self.seconds_left -= work.seconds
        work.advance()
        self.seconds_left += work.seconds
        work.sweep.unfinished -= not work.gaps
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
        cost = self._claims[piece][0].cost(piece.size) * share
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
