"""Send many cheap points as one task, so that the driver spends no time on their single pieces."""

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
    """One task for a worker that holds all replicas of many cheap points: those with `numbers` in a sweep.

    It can be iterated like a list of `Order`, and it is unpickled on the worker as such a list.
    """

    def __init__(self, sweep: Sweep, numbers: list[int]) -> None:
        self.sweep, self.numbers = sweep, numbers
        self.points = list(map(sweep.method.points.__getitem__, numbers))
        self.keys = list(map(sweep.keys.__getitem__, numbers))
        replicas = sweep.goal.replicas
        size = min(largest_piece(sweep.method, point, replicas) for point in self.points)
        self.batches = [(first, min(size, replicas - first)) for first in range(0, replicas, size)]
        """The first replica and the size of each piece. All points of the bundle are cut alike."""

    def __len__(self) -> int:
        return len(self.numbers) * len(self.batches)

    def __iter__(self) -> Iterator[Order]:
        return _orders(self.points, self.keys, self.batches)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the points as one list for each field, which is several times faster than one by one."""
        kind: Any = self.sweep.method.point_class
        columns = [list(map(column, self.points)) for column in _columns(kind)]
        return _unpacked, (kind, columns, self.keys, self.batches)


@cache
def _columns(kind: Any) -> list[Callable[[Any], Any]]:
    """Return a getter for each field of the dataclass `kind`."""
    return [attrgetter(field.name) for field in fields(kind)]


def _unpacked(kind: Any, columns: list[Any], keys: list[bytes], cuts: list[tuple[int, int]]) -> list[Order]:
    """Unpickle a `Bundle` of points as a list of requests to a worker, one for each range of replicas.

    `columns` has the values of each field of the points' class `kind`, and `cuts` each range's first replica
    and size.
    """
    return list(_orders(map(kind, *columns), keys, cuts))


def _orders(points: Iterable[Any], keys: list[bytes], cuts: list[tuple[int, int]]) -> Iterator[Order]:
    """Yield a request to a worker for each point and each range of replicas in `cuts`, as (first, size)."""
    for point, key in zip(points, keys, strict=True):
        for cut in cuts:
            yield Order(point, Piece(key, *cut), None)
