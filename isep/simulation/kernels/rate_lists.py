"""Lists of items with equal or similar rates, from which a rejection-free kernel draws the next to move.

This is the bookkeeping of the n-fold way of Bortz, Kalos and Lebowitz. The lists lie end to end in `members`,
with room for `capacity` items each. `place` holds the position of each item in its list, and `size` the
length of each list. List 0 holds the items that cannot move.
"""

from typing import Any

import numpy as np

from isep.numerics.series import Floats
from isep.simulation.kernels.common import inlined

_MOST_EXACT_LISTS = 24
"""The most distinct rates that each get a list of their own.

It is set by judgement: every step loops over all lists, while shared lists reject some of their draws.
"""


def by_rate(rates: Floats) -> tuple[np.ndarray, Floats]:
    """Group rates into numbered lists. Return each rate's list number, and the largest rate in each list.

    One of the rates must be 0. Each distinct rate gets its own list, in rising order. If there are too many,
    rates between the same two powers of 2 share a list, and the kernel must reject some draws from it.
    """
    label = np.where(rates > 0, np.frexp(rates)[1], -np.inf) if shares_lists(rates) else rates
    list_of = np.unique(label, return_inverse=True)[1]
    ceiling = np.zeros(list_of.max() + 1)
    np.maximum.at(ceiling, list_of, rates)
    return list_of.astype(np.int32), ceiling


def shares_lists(rates: Floats) -> bool:
    """Return whether there are too many distinct rates for `by_rate` to give each a group of its own."""
    return len(np.unique(rates)) > _MOST_EXACT_LISTS


@inlined
def total_rate(lists: int, size: Any, rate: Any, below: Any) -> float:
    """Return the total rate of items that are grouped into lists by rate, and fill in the partial sums.

    There are `lists` lists, and list k has `size[k]` items of the rate `rate[k]`. `below[k]` receives the
    total of the lists before list k. The sum is formed anew from the sizes each time, so it cannot drift. It
    starts at the slowest list, so small rates are not lost.
    """
    total = 0.0
    for k in range(1, lists):
        below[k] = total
        total += size[k] * rate[k]
    return total


@inlined
def list_at(mark: float, lists: int, below: Any) -> int:
    """Pick one of `lists` groups by rate: the last k ≥ 1 with a cumulative rate `below[k]` ≤ `mark`."""
    chosen = 1
    for k in range(2, lists):
        chosen += mark >= below[k]
    return chosen


@inlined
def enlist(i: int, new: int, members: Any, place: Any, size: Any, capacity: int) -> None:
    """Append item i to list number `new`, one of the lists of `capacity` slots each that make up `members`.

    `place` holds each item's position in its list, and `size` each list's length. Both are updated.
    """
    members[new * capacity + size[new]] = i
    place[i] = size[new]
    size[new] += 1


@inlined
def move(i: int, old: int, new: int, members: Any, place: Any, size: Any, capacity: int) -> None:
    """Move item i from the list `old` to the list `new`. The last item of `old` fills its place."""
    size[old] -= 1
    last = members[old * capacity + size[old]]
    members[old * capacity + place[i]] = last
    place[last] = place[i]
    enlist(i, new, members, place, size, capacity)
