"""The kernel `lanes` for a hop rule: uniformization with local clocks, and one ring in each SIMD lane.

The algorithm is that of `ring.lanes`, with a clock for each particle. Every clock ticks at the largest total
rate, and a tick becomes a hop with the ratio of that hop's rate to the clock's. A tick involves only the two
headways beside its particle, so it is safe to apply as soon as it is earlier than the next ticks of both
neighbours. No lane affects another.

The kernel needs rates that depend only on g and b and lie within a factor 4,096, and 3 ≤ N ≤ 131,072. `auto`
takes it for such a rule as long as enough ticks become hops.
"""

from typing import Any, NamedTuple

import numpy as np

from isep.model.rate_table import RateTable
from isep.numerics.jit import Kernel
from isep.simulation.kernels.batch import into_lanes, load_generator, out_of_lanes
from isep.simulation.kernels.clocks import (
    NEVER,
    aligned_rows,
    draw_next_tick,
    draw_roll,
    horizon_after,
    thresholds,
)
from isep.simulation.kernels.common import inlined, inner_loop, seed_word
from isep.simulation.kernels.limits import REGISTER_TABLE
from isep.simulation.kernels.ring.lanes import start_clocks, sweep_order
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
"""The most entries of a table that one AVX2 register holds, which makes its look-up the fastest."""


class Tables(NamedTuple):
    """The thresholds from which one random int32 decides whether a particle hops, and by which length.

    The lengths are in rising order, so those to the left come first. Within each direction the thresholds are
    cumulative, and the particle hops by the first length whose threshold is above the random number. For the
    left, the number is compared with its bits flipped, so none can pass in both directions.
    """

    below: np.ndarray
    """(length, place): the thresholds, where place = (g − 1) × 2^shift + b − 1."""
    gains: np.ndarray
    """Each length minus the next length of its direction, or the length itself if it is the last.

    A roll that is below one threshold is below the later ones too, so their gains add up to the hop's length.
    """
    lefts: int
    """The number of lengths to the left."""
    fronts: int
    """The largest g of the table, which stands for all larger ones."""
    backs: int
    """The largest b of the table, which stands for all larger ones."""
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
    """Simulate each ring in place for the time `windows` × `span`, and return True to say it is done."""
    (count, N), lengths = rings.headways.shape, len(tables.gains)
    headway, passed, scratch = aligned_rows(N), aligned_rows(lengths), aligned_rows(4)
    order = sweep_order(0, N, N)[::-1].copy()  # a leader before its follower, which waits for it
    work, horizon = (headway, aligned_rows(N), aligned_rows(N)), fill(horizon_after(span * tables.tick_rate))
    looks_back = tables.lefts > 0 or tables.backs > 1
    is_small = tables.lefts == 0 and tables.fronts << tables.shift <= _SMALL_TABLE
    for first in range(0, count, LANES):
        into_lanes(rings.headways[first : first + LANES], headway)
        for _ in range(windows):
            generator = start_clocks(work, _seed_next_leg(rings, first, scratch))
            # The most common kinds of rule get loops that are compiled for their constants, without branches.
            if is_small and lengths == 1 and looks_back:
                _run_window(work, passed, order, tables, horizon, generator, 1, True)
            elif is_small and lengths == 1:
                _run_window(work, passed, order, tables, horizon, generator, 1, False)
            elif is_small and lengths == 2 and not looks_back:
                _run_window(work, passed, order, tables, horizon, generator, 2, False)
            else:
                _run_window(work, passed, order, tables, horizon, generator, 0, looks_back)
            _count_hops(passed, tables.lefts, rings.hops[first : first + LANES])
        out_of_lanes(headway, rings.headways[first : first + LANES])
    return True


@inner_loop
def _run_window(
    work: Any,
    passed: np.ndarray,
    order: np.ndarray,
    tables: Tables,
    horizon: Any,
    generator: Any,
    plain: int,
    looks_back: bool,
) -> None:
    """Carry out all attempted hops up to the end time `horizon`, on one ring in each SIMD lane.

    `work` holds the arrays of the headways, the times of the attempts, and the random integers that decide
    them. `passed` counts, for each hop length, the attempts whose integer was below its threshold. `plain` is
    the number of lengths if the table is small and all hops go right, or 0 for the general loop. `looks_back`
    says whether a rate depends on the headway to the left.
    """
    (headway, clock, rolls), earliest = work, horizon
    lengths = plain or len(tables.gains)
    size = _SMALL_TABLE if plain else tables.fronts << tables.shift
    while any_lane(earliest >= horizon):
        earliest = fill(0)
        for turn in range(len(order)):
            before, i, after = order[turn, 0], order[turn, 1], order[turn, 2]
            tick, roll, right, left = load(clock, i), load(rolls, i), load(headway, i), load(headway, before)
            place, follower = minimum(right, tables.fronts) - 1, load(clock, before)
            if looks_back:
                place = _place(tables, right, left)
            else:  # the follower cannot change the rates, so a rejected tick need not wait for it
                follower = where(roll < _look_up(tables.below[lengths - 1], place, size), follower, fill(0))
            limit, step = maximum(maximum(follower, load(clock, after)), horizon), fill(0)
            for k in range(lengths):
                if plain or k >= tables.lefts:
                    own_roll, below = roll, _look_up(tables.below[k], place, size)
                else:
                    own_roll, below = ~roll, _look_up(tables.below[k], _place(tables, left, right), size)
                hops = where(where(tick < limit, fill(NEVER), own_roll) < below, fill(-1), fill(0))
                step = step + (hops & tables.gains[k])
                store(passed, k, load(passed, k) - hops)
            store(headway, i, right - step)
            store(headway, before, left + step)

            generator, next_tick = draw_next_tick(generator, tick)
            generator, next_roll = draw_roll(generator)
            store(rolls, i, where(tick < limit, roll, next_roll))  # a roll is kept until its tick is used
            tick = where(tick < limit, tick, next_tick)
            store(clock, i, tick)
            earliest = maximum(earliest, tick)


@inlined
def _place(tables: Tables, g: Any, b: Any) -> Any:
    """Return the column of the thresholds `Tables.below` for the headways g in front and b behind."""
    first = (1 << tables.shift) + 1
    return (minimum(g, tables.fronts) << tables.shift) + minimum(b, tables.backs) - first


@inlined
def _look_up(table: np.ndarray, place: Any, size: int) -> Any:
    """Return table[place] in each SIMD lane, by the fastest look-up for a table with `size` entries."""
    if size <= _SMALL_TABLE:
        return look_up(table, place, _SMALL_TABLE)
    if size <= REGISTER_TABLE:
        return look_up(table, place, REGISTER_TABLE)
    return look_up(table, place, 0)


@inlined
def _seed_next_leg(rings: RuleRings, first: int, scratch: np.ndarray) -> Any:
    """Return a freshly seeded SIMD random generator, with one lane for each of the rings from `first` on.

    The seed comes from a ring's key and its counter `rings.leg`, which is then increased.
    """
    for lane in range(min(LANES, len(rings.leg) - first)):
        for word in range(4):
            scratch[word, lane] = seed_word(rings.keys[first + lane], rings.leg[first + lane], word)
        rings.leg[first + lane] += 1
    return load_generator(scratch)


@inlined
def _count_hops(passed: np.ndarray, lefts: int, hops: np.ndarray) -> None:
    """Add the hops of each length to `hops`, from the cumulative counts in `passed`, and reset those to 0."""
    for k in range(len(passed)):
        for lane in range(len(hops)):
            hops[lane, k] += passed[k, lane] - (0 if k in (0, lefts) else passed[k - 1, lane])
    passed[:] = 0
