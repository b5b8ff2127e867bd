"""Many cheap points, each of them whole, as one task. The driver then does nothing for a single piece."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from functools import cache
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from isep.engine.sweep.records import Piece
from isep.engine.sweep.task import Order
from isep.engine.sweep.work import largest_piece

if TYPE_CHECKING:
    from isep.engine.sweep.plan import Sweep


class Bundle:
    """Reads as the list of its orders, and arrives at a worker as that list."""

    def __init__(self, sweep: Sweep, numbers: list[int]) -> None:
        self.sweep, self.numbers = sweep, numbers
        self.points = list(map(sweep.method.points.__getitem__, numbers))
        self.keys = list(map(sweep.keys.__getitem__, numbers))
        replicas = sweep.goal.replicas
        size = min(largest_piece(sweep.method, point, replicas) for point in self.points)
        self.batches = [(first, min(size, replicas - first)) for first in range(0, replicas, size)]
        """The first replica and the size of each piece of a point."""

    def __len__(self) -> int:
        return len(self.numbers) * len(self.batches)

    def __iter__(self) -> Iterator[Order]:
        return _orders(self.points, self.keys, self.batches)

    def __reduce__(self) -> tuple[Any, ...]:
        """A table of the points' fields is pickled several times faster than the points."""
        kind: Any = self.sweep.method.point_class
        columns = [list(map(column, self.points)) for column in _columns(kind)]
        return _unpacked, (kind, columns, self.keys, self.batches)


@cache
def _columns(kind: Any) -> list[Callable[[Any], Any]]:
    return [attrgetter(field.name) for field in fields(kind)]


def _unpacked(kind: Any, columns: list[Any], keys: list[bytes], cuts: list[tuple[int, int]]) -> list[Order]:
    return list(_orders(map(kind, *columns), keys, cuts))


def _orders(points: Iterable[Any], keys: list[bytes], cuts: list[tuple[int, int]]) -> Iterator[Order]:
    for point, key in zip(points, keys, strict=True):
        for cut in cuts:
            yield Order(point, Piece(key, *cut), None)
