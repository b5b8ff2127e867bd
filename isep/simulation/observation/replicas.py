"""Film the replicas of a ring one after another, and keep only what a function makes of each."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from isep.errors import PointError
from isep.simulation.observation import entries
from isep.simulation.observation.source import Source
from isep.simulation.ring.trajectory import Film
from isep.simulation.tally import BATCH, Arrays, Correction, Paused, Tally, join

MAX_NUMBERS = 50_000_000
"""The most numbers that all replicas of a point may return together. They are all kept."""

_PER_CALL = 5e-4  # CPU seconds, for a function that does little


@dataclass(frozen=True)
class Observed:
    """The replicas of one ring, each filmed and handed to a function.

    Results may differ in their size, which is an error that only all replicas together can show. So a tally
    has their `numbers` end to end, a `digest` of each one's layout, and the distinct `layouts` as text.
    """

    film: Film[Any]
    function: Callable[[Any], Any]
    most_numbers: int
    """The limit on the size of one replica's result."""

    VERSION: ClassVar[int] = 1
    CORRECTIONS: ClassVar[tuple[Correction, ...]] = ()

    @property
    def identity(self) -> str:
        assert isinstance(self.function, Source)  # only such a function has saved work
        return f"observe {self.function.identity} {self.film.VERSION} {self.film.identity}"

    @property
    def group(self) -> int:
        return BATCH if self.film.ensemble.warmup == "auto" else 1

    @property
    def seconds(self) -> float:
        return self.film.seconds + _PER_CALL

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """Run some replicas of one batch. A pause keeps the results, the warm-up and the current run."""
        if not self.film.has_start:
            return Tally({"digest": np.zeros(count, np.uint64)}, {})
        parts = _parts(state or {})
        done = [Tally(parts["done"], {})] if parts["done"] else []

        def paused(**current: Arrays) -> Paused:
            finished = join(done).each if done else {}
            arrays = {"done": finished, "warm": parts["warm"], **current}
            flat = {f"{part} {name}": each for part, named in arrays.items() for name, each in named.items()}
            return Paused(flat, len(finished.get("digest", ())) / count)

        warm = self.film.warm_up(first, parts["warm"] or None, deadline)
        if isinstance(warm, Paused):
            return paused(warm=warm.state)
        parts["warm"], going_on = warm, parts["run"]
        layouts = set(parts["done"].get("layouts", np.empty(0)).tolist())
        for replica in range(first + len(parts["done"].get("digest", ())), first + count):
            run = self.film.compute(replica, 1, going_on or self.film.state_after(warm, replica), deadline)
            if isinstance(run, Paused):
                return paused(run=run.state)
            done.append(self._observed(replica, run.summed["position"], warm, layouts))
            going_on = {}
            if replica + 1 < first + count and time.monotonic() > deadline:
                return paused()
        return join(done)

    def _observed(self, replica: int, position: np.ndarray, warm: Arrays, layouts: set[bytes]) -> Tally:
        """Call the function on one run. Its layout is added to those that are known."""
        warmup = {"warmup": float(warm["warmed"])} if warm else {}
        # In single bytes, a user's dot product or correlation would overflow in silence.
        run, name = self.film.dataset(position, np.int32).assign_attrs(warmup), self._usual_name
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
        """The function, as a message names it."""
        return str(self.function) if isinstance(self.function, Source) else self._usual_name

    @property
    def _usual_name(self) -> str:
        """The name of the entry, if the function returns a single one without a name."""
        name = getattr(self.function, "__name__", None) or getattr(self.function, "name", "")
        return name if name[:1].isalpha() else "value"


def digest(layout: bytes) -> int:
    return int.from_bytes(hashlib.sha256(layout).digest()[:8])


def _parts(state: Arrays) -> dict[str, Arrays]:
    """Split a paused state, whose names each begin with that of their part."""
    parts: dict[str, Arrays] = {"done": {}, "warm": {}, "run": {}}
    for key, array in state.items():
        part, name = key.split()
        parts[part][name] = array
    return parts
