"""Independent rings, one in each vector lane, for rates in g and b.

Every particle has its own Poisson clock at the largest rate, and a tick becomes a hop with the chance of its
rate over that. A tick touches only the two headways beside its particle, so it may be played as soon as it is
earlier than the next ticks of both neighbours. No lane affects another.
"""

from typing import Any, NamedTuple

import numpy as np

from isep.model.rate_table import RateTable
from isep.numerics.jit import Kernel
from isep.simulation.kernels.batch import into_lanes, load_generator, out_of_lanes
from isep.simulation.kernels.clocks import NEVER, horizon_after, roll_dice, rows, thresholds, wait
from isep.simulation.kernels.common import inlined, inner_loop, seed_word
from isep.simulation.kernels.limits import REGISTER_TABLE
from isep.simulation.kernels.ring.lanes import sweep_order, wind_up
from isep.simulation.kernels.rule_state import RuleRings
from isep.simulation.kernels.simd import (
    LANES,
    any_lane,
    fill,
    load,
    look_up,
    maximum,
    minimum,
    store,
    where,
)

_SMALL_TABLE = 8


class Tables(NamedTuple):
    """The lengths to the left come first. A roll hops by the first length of its side that it is `below`.

    To the left the roll counts with its bits flipped, so the two directions never share a roll.
    """

    below: np.ndarray
    """(length, place), where place = (g − 1) × 2^shift + b − 1."""
    gains: np.ndarray
    """Each length, less the next of its side. A roll that is below one length is below the later ones too."""
    lefts: int
    fronts: int
    backs: int
    shift: int
    tick_rate: float


def prepare(table: RateTable) -> Tables:
    (fronts, backs), lengths = table.rates.shape[1:3], np.array(table.lengths)
    shift, lefts = (backs - 1).bit_length(), int((lengths < 0).sum())
    chances = np.pad(table.rates[..., 0] / table.fastest, ((0, 0), (0, 0), (0, 2**shift - backs)))
    sums = np.concatenate([side.cumsum(axis=0) for side in np.split(chances, [lefts])])
    gains = np.concatenate([-np.diff(side, append=0) for side in np.split(lengths, [lefts])]).astype(np.int32)
    below = np.array([thresholds(each.ravel()) for each in sums])
    return Tables(below, gains, lefts, fronts, backs, shift, table.fastest)


@Kernel
def advance(rings: RuleRings, tables: Tables, windows: int, span: float) -> bool:
    (count, N), lengths = rings.headways.shape, len(tables.gains)
    headway, passed, scratch = rows(N), rows(lengths), rows(4)
    order = sweep_order(0, N, N)[::-1].copy()  # a leader before its follower, which waits for it
    work, horizon = (headway, rows(N), rows(N)), fill(horizon_after(span * tables.tick_rate))
    looks_back = tables.lefts > 0 or tables.backs > 1
    is_small = tables.lefts == 0 and tables.fronts << tables.shift <= _SMALL_TABLE
    for first in range(0, count, LANES):
        into_lanes(rings.headways[first : first + LANES], headway)
        for _ in range(windows):
            generator = wind_up(work, _seeded(rings, first, scratch))
            # The usual rules get loops of their own, without branches.
            if is_small and lengths == 1 and looks_back:
                _play(work, passed, order, tables, horizon, generator, 1, True)
            elif is_small and lengths == 1:
                _play(work, passed, order, tables, horizon, generator, 1, False)
            elif is_small and lengths == 2 and not looks_back:
                _play(work, passed, order, tables, horizon, generator, 2, False)
            else:
                _play(work, passed, order, tables, horizon, generator, 0, looks_back)
            _count_hops(passed, tables.lefts, rings.hops[first : first + LANES])
        out_of_lanes(headway, rings.headways[first : first + LANES])
    return True


@inner_loop
def _play(
    work: Any,
    passed: np.ndarray,
    order: np.ndarray,
    tables: Tables,
    horizon: Any,
    generator: Any,
    plain: int,
    looks_back: bool,
) -> None:
    """Play all ticks up to the horizon. `plain` is the number of lengths of a small one-way table, or 0."""
    (headway, clock, dice), earliest = work, horizon
    lengths = plain or len(tables.gains)
    size = _SMALL_TABLE if plain else tables.fronts << tables.shift
    while any_lane(earliest >= horizon):
        earliest = fill(0)
        for turn in range(len(order)):
            before, i, after = order[turn, 0], order[turn, 1], order[turn, 2]
            tick, roll, right, left = load(clock, i), load(dice, i), load(headway, i), load(headway, before)
            place, follower = minimum(right, tables.fronts) - 1, load(clock, before)
            if looks_back:
                place = _place(tables, right, left)
            else:  # the follower has no say in whether a tick fails, so such a tick need not wait for it
                follower = where(roll < _look_up(tables.below[lengths - 1], place, size), follower, fill(0))
            limit, step = maximum(maximum(follower, load(clock, after)), horizon), fill(0)
            for k in range(lengths):
                if plain or k >= tables.lefts:
                    thrown, below = roll, _look_up(tables.below[k], place, size)
                else:
                    thrown, below = ~roll, _look_up(tables.below[k], _place(tables, left, right), size)
                hops = where(where(tick < limit, fill(NEVER), thrown) < below, fill(-1), fill(0))
                step = step + (hops & tables.gains[k])
                store(passed, k, load(passed, k) - hops)
            store(headway, i, right - step)
            store(headway, before, left + step)

            generator, next_tick = wait(generator, tick)
            generator, next_roll = roll_dice(generator)
            store(dice, i, where(tick < limit, roll, next_roll))  # a roll is kept until its tick is played
            tick = where(tick < limit, tick, next_tick)
            store(clock, i, tick)
            earliest = maximum(earliest, tick)


@inlined
def _place(tables: Tables, g: Any, b: Any) -> Any:
    first = (1 << tables.shift) + 1
    return (minimum(g, tables.fronts) << tables.shift) + minimum(b, tables.backs) - first


@inlined
def _look_up(table: np.ndarray, place: Any, size: int) -> Any:
    if size <= _SMALL_TABLE:
        return look_up(table, place, _SMALL_TABLE)
    if size <= REGISTER_TABLE:
        return look_up(table, place, REGISTER_TABLE)
    return look_up(table, place, 0)


@inlined
def _seeded(rings: RuleRings, first: int, scratch: np.ndarray) -> Any:
    """Seed each lane for its ring's next leg."""
    for lane in range(min(LANES, len(rings.leg) - first)):
        for word in range(4):
            scratch[word, lane] = seed_word(rings.keys[first + lane], rings.leg[first + lane], word)
        rings.leg[first + lane] += 1
    return load_generator(scratch)


@inlined
def _count_hops(passed: np.ndarray, lefts: int, hops: np.ndarray) -> None:
    """Turn the rolls that were below each length into the hops of each, and start counting anew."""
    for k in range(len(passed)):
        for lane in range(len(hops)):
            hops[lane, k] += passed[k, lane] - (0 if k in (0, lefts) else passed[k - 1, lane])
    passed[:] = 0
