"""Saved work whose sums are large. Neighbouring pieces are added up, so replicas do not make it grow."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from pathlib import Path

from isep.engine.sweep import records
from isep.engine.sweep.records import Piece
from isep.engine.sweep.saved import Place, Saved
from isep.simulation import tally

_MOST_APART = 8


class Pooled(Saved):
    """Each record is a file. A sum is whole on disk before its parts go, and wins over any left."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._places.update(
            {key: self._all_places(key) for key in self._firsts}
        )  # where pooling can drop them
        self._firsts.clear()
        self._ends: dict[bytes, set[int]] = defaultdict(set)
        self._pooling = threading.Lock()  # one study may load a point to which another still adds

    def expect(self, key: bytes, replicas: int) -> None:
        self._ends[key].add(replicas)

    def load(self, key: bytes, replicas: int, upgraded: Callable[[tally.Tally], tally.Tally]) -> tally.Tally:
        with self._pooling:
            return super().load(key, replicas, upgraded)

    def add(self, finished: Sequence[tuple[Piece, bytes]]) -> None:
        for piece, record in finished:
            self._keep(piece, record)
            self._forget_pause(piece)
        for key in {piece.key for piece, _ in finished}:
            is_complete = not self.gaps(key, max(self._ends[key]))
            for row in list(self._rows(key)):
                if len(row) >= (2 if is_complete else _MOST_APART):
                    with self._pooling:
                        self._pool(key, row)

    def _keep(self, piece: Piece, record: bytes) -> None:
        file = self._own_file.with_stem(f"{piece.key.hex()}-{piece.first}-{piece.size}")
        self._write_whole(file, record)
        self._places[piece.key].append(Place(piece.first, piece.size, file, 0, len(record)))

    def _rows(self, key: bytes) -> Iterator[list[Place]]:
        """Records without a gap between them, that no study needs apart."""
        row: list[Place] = []
        for place in self._chain(key, max(self._ends[key])):
            if row and (place.first != row[-1].first + row[-1].size or place.first in self._ends[key]):
                yield row
                row = []
            row.append(place)
        yield row

    def _pool(self, key: bytes, row: list[Place]) -> None:
        total = reduce(lambda so_far, place: tally.join([so_far, place.read()]), row[1:], row[0].read())
        piece = Piece(key, row[0].first, sum(place.size for place in row))
        self._keep(piece, records.encode(piece, total))
        self._places[key] = [place for place in self._places[key] if place not in row]
        for place in row:
            place.file.unlink(missing_ok=True)
