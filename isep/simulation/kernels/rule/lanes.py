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
from isep.simulation.kernels.clocks import TIME_ZERO_BITS, horizon_after, roll_dice, rows, thresholds, wait
from isep.simulation.kernels.common import inlined, inner_loop, seed_word
from isep.simulation.kernels.limits import REGISTER_TABLE
from isep.simulation.kernels.ring.lanes import sweep_order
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
    gains = np.concatenate([-np.diff(side, append=0) for side in np.split(lengths, [lefts])])
    below = np.array([thresholds(each.ravel()) for each in sums])
    return Tables(below, gains, lefts, fronts, backs, shift, table.fastest)


@Kernel
def advance(rings: RuleRings, tables: Tables, windows: int, span: float) -> bool:
    (count, N), lengths = rings.headways.shape, len(tables.gains)
    work, scratch, order = (rows(N), rows(N), rows(lengths)), rows(4), sweep_order(0, N, N)
    headway, clock, passed = work
    horizon = fill(horizon_after(span * tables.tick_rate))
    is_plain = tables.lefts == 0 and tables.fronts << tables.shift <= _SMALL_TABLE
    for first in range(0, count, LANES):
        into_lanes(rings.headways[first : first + LANES], headway)
        for _ in range(windows):
            generator = _seeded(rings, first, scratch)
            for i in range(N):
                generator, tick = wait(generator, fill(TIME_ZERO_BITS))
                store(clock, i, tick)
            # The usual rules get loops of their own, without branches.
            if is_plain and lengths == 1:
                _play(work, order, tables, horizon, generator, 1)
            elif is_plain and lengths == 2:
                _play(work, order, tables, horizon, generator, 2)
            else:
                _play(work, order, tables, horizon, generator, 0)
            _count_hops(passed, tables.lefts, rings.hops[first : first + LANES])
        out_of_lanes(headway, rings.headways[first : first + LANES])
    return True


@inner_loop
def _play(work: Any, order: np.ndarray, tables: Tables, horizon: Any, generator: Any, plain: int) -> None:
    """Play all ticks up to the horizon. `plain` is the number of lengths of a small one-way table, or 0."""
    headway, clock, passed = work
    lengths, earliest = plain or len(tables.gains), horizon
    while any_lane(earliest >= horizon):
        earliest = fill(0)
        for turn in range(len(order)):
            before, i, after = order[turn, 0], order[turn, 1], order[turn, 2]
            tick, right, left = load(clock, i), load(headway, i), load(headway, before)
            due = tick >= maximum(maximum(load(clock, before), load(clock, after)), horizon)
            generator, roll = roll_dice(generator)
            place, step = _place(tables, right, left), fill(0)
            for k in range(lengths):
                if plain:
                    hops = due & (roll < look_up(tables.below[k], place, _SMALL_TABLE))
                elif k < tables.lefts:
                    hops = due & (~roll < _look_up(tables, k, _place(tables, left, right)))
                else:
                    hops = due & (roll < _look_up(tables, k, place))
                step = where(hops, step + tables.gains[k], step)
                store(passed, k, where(hops, load(passed, k) + 1, load(passed, k)))
            store(headway, i, right - step)
            store(headway, before, left + step)

            generator, next_tick = wait(generator, tick)
            tick = where(due, next_tick, tick)
            store(clock, i, tick)
            earliest = maximum(earliest, tick)


@inlined
def _place(tables: Tables, g: Any, b: Any) -> Any:
    first = (1 << tables.shift) + 1
    return (minimum(g, tables.fronts) << tables.shift) + minimum(b, tables.backs) - first


@inlined
def _look_up(tables: Tables, k: int, place: Any) -> Any:
    size = tables.fronts << tables.shift
    if size <= _SMALL_TABLE:
        return look_up(tables.below[k], place, _SMALL_TABLE)
    if size <= REGISTER_TABLE:
        return look_up(tables.below[k], place, REGISTER_TABLE)
    return look_up(tables.below[k], place, 0)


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
