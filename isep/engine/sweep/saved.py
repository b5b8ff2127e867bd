"""The saved work of one method. Each run appends to a file of its own, and never changes another."""

import mmap
import os
import time
import uuid
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from isep import drafts
from isep.engine.sweep import records
from isep.engine.sweep.records import Piece
from isep.errors import IsepError
from isep.simulation import tally

_SECONDS_BETWEEN_SYNCS = 5.0


class Place(NamedTuple):
    """Of one record, or of several in a row that hold neighbouring replicas."""

    first: int
    size: int
    file: Path
    offset: int
    length: int

    def read(self) -> tally.Tally:
        with self.file.open("rb", buffering=0) as stream:
            stream.seek(self.offset)
            data = stream.read(self.length)
        sound = [data[offset : offset + length] for _, offset, length in records.scan(data)]
        if sum(map(len, sound)) != self.length:
            raise _damaged(self.file)
        return tally.join([tally.Tally(*records.decode(record)) for record in sound])


def _damaged(place: Path) -> IsepError:
    return IsepError(f"{place} was damaged during this run. Run again to replace what is lost")


@contextmanager
def _mapped(file: Path) -> Iterator[mmap.mmap]:
    """Raises ValueError for an empty file."""
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        yield data


class Saved:
    def __init__(self, folder: Path) -> None:
        self._own_file = folder / f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:8]}.records"
        self._paused_folder = folder / "paused"
        self._synced = 0.0
        self._files = [*sorted(folder.glob("*.records")), self._own_file]
        self._firsts: dict[bytes, tuple[int, int, int, int]] = {}
        """For each point, records from replica 0 on: their replicas, file's number, offset and length.

        Most points have no others. Millions of plain tuples cost far less than as many lists of places.
        """
        self._places: dict[bytes, list[Place]] = defaultdict(list)
        """All other records."""
        self._paused: dict[bytes, dict[Piece, float]] = defaultdict(dict)
        for number, file in enumerate(self._files[:-1]):
            with suppress(OSError, ValueError), _mapped(file) as data:  # else that work is still to do
                for piece, offset, length in records.scan(data):
                    self._note(piece, number, offset, length)
        for file in self._paused_folder.glob("*.state"):
            with suppress(OSError):
                self._note_paused(file.read_bytes())

    def __contains__(self, key: bytes) -> bool:
        return key in self._firsts or key in self._places

    @property
    def is_empty(self) -> bool:
        return not (self._firsts or self._places)

    def are_whole(self, keys: Sequence[bytes], replicas: int) -> np.ndarray:
        """For each point, whether all of its replicas lie in one place."""
        return np.array([first is not None and first[0] == replicas for first in map(self._firsts.get, keys)])

    def are_begun(self, keys: Sequence[bytes]) -> np.ndarray:
        """For each point, whether anything of it is saved."""
        return np.array([key in self._firsts or key in self._places or key in self._paused for key in keys])

    def gaps(self, key: bytes, replicas: int) -> list[range]:
        """Which of the first `replicas` replicas are still to do."""
        chain = self._chain(key, replicas)
        starts, stops = [0, *(p.first + p.size for p in chain)], [*(p.first for p in chain), replicas]
        return [range(start, stop) for start, stop in zip(starts, stops, strict=True) if start < stop]

    def expect(self, key: bytes, replicas: int) -> None:
        """Note that so many replicas of this point will be loaded."""

    def load(self, key: bytes, replicas: int, upgraded: Callable[[tally.Tally], tally.Tally]) -> tally.Tally:
        return tally.join([upgraded(place.read()) for place in self._chain(key, replicas)])

    def stacked(self, keys: Sequence[bytes]) -> tally.Arrays:
        """The sums of points that are one record each, all of the same shapes, with a row for each point."""
        firsts = [self._firsts[key] for key in keys]
        try:
            with ExitStack() as stack:
                files = {
                    k: stack.enter_context(_mapped(self._files[k])) for k in {each[1] for each in firsts}
                }
                return records.stacked_sums([files[k][at : at + length] for _, k, at, length in firsts])
        except (ValueError, zlib.error):
            raise _damaged(self._own_file.parent) from None

    def add(self, finished: Sequence[tuple[Piece, bytes]]) -> None:
        offset = self._append(b"".join(record for _, record in finished))
        for piece, record in finished:
            self._note(piece, -1, offset, len(record))
            offset += len(record)
            self._forget_pause(piece)

    def add_whole(self, keys: Sequence[bytes], replicas: int, data: bytes, offsets: Sequence[int]) -> None:
        """All records of point k lie in `data` between offsets k and k + 1."""
        start = self._append(memoryview(data)[: offsets[-1]])
        places = ((replicas, -1, start + at, stop - at) for at, stop in pairwise(offsets))
        self._firsts.update(zip(keys, places, strict=True))

    def paused(self, key: bytes) -> dict[Piece, float]:
        """The pieces that can go on from a saved state, with the share of each that is done."""
        return self._paused.get(key, {})

    def state(self, piece: Piece) -> bytes | None:
        if piece in self.paused(piece.key):
            with suppress(OSError):
                record = self._state_file(piece).read_bytes()
                return record if any(records.scan(record)) else None
        return None

    def pause(self, piece: Piece, record: bytes) -> None:
        self._write_whole(self._state_file(piece), record)
        self._note_paused(record)

    def _note(self, piece: Piece, file_number: int, offset: int, length: int) -> None:
        key, first, size = piece
        if first == 0 and key not in self._firsts:
            self._firsts[key] = size, file_number, offset, length
        else:
            self._places[key].append(Place(first, size, self._files[file_number], offset, length))

    def _all_places(self, key: bytes) -> list[Place]:
        places = list(self._places.get(key, ()))
        if key in self._firsts:
            size, file_number, offset, length = self._firsts[key]
            places.insert(0, Place(0, size, self._files[file_number], offset, length))
        return places

    def _append(self, data: bytes | memoryview) -> int:
        """Returns where in this run's file it starts."""
        try:
            stream = self._own_file.open("ab")
        except FileNotFoundError:
            self._own_file.parent.mkdir(parents=True, exist_ok=True)
            stream = self._own_file.open("ab")
        with stream:
            offset = stream.tell()
            stream.write(data)
            stream.flush()
            if time.monotonic() > self._synced + _SECONDS_BETWEEN_SYNCS:
                os.fsync(stream.fileno())
                self._synced = time.monotonic()
        return offset

    def _write_whole(self, file: Path, record: bytes) -> None:
        file.parent.mkdir(parents=True, exist_ok=True)
        with drafts.replacing(file) as draft, draft.open("wb") as stream:
            stream.write(record)
            stream.flush()
            os.fsync(stream.fileno())

    def _forget_pause(self, piece: Piece) -> None:
        if piece in self.paused(piece.key):
            del self._paused[piece.key][piece]
            self._state_file(piece).unlink(missing_ok=True)

    def _note_paused(self, record: bytes) -> None:
        for piece, _, _ in records.scan(record):
            self._paused[piece.key][piece] = float(records.decode(record)[1]["progress"])

    def _state_file(self, piece: Piece) -> Path:
        return self._paused_folder / f"{piece.key.hex()}-{piece.first}-{piece.size}.state"

    def _chain(self, key: bytes, replicas: int) -> list[Place]:
        """Records that hold no replica twice, and none beyond those asked for."""
        chain, covered = [], 0
        for place in sorted(self._all_places(key), key=lambda place: (place.first, -place.size)):
            if covered <= place.first <= replicas - place.size:
                chain.append(place)
                covered = place.first + place.size
        return chain
