"""Checkpoints for methods whose summed arrays are large.

Consecutive pieces of a point are pooled: they are replaced by one record that holds their sum. The disk space
for the sums then does not grow with the number of replicas.
"""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from pathlib import Path

from isep.engine.sweep import records
from isep.engine.sweep.checkpoints import Checkpoints, Place
from isep.engine.sweep.records import Piece
from isep.simulation import tally

_RECORDS_TO_POOL = 8
"""How many consecutive records of an unfinished point collect before they are pooled.

The value is chosen by judgement. A larger one takes more disk space, and a smaller one rewrites the sums more
often.
"""


class PooledCheckpoints(Checkpoints):
    """Checkpoints that save disk space by merging the results of a point's consecutive replicas.

    Each range of replicas has a file of its own. A merged file is completely on disk before its parts are
    deleted. If a crash leaves some parts behind, the merged file is read and they are ignored.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        # Pooling removes records from `_places` only, so all records are indexed there.
        self._places.update({key: self._all_places(key) for key in self._first_records})
        self._first_records.clear()
        self._replica_counts: dict[bytes, set[int]] = defaultdict(set)
        """For each point, the numbers of replicas that studies will load. No pooling crosses these bounds."""
        self._pooling = threading.Lock()  # one study may load a point to which another still adds

    def expect(self, key: bytes, replicas: int) -> None:
        self._replica_counts[key].add(replicas)

    def load(self, key: bytes, replicas: int, upgraded: Callable[[tally.Tally], tally.Tally]) -> tally.Tally:
        with self._pooling:
            return super().load(key, replicas, upgraded)

    def add(self, finished: Sequence[tuple[Piece, bytes]]) -> None:
        """Checkpoint finished ranges of replicas with their encoded results, and merge adjacent ranges.

        Ranges are merged once several have collected, or the point is complete.
        """
        for piece, record in finished:
            self._write_record(piece, record)
            self._forget_pause(piece)
        for key in {piece.key for piece, _ in finished}:
            is_complete = not self.gaps(key, max(self._replica_counts[key]))
            for group in list(self._contiguous_groups(key)):
                if len(group) >= (2 if is_complete else _RECORDS_TO_POOL):
                    with self._pooling:
                        self._pool(key, group)

    def _write_record(self, piece: Piece, record: bytes) -> None:
        """Write the encoded results of a range of replicas to a file of their own, and index that file."""
        file = self._own_file.with_stem(f"{piece.key.hex()}-{piece.first}-{piece.size}")
        self._write_atomically(file, record)
        self._places[piece.key].append(Place(piece.first, piece.size, file, 0, len(record)))

    def _contiguous_groups(self, key: bytes) -> Iterator[list[Place]]:
        """Yield the groups of a point's checkpoint files that hold consecutive replicas and may be merged.

        A group ends at a gap, and at each number of replicas that a study will load.
        """
        group: list[Place] = []
        for place in self._disjoint_places(key, max(self._replica_counts[key])):
            if group and (
                place.first != group[-1].first + group[-1].size or place.first in self._replica_counts[key]
            ):
                yield group
                group = []
            group.append(place)
        yield group

    def _pool(self, key: bytes, group: list[Place]) -> None:
        """Replace the checkpoint files of a point's consecutive replicas by one with their joined results."""
        total = reduce(lambda so_far, place: tally.join([so_far, place.read()]), group[1:], group[0].read())
        piece = Piece(key, group[0].first, sum(place.size for place in group))
        self._write_record(piece, records.encode(piece, total))
        self._places[key] = [place for place in self._places[key] if place not in group]
        for place in group:
            place.file.unlink(missing_ok=True)
