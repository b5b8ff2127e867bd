"""Independent replicas, one in each vector lane.

Every headway has its own Poisson clock at the largest rate, and a tick becomes a hop with probability
u(g)/max u. A tick touches only a headway and its neighbours, so it may be played as soon as it is earlier
than the next ticks of both neighbours. Sweeping the ring plays them all, in an order that is equivalent to
the order in time. No lane affects another, so the result does not depend on how many lanes there are.
"""

from typing import Any

import numpy as np

from isep.numerics.jit import Kernel
from isep.numerics.series import Floats
from isep.simulation.kmc.kernels.clocks import (
    STRETCH,
    STRETCHES_AT_ONCE,
    TIME_ZERO_BITS,
    Tables,
    horizon_after,
    prepare,
    roll_dice,
    rows,
    threshold,
    wait,
)
from isep.simulation.kmc.kernels.common import inlined, observe, seed_word
from isep.simulation.kmc.kernels.simd import (
    LANES,
    any_lane,
    fill,
    load,
    maximum,
    store,
    where,
)
from isep.simulation.kmc.plan import REGISTER_TABLE, TICKS_PER_WINDOW
from isep.simulation.kmc.rings import Rings

__all__ = ["advance", "prepare"]


@Kernel
def advance(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
    replicas, N = rings.headways.shape
    headway, scratch = rows(N), rows(4)
    work = (headway, rows(N), rows(N), _sweep_order(N))
    # Rows run the way that empty sites move, which is against the particles.
    ordered = rings.headways[:, :: 1 if tables.leftwards else -1]
    # Every vector goes equally far, so that a pause can be resumed with another number of lanes.
    stop = min(last_window, rings.window[0] + 1 + budget // (N * TICKS_PER_WINDOW))

    for first in range(0, replicas, LANES):
        used = min(LANES, replicas - first)
        for i in range(N):
            for lane in range(LANES):
                headway[i, lane] = ordered[first + lane, i] if lane < used else 1
        for lane in range(LANES):
            ticks = span[first + min(lane, used - 1)] * tables.tick_rate
            scratch[0, lane] = horizon_after(ticks)
        horizon = load(scratch, 0)
        for window in range(rings.window[first], stop):
            for lane in range(used):
                for word in range(4):
                    scratch[word, lane] = seed_word(rings.keys[first + lane], window, word)
            generator = (load(scratch, 0), load(scratch, 1), load(scratch, 2), load(scratch, 3))
            hops, left_hops = _play_window(work, tables, generator, horizon)
            store(scratch, 0, hops)
            store(scratch, 1, left_hops)
            for lane in range(used):
                rings.hops[first + lane] += scratch[0, lane]
                rings.left_hops[first + lane] += scratch[0 if tables.leftwards else 1, lane]
                observe(rings, first + lane, headway[:, lane])
        for i in range(N):
            for lane in range(used):
                ordered[first + lane, i] = headway[i, lane]
    return stop >= last_window


@inlined
def _play_window(work: Any, tables: Tables, generator: Any, horizon: Any) -> Any:
    """Play every tick before the horizon. Clocks have no memory, so each window starts them afresh."""
    headway, clock, dice, _ = work
    for i in range(len(headway)):
        generator, first_tick = wait(generator, fill(TIME_ZERO_BITS))
        generator, first_roll = roll_dice(generator)
        store(clock, i, first_tick)
        store(dice, i, first_roll)
    # Each call is compiled for its own constants, which takes the branches out of its loop.
    if tables.two_way:
        return _sweeps(work, tables, generator, horizon, True, tables.top + 1)
    if tables.always_hops:
        return _sweeps(work, tables, generator, horizon, False, 0)
    if tables.top < 8:
        return _sweeps(work, tables, generator, horizon, False, 8)
    if tables.top < REGISTER_TABLE:
        return _sweeps(work, tables, generator, horizon, False, REGISTER_TABLE)
    return _sweeps(work, tables, generator, horizon, False, REGISTER_TABLE + 1)


@inlined
def _sweeps(work: Any, tables: Tables, generator: Any, horizon: Any, two_way: bool, table_size: int) -> Any:
    """Headway i gives to i + 1, or on a hop to the left to i − 1. A `table_size` of 0 means equal rates."""
    headway, clock, dice, order = work
    N, jump = len(headway), tables.jump
    hops, left_hops, earliest = fill(0), fill(0), horizon
    while any_lane(earliest >= horizon):
        earliest = fill(0)
        for turn in range(N):
            i = order[turn]
            before, after = (i if i else N) - 1, i + 1 if i + 1 < N else 0
            tick, g, roll = load(clock, i), load(headway, i), load(dice, i)
            hop = roll < threshold(tables.hop, g, tables.top, table_size) if table_size else g > jump
            may_go = tick >= load(clock, after)
            if not two_way:  # nothing comes from i + 1, so a tick that fails need not wait for it
                may_go = may_go | ~hop
            due = may_go & (tick >= maximum(load(clock, before), horizon))

            hop = to_right = due & hop
            if two_way:
                to_left = due & (roll < threshold(tables.left, g, tables.top, table_size))
                to_right = hop ^ to_left
                _add(headway, before, to_left, jump)
                left_hops = where(to_left, left_hops + 1, left_hops)
            store(headway, i, where(hop, g - jump, g))
            _add(headway, after, to_right, jump)
            hops = where(hop, hops + 1, hops)

            generator, next_tick = wait(generator, tick)
            store(clock, i, where(due, next_tick, tick))
            earliest = maximum(earliest, tick)
            if table_size:  # a roll is kept until its tick is played
                generator, next_roll = roll_dice(generator)
                store(dice, i, where(due, next_roll, roll))
    return hops, left_hops


@inlined
def _sweep_order(N: int) -> np.ndarray:
    """Along several stretches of the ring by turns, so that the CPU need not wait for the step before."""
    order, filled, block = np.empty(N, np.int64), 0, STRETCH * STRETCHES_AT_ONCE
    for start in range(0, N, block):
        for step in range(STRETCH):
            for i in range(start + step, min(start + block, N), STRETCH):
                order[filled] = i
                filled += 1
    return order


@inlined
def _add(headway: np.ndarray, i: int, mask: Any, sites: int) -> None:
    g = load(headway, i)
    store(headway, i, where(mask, g + sites, g))
