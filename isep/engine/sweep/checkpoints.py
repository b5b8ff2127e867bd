"""Read and write the checkpoints of one method.

Each run appends finished pieces to a `.records` file of its own, and never changes the file of another run.
The state of each paused piece is a separate file in `paused/`.
"""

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
"""The shortest time between two calls of fsync. A choice that trades speed against the loss in a power cut.
"""


class Place(NamedTuple):
    """The location in a checkpoint file of `size` consecutive replicas of a point, from replica `first` on.

    The `length` bytes at `offset` are one record, or several adjacent records.
    """

    first: int
    size: int
    file: Path
    offset: int
    length: int

    def read(self) -> tally.Tally:
        """Read the results of these replicas from the file. Raise IsepError if a record is damaged."""
        with self.file.open("rb", buffering=0) as stream:
            stream.seek(self.offset)
            data = stream.read(self.length)
        intact = [data[offset : offset + length] for _, offset, length in records.scan(data)]
        if sum(map(len, intact)) != self.length:
            raise _damage_error(self.file)
        return tally.join([tally.Tally(*records.decode(record)) for record in intact])


def _damage_error(place: Path) -> IsepError:
    """Make the error for a checkpoint file or folder that was damaged after this run had indexed it."""
    return IsepError(
        f"the checkpoint {place} was damaged during this run. Run again to recompute what is lost"
    )


@contextmanager
def _memory_map(file: Path) -> Iterator[mmap.mmap]:
    """Map a file into memory for reading. Raise ValueError if the file is empty."""
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        yield data


class Checkpoints:
    """The checkpoints of one method in one folder: an index of what is saved, and the means to add more.

    Creating it scans every file in the folder. Points are identified by `records.key_of`, and `key in
    checkpoints` tells whether a point has any finished replica.
    """

    def __init__(self, folder: Path) -> None:
        self._own_file = folder / f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:8]}.records"
        self._paused_folder = folder / "paused"
        self._synced = 0.0
        self._files = [*sorted(folder.glob("*.records")), self._own_file]
        self._first_records: dict[bytes, tuple[int, int, int, int]] = {}
        """For each point, the place that starts at replica 0: (replicas, file number, offset, length).

        Most points have no other place. Millions of plain tuples cost far less than as many lists of `Place`.
        """
        self._places: dict[bytes, list[Place]] = defaultdict(list)
        """For each point, the places that are not in `_first_records`."""
        self._paused: dict[bytes, dict[Piece, float]] = defaultdict(dict)
        for number, file in enumerate(self._files[:-1]):
            with suppress(OSError, ValueError), _memory_map(file) as data:  # if unreadable, compute it again
                for piece, offset, length in records.scan(data):
                    self._note(piece, number, offset, length)
        for file in self._paused_folder.glob("*.state"):
            with suppress(OSError):
                self._note_paused(file.read_bytes())

    def __contains__(self, key: bytes) -> bool:
        return key in self._first_records or key in self._places

    @property
    def is_empty(self) -> bool:
        """Whether no finished replica of any point is checkpointed."""
        return not (self._first_records or self._places)

    def are_whole(self, keys: Sequence[bytes], replicas: int) -> np.ndarray:
        """Tell for each point whether exactly its first `replicas` replicas are indexed as one byte range.

        This is a fast test for large sweeps. A point that fails it may still be complete, which `gaps` tells.
        """
        return np.array(
            [first is not None and first[0] == replicas for first in map(self._first_records.get, keys)]
        )

    def are_begun(self, keys: Sequence[bytes]) -> np.ndarray:
        """Tell for each point whether any of its replicas, finished or paused, is checkpointed."""
        return np.array(
            [key in self._first_records or key in self._places or key in self._paused for key in keys]
        )

    def gaps(self, key: bytes, replicas: int) -> list[range]:
        """List the ranges of replicas, among a point's first `replicas`, that still have to be computed."""
        chain = self._disjoint_places(key, replicas)
        starts, stops = [0, *(p.first + p.size for p in chain)], [*(p.first for p in chain), replicas]
        return [range(start, stop) for start, stop in zip(starts, stops, strict=True) if start < stop]

    def expect(self, key: bytes, replicas: int) -> None:
        """Declare that a point's first `replicas` replicas will be loaded, so they must stay separable.

        This does nothing here. It keeps `PooledCheckpoints` from merging them with later replicas.
        """

    def load(self, key: bytes, replicas: int, upgraded: Callable[[tally.Tally], tally.Tally]) -> tally.Tally:
        """Read and join the results of a point's first `replicas` replicas, which must all be checkpointed.

        `upgraded` converts each part that is read to the layout that this release uses.
        """
        return tally.join([upgraded(place.read()) for place in self._disjoint_places(key, replicas)])

    def stacked(self, keys: Sequence[bytes]) -> tally.Arrays:
        """Read the sums over replicas of many points, and stack each array with one row per point.

        Each point must have been saved as a single record, and the arrays must have the same shapes in all of
        them.
        """
        firsts = [self._first_records[key] for key in keys]
        try:
            with ExitStack() as stack:
                files = {
                    k: stack.enter_context(_memory_map(self._files[k])) for k in {each[1] for each in firsts}
                }
                return records.stacked_sums([files[k][at : at + length] for _, k, at, length in firsts])
        except (ValueError, zlib.error):
            raise _damage_error(self._own_file.parent) from None

    def add(self, finished: Sequence[tuple[Piece, bytes]]) -> None:
        """Checkpoint finished ranges of replicas with their encoded results, and delete any paused state."""
        offset = self._append(b"".join(record for _, record in finished))
        for piece, record in finished:
            self._note(piece, -1, offset, len(record))
            offset += len(record)
            self._forget_pause(piece)

    def add_whole(self, keys: Sequence[bytes], replicas: int, data: bytes, offsets: Sequence[int]) -> None:
        """Checkpoint complete points, each of `replicas` replicas, with a single write.

        The records of the point `keys[k]` are `data[offsets[k] : offsets[k + 1]]`.
        """
        start = self._append(memoryview(data)[: offsets[-1]])
        places = ((replicas, -1, start + at, stop - at) for at, stop in pairwise(offsets))
        self._first_records.update(zip(keys, places, strict=True))

    def paused(self, key: bytes) -> dict[Piece, float]:
        """Map each range of a point's replicas that was paused midway to the fraction of it that is done."""
        return self._paused.get(key, {})

    def state(self, piece: Piece) -> bytes | None:
        """Return the encoded state from which paused replicas resume, or None if it is absent or damaged."""
        if piece in self.paused(piece.key):
            with suppress(OSError):
                record = self._state_file(piece).read_bytes()
                return record if any(records.scan(record)) else None
        return None

    def pause(self, piece: Piece, record: bytes) -> None:
        """Checkpoint the encoded state of a paused range of replicas, in place of any earlier state."""
        self._write_atomically(self._state_file(piece), record)
        self._note_paused(record)

    def _note(self, piece: Piece, file_number: int, offset: int, length: int) -> None:
        """Add to the index where the results of a finished range of replicas lie on disk.

        `file_number` indexes `_files`, so -1 is this run's file.
        """
        key, first, size = piece
        if first == 0 and key not in self._first_records:
            self._first_records[key] = size, file_number, offset, length
        else:
            self._places[key].append(Place(first, size, self._files[file_number], offset, length))

    def _all_places(self, key: bytes) -> list[Place]:
        """List every location in the checkpoint files that holds replicas of a point. Replicas may repeat."""
        places = list(self._places.get(key, ()))
        if key in self._first_records:
            size, file_number, offset, length = self._first_records[key]
            places.insert(0, Place(0, size, self._files[file_number], offset, length))
        return places

    def _append(self, data: bytes | memoryview) -> int:
        """Append data to this run's checkpoint file, and return the offset at which the data starts."""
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

    def _write_atomically(self, file: Path, record: bytes) -> None:
        """Write the bytes of a checkpoint as a file of their own, which appears complete or not at all."""
        file.parent.mkdir(parents=True, exist_ok=True)
        with drafts.replacing(file) as draft, draft.open("wb") as stream:
            stream.write(record)
            stream.flush()
            os.fsync(stream.fileno())

    def _forget_pause(self, piece: Piece) -> None:
        """Delete the paused state of a range of replicas, if any, from the index and from the disk."""
        if piece in self.paused(piece.key):
            del self._paused[piece.key][piece]
            self._state_file(piece).unlink(missing_ok=True)

    def _note_paused(self, record: bytes) -> None:
        """Index the encoded state of a paused range of replicas, with its progress. Ignore it if damaged."""
        for piece, _, _ in records.scan(record):
            self._paused[piece.key][piece] = float(records.decode(record)[1]["progress"])

    def _state_file(self, piece: Piece) -> Path:
        return self._paused_folder / f"{piece.key.hex()}-{piece.first}-{piece.size}.state"

    def _disjoint_places(self, key: bytes, replicas: int) -> list[Place]:
        """Choose the locations on disk from which to read a point's first `replicas` replicas, none twice.

        They are returned in the order of their replicas, and may leave gaps. Of two that start at the same
        replica, the longer is chosen.
        """
        chain, covered = [], 0
        for place in sorted(self._all_places(key), key=lambda place: (place.first, -place.size)):
            if covered <= place.first <= replicas - place.size:
                chain.append(place)
                covered = place.first + place.size
        return chain
