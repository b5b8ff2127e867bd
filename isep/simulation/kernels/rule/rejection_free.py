"""The kernel `rejection_free` for a hop rule: the n-fold way, for one ring at a time.

An *item* is a particle with a direction, numbered 2i + direction. It is kept in the list for its total rate
in that direction. A step draws an exponential waiting time, then a list in proportion to its total rate, then
an item, and then a hop length. A list that holds unequal rates rejects at most half of its draws. So the cost
is proportional to the number of hops.

The kernel accepts any rule. `auto` takes it where `lanes` and `sequential` do not apply, or would reject too
many attempts.
"""

from typing import Any, NamedTuple

import numpy as np

from isep.model.rate_table import RateTable
from isep.numerics.jit import Kernel
from isep.numerics.series import Floats, Ints
from isep.simulation.kernels import rate_lists
from isep.simulation.kernels.common import inlined, keep_alive, raw, seeded_generator
from isep.simulation.kernels.draws import exponential, random_bits, uniform_draw, uniform_index
from isep.simulation.kernels.rate_lists import enlist, list_at, move, total_rate
from isep.simulation.kernels.rule import sight
from isep.simulation.kernels.rule.sight import (
    LEFT,
    RIGHT,
    Sight,
    allocate_sites,
    cell_of,
    hop,
    lay_out,
    wrapped,
)
from isep.simulation.kernels.rule_state import RuleRings

_STEPS_PER_LEG = 2**19
"""A leg ends after this many steps plus N, so that a long call can be paused.

It is set by judgement: shorter legs allow an earlier pause, but each leg rebuilds the lists.
"""


class Tables(NamedTuple):
    """A hop rule's rates grouped into lists for drawing the next hop, and thresholds that pick its length.

    A cell is an index for a direction and what a particle sees in it. A particle in a cell is drawn at the
    rate `rate[list_of[cell]]`. It then takes the first hop length k for which a uniform number is below
    `below[cell, k]`, and is rejected if there is none. `sight`, `steps` and `columns` are those of
    `sight.Cells`. Only the directions from `first_direction` to `last_direction` are listed.
    """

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
    """Simulate each ring towards the time `windows` × `span`, and return whether all have reached it.

    A ring stops early after a fixed number of steps, and the same call must then be repeated. That number is
    fixed so that pauses never change a run.
    """
    count, N = rings.headways.shape
    lists, duration = len(tables.rate), windows * span
    site_arrays, below = allocate_sites(tables.sight, rings.headways), np.zeros(lists)
    members, place, size = (
        np.empty(lists * 2 * N, np.int32),
        np.empty(2 * N, np.int32),
        np.empty(lists, np.int64),
    )
    listed, is_done = np.empty(2 * N, np.int32), True
    for k in range(count):
        if rings.elapsed[k] < duration:
            size[:] = 0
            ring = lay_out(tables.sight, rings.headways[k], site_arrays)
            work = raw(members), raw(place), raw(size), raw(listed)
            generator = seeded_generator(rings.keys[k], rings.leg[k])
            time_left = duration - rings.elapsed[k]
            time = _run_leg(tables, ring, work, raw(below), generator, time_left, raw(rings.hops[k]))
            rings.elapsed[k] = rings.elapsed[k] + time if time < time_left else duration
            rings.leg[k] += 1
            is_done &= rings.elapsed[k] >= duration
    if is_done and windows:
        rings.elapsed[:] = 0.0
    keep_alive((site_arrays, below, members, place, size, listed))
    return is_done


@inlined
def _run_leg(
    tables: Tables, ring: Any, work: Any, below: Any, generator: Any, time_left: float, hops: Any
) -> float:
    """Simulate one ring for `time_left` or up to a fixed limit on steps, and return the time that passed.

    That time is at least `time_left`, unless the steps ran out. The hops are counted in `hops`. `ring` comes
    from `lay_out`. `work` holds the arrays `members`, `place` and `size` of `rate_lists`, and the list that
    each pair of a particle and a direction is in.
    """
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
        item = members[chosen * 2 * N + uniform_index(bits, size[chosen])]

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
    """Move particle i by `step` sites, and regroup by rate every particle whose rate may have changed.

    The hop changes the headways of the particle and its two neighbours. It also changes the count n of
    particles ahead, for each particle whose look-ahead range ends among the sites that were crossed.
    """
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
    """Look up particle i's present rate of hops in `direction`, and file it in the list for that rate."""
    (members, place, size, listed), item = work, 2 * i + direction
    new = raw(tables.list_of)[cell_of(tables.sight, ring, i, direction)]
    move(item, listed[item], new, members, place, size, 2 * ring[3])
    listed[item] = new
