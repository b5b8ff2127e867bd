"""What a worker runs. It reads and writes no file of the results: all comes and goes through Dask."""

import pickle
import time
from typing import Literal, NamedTuple

import numpy as np

import isep
from isep.engine.sweep import records
from isep.engine.sweep.records import Piece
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


def run(version: str, orders: bytes, seconds: float) -> bytes | str:
    """Work through pickled orders for about `seconds`. Returns the outcomes so far, pickled.

    A worker that has another version answers with that version instead, before it unpickles anything.
    """
    if isep.__version__ != version:
        return isep.__version__
    deadline = time.monotonic() + seconds
    outcomes = []
    for order in pickle.loads(orders):
        start = time.monotonic()
        outcomes.append(Outcome(*_attempt(order, deadline), time.monotonic() - start))
        if time.monotonic() > deadline:
            break
    return pickle.dumps(outcomes)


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
