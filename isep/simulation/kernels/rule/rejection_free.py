"""One ring at a time, at a cost that follows its hops (the n-fold way).

An item is a particle with a direction, and stands in the list of its total rate. A step draws a list by its
rate, then an item, and then a length. A list of unequal rates rejects at most half of its draws.
"""

from typing import Any, NamedTuple

import numpy as np

from isep.model.rate_table import RateTable
from isep.numerics.jit import Kernel
from isep.numerics.series import Floats, Ints
from isep.simulation.kernels import rate_lists
from isep.simulation.kernels.common import inlined, keep, raw, seeded
from isep.simulation.kernels.draws import exponential, random_bits, scaled, uniform_draw
from isep.simulation.kernels.rate_lists import enlist, list_at, move, total_rate
from isep.simulation.kernels.rule import sight
from isep.simulation.kernels.rule.sight import LEFT, RIGHT, Sight, cell_of, hop, lay_out, room_for, wrapped
from isep.simulation.kernels.rule_state import RuleRings

_STEPS_PER_LEG = 2**19


class Tables(NamedTuple):
    """A cell's items tick at `rate[list_of[cell]]`, and take the first choice that a uniform is `below`."""

    sight: Sight
    steps: Ints
    columns: Ints
    below: Floats
    list_of: np.ndarray
    rate: Floats
    first_direction: int
    last_direction: int


def prepare(table: RateTable) -> Tables:
    cells = sight.cells(table)
    sums = cells.rates.cumsum(axis=1)
    list_of, ceiling = rate_lists.by_rate(sums[:, -1])
    below = np.divide(sums, ceiling[list_of, None], out=np.zeros_like(sums), where=sums > 0)
    first, last = (RIGHT if max(table.lengths) > 0 else LEFT), (LEFT if min(table.lengths) < 0 else RIGHT)
    return Tables(cells.sight, cells.steps, cells.columns, below, list_of, ceiling, first, last)


@Kernel
def advance(rings: RuleRings, tables: Tables, windows: int, span: float) -> bool:
    """A leg ends after a fixed number of steps at the latest, so pauses never change a run."""
    count, N = rings.headways.shape
    lists, duration = len(tables.rate), windows * span
    room, below = room_for(tables.sight, rings.headways), np.zeros(lists)
    members, place, size = (
        np.empty(lists * 2 * N, np.int32),
        np.empty(2 * N, np.int32),
        np.empty(lists, np.int64),
    )
    listed, is_done = np.empty(2 * N, np.int32), True
    for k in range(count):
        if rings.elapsed[k] < duration:
            size[:] = 0
            ring = lay_out(tables.sight, rings.headways[k], room)
            work = raw(members), raw(place), raw(size), raw(listed)
            generator = seeded(rings.keys[k], rings.leg[k])
            time_left = duration - rings.elapsed[k]
            time = _play_leg(tables, ring, work, raw(below), generator, time_left, raw(rings.hops[k]))
            rings.elapsed[k] = rings.elapsed[k] + time if time < time_left else duration
            rings.leg[k] += 1
            is_done &= rings.elapsed[k] >= duration
    if is_done and windows:
        rings.elapsed[:] = 0.0
    keep((room, below, members, place, size, listed))
    return is_done


@inlined
def _play_leg(
    tables: Tables, ring: Any, work: Any, below: Any, generator: Any, time_left: float, hops: Any
) -> float:
    """Return the time that has passed, which is at least `time_left` unless the leg ran out of steps."""
    (members, place, size, listed), N = work, ring[3]
    lists, choices, rate = len(tables.rate), tables.below.shape[1], raw(tables.rate)
    for i in range(N):
        for direction in range(tables.first_direction, tables.last_direction + 1):
            listed[2 * i + direction] = new = raw(tables.list_of)[cell_of(tables.sight, ring, i, direction)]
            enlist(2 * i + direction, new, members, place, size, 2 * N)

    time = 0.0
    for _ in range(_STEPS_PER_LEG + N):
        total = total_rate(lists, size, rate, below)
        generator, wait = exponential(generator)
        time += wait / total
        if time >= time_left:
            break
        generator, uniform = uniform_draw(generator)
        chosen = list_at(uniform * total, lists, below)
        generator, bits = random_bits(generator)
        item = members[chosen * 2 * N + scaled(bits, size[chosen])]

        i, direction = item >> 1, item & 1
        first, choice = cell_of(tables.sight, ring, i, direction) * choices, 0
        generator, uniform = uniform_draw(generator)
        if uniform < raw(tables.below)[first + choices - 1]:
            while uniform >= raw(tables.below)[first + choice]:
                choice += 1
            chosen = direction * choices + choice
            hops[raw(tables.columns)[chosen]] += 1
            _hop_and_relist(tables, ring, work, i, raw(tables.steps)[chosen])
    return time


@inlined
def _hop_and_relist(tables: Tables, ring: Any, work: Any, i: int, step: int) -> None:
    """The hop changes what the particle and its neighbours see, and each window whose edge it crosses."""
    (_, site, owner, N, L), window = ring, tables.sight.window
    hop(tables.sight, ring, i, step)
    for direction in range(tables.first_direction, tables.last_direction + 1):
        _relist(tables, ring, work, i, direction)
        if direction == LEFT or tables.sight.backs > 1:
            _relist(tables, ring, work, wrapped(i + 1, N), direction)
        if direction == RIGHT or tables.sight.backs > 1:
            _relist(tables, ring, work, wrapped(i - 1, N), direction)
        if window:
            first = wrapped(site[i] - max(step, 0), L) + (window + 1 if direction else -window)
            for viewer in range(first, first + abs(step)):
                _relist(tables, ring, work, owner[wrapped(wrapped(viewer, L), L)], direction)


@inlined
def _relist(tables: Tables, ring: Any, work: Any, i: int, direction: int) -> None:
    (members, place, size, listed), item = work, 2 * i + direction
    new = raw(tables.list_of)[cell_of(tables.sight, ring, i, direction)]
    move(item, listed[item], new, members, place, size, 2 * ring[3])
    listed[item] = new
