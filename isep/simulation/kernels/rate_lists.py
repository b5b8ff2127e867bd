"""Lists of items with alike rates, from which a rejection-free kernel draws the next to move.

The lists lie end to end in `members`, with room for `capacity` items each. `place` says where in its list an
item stands, and `size` how long each list is. List 0 holds the items that cannot move.
"""

from typing import Any

import numpy as np

from isep.numerics.series import Floats
from isep.simulation.kernels.common import inlined

_MOST_EXACT_LISTS = 24


def by_rate(rates: Floats) -> tuple[np.ndarray, Floats]:
    """Return the list of each rate, and the largest rate in each list. One of the rates must be 0.

    Each distinct rate gets a list. If they are very many, those within a factor 2 share one.
    """
    label = np.where(rates > 0, np.frexp(rates)[1], -np.inf) if shares_lists(rates) else rates
    list_of = np.unique(label, return_inverse=True)[1]
    ceiling = np.zeros(list_of.max() + 1)
    np.maximum.at(ceiling, list_of, rates)
    return list_of.astype(np.int32), ceiling


def shares_lists(rates: Floats) -> bool:
    return len(np.unique(rates)) > _MOST_EXACT_LISTS


@inlined
def total_rate(lists: int, size: Any, rate: Any, below: Any) -> float:
    """Add up the lists, and note in `below` the rate of those before each.

    It is summed anew from whole numbers and from the slowest list up: no drift, and no small rate is lost.
    """
    total = 0.0
    for k in range(1, lists):
        below[k] = total
        total += size[k] * rate[k]
    return total


@inlined
def list_at(mark: float, lists: int, below: Any) -> int:
    """Find the list whose share of the total rate holds `mark`."""
    chosen = 1
    for k in range(2, lists):
        chosen += mark >= below[k]
    return chosen


@inlined
def enlist(i: int, new: int, members: Any, place: Any, size: Any, capacity: int) -> None:
    members[new * capacity + size[new]] = i
    place[i] = size[new]
    size[new] += 1


@inlined
def move(i: int, old: int, new: int, members: Any, place: Any, size: Any, capacity: int) -> None:
    size[old] -= 1
    last = members[old * capacity + size[old]]
    members[old * capacity + place[i]] = last
    place[last] = place[i]
    enlist(i, new, members, place, size, capacity)
