"""Find what a particle sees (its g, b and n) and move it, for the kernels that run one ring at a time.

A *cell* is an index into the flattened table of rates. It stands for a direction, and the g, b and n that a
particle sees in that direction. A *choice* is one of the hop lengths of a direction.

For a rule that depends on n, each site records its *owner*, the number of the last particle at or before it.
Then n is the difference of two owners, and costs the same for any d.
"""

from typing import Any, NamedTuple

import numpy as np

from isep.model.rate_table import RateTable
from isep.numerics.series import Floats, Ints
from isep.simulation.kernels.common import inlined, raw

RIGHT, LEFT = 0, 1


class Sight(NamedTuple):
    """How far a hop rule's rates look: the largest headways that matter, and the sites that are counted."""

    fronts: int
    """The largest g of the table, which stands for all larger ones."""
    backs: int
    """The largest b of the table, which stands for all larger ones."""
    window: int
    """The number d of sites on which n is counted, or 0 if the rates do not depend on n."""


class Cells(NamedTuple):
    """A hop rule's rates, with a row (cell) for each situation and a column (choice) for each hop length.

    A situation is a direction, a particle's two headways, and the number of particles that it sees ahead.
    """

    sight: Sight
    rates: Floats
    """(cell, choice): the rate of each hop length in the cell's direction, padded with 0."""
    steps: Ints
    """(direction, choice): the signed hop length."""
    columns: Ints
    """(direction, choice): the column of `RuleRings.hops` that counts this hop length."""

    @property
    def directions(self) -> np.ndarray:
        """The direction of hopping, RIGHT or LEFT, for each row of `rates`."""
        return np.repeat([RIGHT, LEFT], len(self.rates) // 2)


def cells(table: RateTable) -> Cells:
    """Flatten a hop rule's rates to a matrix, with a row for each situation and a column per hop length.

    A situation is a direction, a particle's two headways, and the number of particles that it sees ahead.
    """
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
def allocate_sites(sight: Sight, headways: np.ndarray) -> Any:
    """Allocate two arrays: the site of each particle, and the last particle at or before each site.

    `headways` is (ring, particle), and the arrays serve one ring at a time. The second is empty if the rule
    does not count the particles ahead.
    """
    L = headways[0].sum() if sight.window else 0
    return np.empty(headways.shape[1], np.int32), np.empty(L, np.int32)


@inlined
def lay_out(sight: Sight, headways: np.ndarray, site_arrays: Any) -> Any:
    """Return one ring as the tuple (headways, sites, owners, N, L), with raw pointers for the arrays.

    A site's owner is the last particle at or before it. `site_arrays` comes from `allocate_sites`. If the
    rule counts the particles ahead, they are filled with particle 0 on site 0. Otherwise they are unused, and
    L is given as 0.
    """
    sites, owners = site_arrays
    if sight.window:
        site = 0
        for i, headway in enumerate(headways):
            sites[i] = site
            owners[site : site + headway] = i
            site += headway
    return raw(headways), raw(sites), raw(owners), len(headways), len(owners)


@inlined
def wrapped(place: int, size: int) -> int:
    """Return `place` modulo `size`, for a number that is at most `size` outside 0 … size − 1."""
    return place + size if place < 0 else place - size if place >= size else place


@inlined
def cell_of(sight: Sight, ring: Any, i: int, direction: int) -> int:
    """Return the row of the flattened rate table that applies to hops of particle i in this direction.

    The row depends on the particle's two headways and the number of particles ahead. `ring` comes from
    `lay_out`.
    """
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
    """Move particle i by the signed length `step`, updating the arrays of a `ring` from `lay_out`."""
    headway, site, owner, N, L = ring
    before = (i if i else N) - 1
    headway[i] -= step
    headway[before] += step
    if sight.window:
        old, site[i] = site[i], wrapped(site[i] + step, L)
        passed, stop, new_owner = (old, site[i], before) if step > 0 else (site[i], old, i)
        while passed != stop:
            owner[passed] = new_owner
            passed = passed + 1 if passed + 1 < L else 0
