"""Random sequential updates of one ring at a time.

Every particle attempts at the largest rate. So a stretch of time has a Poisson number of attempts, each by a
random particle, and an attempt becomes a hop with the chance of its rate over the largest.
"""

from typing import Any, NamedTuple

import numpy as np

from isep.model.rate_table import RateTable
from isep.numerics.jit import Kernel
from isep.numerics.series import Ints
from isep.simulation.kernels.common import inlined, keep, raw, seeded
from isep.simulation.kernels.draws import poisson, poisson_law, random_bits, scaled
from isep.simulation.kernels.rule import sight
from isep.simulation.kernels.rule.sight import LEFT, Sight, cell_of, hop, lay_out, room_for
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
    count, N = rings.headways.shape
    room, tally = room_for(tables.sight, rings.headways), np.empty(rings.hops.shape[1] + 1, np.int64)
    attempts = poisson_law(N * tables.attempt_rate * windows * span)
    for k in range(count if windows else 0):
        generator, number = poisson(seeded(rings.keys[k], rings.leg[k]), attempts)
        tally[:] = 0
        _attempt(tables, lay_out(tables.sight, rings.headways[k], room), generator, number, raw(tally))
        for column in range(len(tally) - 1):
            rings.hops[k, column] += tally[column]
        rings.leg[k] += 1
    keep(room)
    return True


@inlined
def _attempt(tables: Tables, ring: Any, generator: Any, attempts: int, tally: Any) -> None:
    below, steps, columns = raw(tables.below), raw(tables.steps), raw(tables.columns)
    N, choices = ring[3], tables.below.shape[1]
    for _ in range(attempts):
        # The upper half of bits × N is the particle, and the lower half is still uniform.
        generator, bits = random_bits(generator)
        i, roll = scaled(bits, N), np.int64(bits * np.uint64(N) >> np.uint64(64 - _DICE_BITS))
        direction = np.int64(roll >= tables.leftwards)
        first, chosen = cell_of(tables.sight, ring, i, direction) * choices, direction * (choices + 1)
        for choice in range(choices):
            chosen += roll >= below[first + choice]
        tally[columns[chosen]] += 1
        hop(tables.sight, ring, i, steps[chosen])
