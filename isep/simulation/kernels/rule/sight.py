"""What a particle sees, for the kernels that run one ring at a time.

A *cell* is a place in the table of rates: a direction, and the g, b and n that are seen in it. For a rule in
n, each site notes its *owner*, the last particle at or before it. Then n is a difference of two owners.
"""

from typing import Any, NamedTuple

import numpy as np

from isep.model.rate_table import RateTable
from isep.numerics.series import Floats, Ints
from isep.simulation.kernels.common import inlined, raw

RIGHT, LEFT = 0, 1


class Sight(NamedTuple):
    """The shape of a table of rates."""

    fronts: int
    backs: int
    window: int


class Cells(NamedTuple):
    sight: Sight
    rates: Floats
    """(cell, choice): the rate of each length that the cell's direction has, filled up with 0."""
    steps: Ints
    """(direction, choice): the signed length."""
    columns: Ints
    """(direction, choice): where the rings count that length."""

    @property
    def directions(self) -> np.ndarray:
        """The direction of each cell."""
        return np.repeat([RIGHT, LEFT], len(self.rates) // 2)


def cells(table: RateTable) -> Cells:
    by_way = [[k for k, length in enumerate(table.lengths) if length * way > 0] for way in (1, -1)]
    choices = max(1, *map(len, by_way))
    rates = np.zeros((2, *table.rates.shape[1:], choices))
    steps, columns = np.zeros((2, 2, choices), np.int64)
    for direction, places in enumerate(by_way):
        for choice, place in enumerate(places):
            rates[direction, ..., choice] = table.rates[place]
            steps[direction, choice], columns[direction, choice] = table.lengths[place], place
    _, fronts, backs, _ = table.rates.shape
    return Cells(Sight(fronts, backs, table.window), rates.reshape(-1, choices), steps, columns)


@inlined
def room_for(sight: Sight, headways: np.ndarray) -> Any:
    """Make the arrays for the sites of the particles and for the owners of the sites."""
    L = headways[0].sum() if sight.window else 0
    return np.empty(headways.shape[1], np.int32), np.empty(L, np.int32)


@inlined
def lay_out(sight: Sight, headways: np.ndarray, room: Any) -> Any:
    """Put particle 0 on site 0. Return the ring as (headways, sites, owners, N, L), with bare pointers."""
    sites, owners = room
    if sight.window:
        site = 0
        for i, headway in enumerate(headways):
            sites[i] = site
            owners[site : site + headway] = i
            site += headway
    return raw(headways), raw(sites), raw(owners), len(headways), len(owners)


@inlined
def wrapped(place: int, size: int) -> int:
    """Reduce a number that is less than one turn outside 0 … size − 1."""
    return place + size if place < 0 else place - size if place >= size else place


@inlined
def cell_of(sight: Sight, ring: Any, i: int, direction: int) -> int:
    headway, site, owner, N, L = ring
    before = (i if i else N) - 1
    g, b = headway[before if direction else i], headway[i if direction else before]
    cell = ((direction * sight.fronts + min(g, sight.fronts) - 1) * sight.backs) + min(b, sight.backs) - 1
    if not sight.window:
        return cell  # type: ignore[no-any-return]
    edge = owner[wrapped(site[i] + (-sight.window - 1 if direction else sight.window), L)]
    n = before - edge if direction else edge - i
    return cell * (sight.window + 1) + (n + N if n < 0 else n)  # type: ignore[no-any-return]


@inlined
def hop(sight: Sight, ring: Any, i: int, step: int) -> None:
    headway, site, owner, N, L = ring
    before = (i if i else N) - 1
    headway[i] -= step
    headway[before] += step
    if sight.window:
        old, site[i] = site[i], wrapped(site[i] + step, L)
        passed, stop, heir = (old, site[i], before) if step > 0 else (site[i], old, i)
        while passed != stop:
            owner[passed] = heir
            passed = passed + 1 if passed + 1 < L else 0
