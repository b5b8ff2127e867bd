"""The saved work of one method. Each run appends to a file of its own, and never changes another."""

import mmap
import os
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import repeat
from pathlib import Path
from typing import NamedTuple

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
            raise IsepError(f"{self.file} was damaged during this run. Run again to replace what is lost")
        return tally.join([tally.Tally(*records.decode(record)) for record in sound])


class Saved:
    def __init__(self, folder: Path) -> None:
        self._own_file = folder / f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:8]}.records"
        self._paused_folder = folder / "paused"
        self._synced = 0.0
        self._places: dict[bytes, list[Place]] = defaultdict(list)
        self._whole: dict[bytes, tuple[int, int, int]] = {}
        """The points that this run has added whole: the replicas, and the start and stop in its file."""
        self._paused: dict[bytes, dict[Piece, float]] = defaultdict(dict)
        for file in sorted(folder.glob("*.records")):
            # An unreadable or empty file is work that is still to do.
            with suppress(OSError, ValueError), file.open("rb") as stream:  # noqa: SIM117
                with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
                    for piece, offset, length in records.scan(data):
                        self._places[piece.key].append(Place(*piece[1:], file, offset, length))
        for file in self._paused_folder.glob("*.state"):
            with suppress(OSError):
                self._note_paused(file.read_bytes())

    def __contains__(self, key: bytes) -> bool:
        return key in self._places or key in self._whole

    def gaps(self, key: bytes, replicas: int) -> list[range]:
        """Which of the first `replicas` replicas are still to do."""
        chain = self._chain(key, replicas)
        starts, stops = [0, *(p.first + p.size for p in chain)], [*(p.first for p in chain), replicas]
        return [range(start, stop) for start, stop in zip(starts, stops, strict=True) if start < stop]

    def expect(self, key: bytes, replicas: int) -> None:
        """Note that so many replicas of this point will be loaded."""

    def load(self, key: bytes, replicas: int, upgraded: Callable[[tally.Tally], tally.Tally]) -> tally.Tally:
        return tally.join([upgraded(place.read()) for place in self._chain(key, replicas)])

    def add(self, finished: Sequence[tuple[Piece, bytes]]) -> None:
        offset = self._append(b"".join(record for _, record in finished))
        for piece, record in finished:
            self._places[piece.key].append(Place(*piece[1:], self._own_file, offset, len(record)))
            offset += len(record)
            self._forget_pause(piece)

    def add_whole(self, keys: Sequence[bytes], replicas: int, data: bytes, offsets: Sequence[int]) -> None:
        """All records of point k lie in `data` between offsets k and k + 1."""
        start = self._append(memoryview(data)[: offsets[-1]])
        bounds = [start + offset for offset in offsets]
        self._whole.update(zip(keys, zip(repeat(replicas), bounds, bounds[1:]), strict=True))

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
        draft = file.with_name(f"{self._own_file.stem}.draft")
        try:
            with draft.open("wb") as stream:
                stream.write(record)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)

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
        places = list(self._places.get(key, ()))
        if key in self._whole:
            size, start, stop = self._whole[key]
            places.append(Place(0, size, self._own_file, start, stop - start))
        for place in sorted(places, key=lambda place: (place.first, -place.size)):
            if covered <= place.first <= replicas - place.size:
                chain.append(place)
                covered = place.first + place.size
        return chain
