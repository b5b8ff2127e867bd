"""Random sequential updates of one ring at a time.

Every particle attempts at the largest rate. So a stretch of time has a Poisson number of attempts, each by a
random particle, and an attempt becomes a hop with the chance of its rate over the largest.
"""

from typing import Any, NamedTuple

import numpy as np

from isep.model.rate_table import RateTable
from isep.numerics.jit import Kernel
from isep.numerics.series import Ints
from isep.simulation.kernels.common import inlined, inner_loop, keep, raw, seeded
from isep.simulation.kernels.draws import poisson, poisson_law, random_bits, scaled
from isep.simulation.kernels.rule import sight
from isep.simulation.kernels.rule.sight import LEFT, RIGHT, Sight, cell_of, hop, lay_out, room_for
from isep.simulation.kernels.rule_state import RuleRings

_DICE_BITS = 62


class Tables(NamedTuple):
    """A roll from `leftwards` on goes left. It takes the first choice whose number in `below` it is under."""

    sight: Sight
    steps: Ints
    columns: Ints
    below: Ints
    leftwards: int
    attempt_rate: float


def prepare(table: RateTable) -> Tables:
    cells, unit = sight.cells(table), 2.0**_DICE_BITS / table.fastest
    below, is_left = np.rint(cells.rates.cumsum(axis=1) * unit).astype(np.int64), cells.directions == LEFT
    leftwards = int(below[~is_left].max())
    below[is_left] += leftwards
    return Tables(cells.sight, cells.steps, cells.columns, below, leftwards, table.fastest)


@Kernel
def advance(rings: RuleRings, tables: Tables, windows: int, span: float) -> bool:
    (count, N), seen = rings.headways.shape, tables.sight
    room, attempts = room_for(seen, rings.headways), poisson_law(N * tables.attempt_rate * windows * span)
    looks_ahead = rings.hops.shape[1] == 1 and seen.backs == 1 and seen.window > 0
    for k in range(count if windows else 0):
        generator, number = poisson(seeded(rings.keys[k], rings.leg[k]), attempts)
        ring = lay_out(seen, rings.headways[k], room)
        if looks_ahead and tables.steps[RIGHT, 0] == 1:
            rings.hops[k, 0] += _attempt_ahead(tables, ring, generator, number, 1)
        elif looks_ahead and tables.steps[RIGHT, 0] == 2:
            rings.hops[k, 0] += _attempt_ahead(tables, ring, generator, number, 2)
        else:
            _attempt(tables, ring, generator, number, raw(rings.hops[k]))
        rings.leg[k] += 1
    keep(room)
    return True


@inlined
def _attempt(tables: Tables, ring: Any, generator: Any, attempts: int, hops: Any) -> None:
    below, steps, columns = raw(tables.below), raw(tables.steps), raw(tables.columns)
    N, choices = ring[3], tables.below.shape[1]
    for _ in range(attempts):
        generator, i, roll = _particle_and_roll(generator, N)
        direction = RIGHT if roll < tables.leftwards else LEFT
        first, chosen = cell_of(tables.sight, ring, i, direction) * choices, 0
        if roll < below[first + choices - 1]:
            while roll >= below[first + chosen]:
                chosen += 1
            chosen += direction * choices
            hops[columns[chosen]] += 1
            hop(tables.sight, ring, i, steps[chosen])


@inner_loop
def _attempt_ahead(tables: Tables, ring: Any, generator: Any, attempts: int, length: int) -> int:
    """Do what `_attempt` does for the usual rule in n, which has one short hop to the right and no b.

    The CPU cannot guess which attempts succeed, so a failure is played as a hop by 0 sites. Return the hops.
    """
    (headway, site, owner, N, L), (fronts, _, window) = ring, tables.sight
    below, hops = raw(tables.below), 0
    for _ in range(attempts):
        generator, i, roll = _particle_and_roll(generator, N)
        x = np.int64(site[i])
        holes = _lifted(site[_lifted(i + 1 - N, N)] - x - 1, L)
        n = _lifted(owner[_lifted(x + window - L, L)] - i, N)
        goes = (roll - below[min(holes, fronts - 1) * (window + 1) + n]) >> 63  # −1 or 0
        for _ in range(length):
            owner[x] = i + goes  # here the last particle may be called −1
            x = _lifted(x - goes - L, L)
        site[i] = x
        hops -= goes
    for i in range(N):
        headway[i] = _lifted(site[_lifted(i + 1 - N, N)] - site[i] - 1, L) + 1
    return hops


@inlined
def _lifted(place: int, size: int) -> int:
    """Add `size` to a negative number, without a branch."""
    return place + (size & place >> 63)


@inlined
def _particle_and_roll(generator: Any, N: int) -> Any:
    """The upper half of 64 random bits times N is the particle, and the lower half is still uniform."""
    generator, bits = random_bits(generator)
    return generator, scaled(bits, N), np.int64(bits * np.uint64(N) >> np.uint64(64 - _DICE_BITS))
