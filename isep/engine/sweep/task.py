"""What a worker runs. It reads and writes no file of the results: all comes and goes through Dask."""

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
    point: Point
    piece: Piece
    state: bytes | None


class Outcome(NamedTuple):
    kind: Literal["finished", "paused", "failed"]
    record: bytes
    """For a failure, its cause."""
    seconds: float


class Outcomes:
    """Reads as a list of outcomes. Their records lie end to end, as they will in a file."""

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self.records = b"".join(outcome.record for outcome in outcomes)
        self.offsets = [0, *accumulate(len(outcome.record) for outcome in outcomes)]
        self.kinds = [outcome.kind for outcome in outcomes]
        self.seconds = [outcome.seconds for outcome in outcomes]
        self.finished = next((k for k, kind in enumerate(self.kinds) if kind != "finished"), len(outcomes))
        """How many come before the first that was paused or has failed."""

    def __len__(self) -> int:
        return len(self.kinds)

    def __iter__(self) -> Iterator[Outcome]:
        return self.after(0)

    def after(self, count: int) -> Iterator[Outcome]:
        records = (self.records[start:stop] for start, stop in pairwise(self.offsets[count:]))
        return map(Outcome, self.kinds[count:], records, self.seconds[count:])


def run(version: str, orders: bytes, seconds: float) -> bytes | str:
    """Work through pickled orders for about `seconds`. Returns the outcomes so far, pickled.

    A worker that has another version answers with that version instead, before it unpickles anything.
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
    from distributed import get_worker

    with suppress(ValueError):  # outside a worker
        get_worker().log_event(COMPILING, "")


def _attempt(order: Order, deadline: float) -> tuple[Literal["finished", "paused", "failed"], bytes]:
    point, piece, state = order
    try:
        result = point.compute(piece.first, piece.size, records.decode(state)[0] if state else None, deadline)
        if isinstance(result, Paused):
            return "paused", records.encode(piece, [result.state, {"progress": np.array(result.progress)}])
        return "finished", records.encode(piece, result)
    except Exception as error:  # one point must not stop the others
        cause = str(error) if isinstance(error, isep.IsepError) else f"{type(error).__name__}: {error}"
        return "failed", cause.encode(errors="replace")
