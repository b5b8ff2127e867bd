"""Record the replicas of a ring one after another, and keep only what a user's function returns for each."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from isep.errors import PointError
from isep.simulation.observation import entries
from isep.simulation.observation.source import Source
from isep.simulation.ring.trajectory import Recording
from isep.simulation.tally import BATCH, Arrays, Correction, Paused, Tally, join

MAX_NUMBERS = 50_000_000
"""The most numbers that all replicas of a point may return together, since all of them are kept in memory."""

_PER_CALL = 5e-4
"""Rough CPU seconds for one call of a function that does little."""


@dataclass(frozen=True)
class Observed:
    """The task of simulating replicas of one ring, and calling a user's `function` on each trajectory.

    It is a `tally.Point` of the method `observe`. Replicas may return results of different sizes. That is an
    error, but it shows only when all batches are joined. So the raw results hold the `numbers` of all
    replicas in one flat array, the distinct `layouts` (names, shapes and labels) as text, and a `digest` of
    each replica's layout.
    """

    recording: Recording[Any]
    function: Callable[[Any], Any]
    most_numbers: int
    """The most numbers that the function may return for one replica."""

    VERSION: ClassVar[int] = 1
    CORRECTIONS: ClassVar[tuple[Correction, ...]] = ()

    @property
    def identity(self) -> str:
        assert isinstance(self.function, Source)  # only a function from a file has checkpoints
        return f"observe {self.function.identity} {self.recording.VERSION} {self.recording.identity}"

    @property
    def group(self) -> int:
        return BATCH if self.recording.ensemble.warmup == "auto" else 1

    @property
    def seconds(self) -> float:
        return self.recording.seconds + _PER_CALL

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """Simulate `count` replicas from `first` on, and call the user's function on each one's trajectory.

        The replicas must lie in one batch. If the deadline passes, the paused state holds the results so far,
        the warm-up and the unfinished run.
        """
        if not self.recording.has_start:
            return Tally({"digest": np.zeros(count, np.uint64)}, {})
        parts = _split_state(state or {})
        done = [Tally(parts["done"], {})] if parts["done"] else []

        def paused(**current: Arrays) -> Paused:
            """Pack the results so far, the warm-up and the `current` unfinished work into one flat state."""
            finished = join(done).each if done else {}
            arrays = {"done": finished, "warm": parts["warm"], **current}
            flat = {f"{part} {name}": each for part, named in arrays.items() for name, each in named.items()}
            return Paused(flat, len(finished.get("digest", ())) / count)

        warm = self.recording.warm_up(first, parts["warm"] or None, deadline)
        if isinstance(warm, Paused):
            return paused(warm=warm.state)
        parts["warm"], resumed_run = warm, parts["run"]
        layouts = set(parts["done"].get("layouts", np.empty(0)).tolist())
        for replica in range(first + len(parts["done"].get("digest", ())), first + count):
            run = self.recording.compute(
                replica, 1, resumed_run or self.recording.state_after(warm, replica), deadline
            )
            if isinstance(run, Paused):
                return paused(run=run.state)
            done.append(self._apply_function(replica, run.summed["position"], warm, layouts))
            resumed_run = {}
            if replica + 1 < first + count and time.monotonic() > deadline:
                return paused()
        return join(done)

    def _apply_function(self, replica: int, position: np.ndarray, warm: Arrays, layouts: set[bytes]) -> Tally:
        """Call the user's function on the trajectory `position` of one replica, and pack up what it returns.

        `warm` is the state after an automatic warm-up, or empty. `layouts` holds the encoded names, shapes
        and labels of the results that this batch has already stored, and a new one is added to it.
        """
        warmup = {"warmup": float(warm["warmed"])} if warm else {}
        # With an occupation of int8, a user's dot product or correlation would silently overflow.
        run, name = self.recording.dataset(position, np.int32).assign_attrs(warmup), self._default_name
        try:
            result = self.function(run)
        except PointError as error:
            raise PointError(f"replica {replica}: {error}") from None
        except Exception as error:
            error.add_note(f"It was raised for replica {replica}.")
            raise
        try:
            layout, numbers = entries.read(result, name)
            if len(numbers) > self.most_numbers:
                raise PointError(
                    f"it returned {len(numbers):,} numbers, and with so many replicas and points the "
                    f"limit is {self.most_numbers:,}: average or bin them in the function"
                )
        except PointError as error:
            raise PointError(f"replica {replica}: {self.name}: {error}") from None
        text = entries.as_text(layout)
        new = [] if text in layouts else [text]
        layouts.add(text)
        each = {
            "digest": np.array([digest(text)], np.uint64),
            "numbers": numbers,
            "layouts": np.array(new, bytes),
        }
        if warm:
            each |= {"warmup": warm["warmed"][None], "settled_at": warm["settled_at"][None]}
        return Tally(each, {})

    @property
    def name(self) -> str:
        """The name of the user's function in messages, with its file if it has one."""
        return str(self.function) if isinstance(self.function, Source) else self._default_name

    @property
    def _default_name(self) -> str:
        """The name for a result that is returned without one: the function's own name, or else "value"."""
        name = getattr(self.function, "__name__", None) or getattr(self.function, "name", "")
        return name if name[:1].isalpha() else "value"


def digest(layout: bytes) -> int:
    """Return a 64-bit hash of `layout`, the JSON of the names, shapes and labels of a user's results."""
    return int.from_bytes(hashlib.sha256(layout).digest()[:8])


def _split_state(state: Arrays) -> dict[str, Arrays]:
    """Split a paused state into the parts `done`, `warm` and `run`.

    These are the finished replicas, the warm-up and the unfinished run. Each key of `state` is the name of a
    part, a space, and the name of an array.
    """
    parts: dict[str, Arrays] = {"done": {}, "warm": {}, "run": {}}
    for key, array in state.items():
        part, name = key.split()
        parts[part][name] = array
    return parts
