"""The code that a worker runs for a task.

It reads and writes no file of the results. All input and output goes through Dask.
"""

import pickle
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

import numpy as np

import isep
from isep.engine.cluster.link import COMPILING
from isep.engine.sweep import records
from isep.engine.sweep.records import Piece
from isep.numerics import jit
from isep.simulation.tally import Paused, Point


class Order(NamedTuple):
    """A request to a worker to compute a range of consecutive replicas of one point."""

    point: Point
    piece: Piece
    state: bytes | None
    """The record of the paused state to resume from, or None to start the piece from its beginning."""


class Outcome(NamedTuple):
    """A worker's result for one range of replicas: how it ended, what it produced, and its wall time."""

    kind: Literal["finished", "paused", "failed"]
    record: bytes
    """The record of the results or of the paused state. For a failure, the error message as UTF-8."""
    seconds: float


class Outcomes:
    """A worker's results for all ranges of replicas in one task. It iterates like a list of `Outcome`.

    The encoded results are joined into one byte string, as they will be in a checkpoint file. Result k lies
    between `offsets[k]` and `offsets[k + 1]`.
    """

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self.records = b"".join(outcome.record for outcome in outcomes)
        self.offsets = [0, *accumulate(len(outcome.record) for outcome in outcomes)]
        self.kinds = [outcome.kind for outcome in outcomes]
        self.seconds = [outcome.seconds for outcome in outcomes]
        self.finished = next((k for k, kind in enumerate(self.kinds) if kind != "finished"), len(outcomes))
        """The number of outcomes before the first that is paused or failed."""

    def __len__(self) -> int:
        return len(self.kinds)

    def __iter__(self) -> Iterator[Outcome]:
        return self.after(0)

    def after(self, count: int) -> Iterator[Outcome]:
        """Iterate over the outcomes, skipping the first `count`."""
        records = (self.records[start:stop] for start, stop in pairwise(self.offsets[count:]))
        return map(Outcome, self.kinds[count:], records, self.seconds[count:])


def run(version: str, orders: bytes, seconds: float) -> bytes | str:
    """On a worker, compute ranges of replicas for about `seconds`, and return their pickled `Outcomes`.

    `orders` is a pickled list of `Order`. Those not begun in time have no outcome. `version` is the driver's
    version of isep. A worker with another version returns its own version string instead, before it unpickles
    anything.
    """
    if isep.__version__ != version:
        return isep.__version__
    jit.before_compiling.set(_tell_the_driver)
    deadline = time.monotonic() + seconds
    outcomes = []
    for order in pickle.loads(orders):
        start = time.monotonic()
        outcomes.append(Outcome(*_attempt(order, deadline), time.monotonic() - start))
        if time.monotonic() > deadline:
            break
    return pickle.dumps(Outcomes(outcomes))


def _tell_the_driver() -> None:
    """Tell the driver, by a Dask event, that this worker is about to compile a kernel."""
    from distributed import get_worker

    with suppress(ValueError):  # outside a worker
        get_worker().log_event(COMPILING, "")


def _attempt(order: Order, deadline: float) -> tuple[Literal["finished", "paused", "failed"], bytes]:
    """Compute a range of a point's replicas until it is done or `time.monotonic()` passes the deadline.

    Return how it ended, with the encoded results or paused state. An exception is not raised, but returned as
    "failed" with its message.
    """
    point, piece, state = order
    try:
        result = point.compute(piece.first, piece.size, records.decode(state)[0] if state else None, deadline)
        if isinstance(result, Paused):
            return "paused", records.encode(piece, [result.state, {"progress": np.array(result.progress)}])
        return "finished", records.encode(piece, result)
    except Exception as error:  # one point must not stop the others
        cause = str(error) if isinstance(error, isep.IsepError) else f"{type(error).__name__}: {error}"
        return "failed", cause.encode(errors="replace")
