"""Independent replicas, one in each vector lane.

Every headway has its own Poisson clock at the largest rate, and a tick becomes a hop with probability
u(g)/max u. A tick touches only a headway and its neighbours, so it may be played as soon as it is earlier
than the next ticks of both neighbours. Sweeping the ring plays them all, in an order that is equivalent to
the order in time. No lane affects another, so the result does not depend on how many lanes there are.
"""

from functools import cache
from typing import Any

import numpy as np

from isep.numerics.jit import Kernel
from isep.numerics.series import Floats
from isep.simulation.kernels.batch import downstream, end_window, into_lanes, out_of_lanes, seeded_lanes
from isep.simulation.kernels.clocks import (
    RUN,
    RUNS_AT_ONCE,
    TIME_ZERO_BITS,
    Tables,
    horizon_after,
    look_up_headway,
    prepare,
    roll_dice,
    rows,
    wait,
)
from isep.simulation.kernels.common import inlined, inner_loop
from isep.simulation.kernels.limits import TICKS_PER_WINDOW
from isep.simulation.kernels.ring_state import Rings
from isep.simulation.kernels.simd import LANES, any_lane, fill, load, maximum, store, where

__all__ = ["advance", "prepare", "sweep", "sweep_order", "wind_up"]


def advance(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
    return bool(_kernel(tables.two_way, tables.size)(rings, tables, last_window, span, budget))


@cache
def _kernel(two_way: bool, table_size: int) -> Kernel:
    """One for each set of constants, which takes the branches out of its loop."""

    @Kernel
    def run(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
        replicas, N = rings.headways.shape
        headway, scratch = rows(N), rows(4)
        work, order = (headway, rows(N), rows(N)), sweep_order(0, N, N)
        ordered = downstream(rings, tables.leftwards)
        # Every vector goes equally far, so that a pause can be resumed with another number of lanes.
        stop = min(last_window, rings.window[0] + 1 + budget // (N * TICKS_PER_WINDOW))

        for first in range(0, replicas, LANES):
            into_lanes(ordered[first : first + LANES], headway)
            for lane in range(LANES):
                scratch[0, lane] = horizon_after(span[min(first + lane, replicas - 1)] * tables.tick_rate)
            horizon = load(scratch, 0)
            for window in range(rings.window[first], stop):
                generator = wind_up(work, seeded_lanes(rings.keys[first : first + LANES], window, scratch))
                hops, left_hops, earliest = fill(0), fill(0), horizon
                while any_lane(earliest >= horizon):
                    generator, hops, left_hops, earliest = sweep(
                        work, order, tables, horizon, (generator, hops, left_hops), two_way, table_size
                    )
                end_window(rings, first, headway, hops, hops if tables.leftwards else left_hops, scratch)
            out_of_lanes(headway, ordered[first : first + LANES])
        return stop >= last_window

    return run


@inlined
def wind_up(work: Any, generator: Any) -> Any:
    """Clocks have no memory, so each window starts them afresh."""
    _, clock, dice = work
    for i in range(len(clock)):
        generator, first_tick = wait(generator, fill(TIME_ZERO_BITS))
        generator, first_roll = roll_dice(generator)
        store(clock, i, first_tick)
        store(dice, i, first_roll)
    return generator


@inner_loop
def sweep(
    work: Any, order: np.ndarray, tables: Tables, horizon: Any, state: Any, two_way: bool, table_size: int
) -> Any:
    """Play the ticks that are safe and before the horizon. Returns the state, and the earliest tick left.

    Headway i gives to i + 1, or on a hop to the left to i − 1. A `table_size` of 0 means equal rates.
    """
    (headway, clock, dice), (generator, hops, left_hops) = work, state
    jump, earliest = tables.jump, fill(0)
    for turn in range(len(order)):
        before, i, after = order[turn, 0], order[turn, 1], order[turn, 2]
        tick, g, roll = load(clock, i), load(headway, i), load(dice, i)
        hop = roll < look_up_headway(tables.hop, g, tables.top, table_size) if table_size else g > jump
        may_go = tick >= load(clock, after)
        if not two_way:  # nothing comes from i + 1, so a tick that fails need not wait for it
            may_go = may_go | ~hop
        due = may_go & (tick >= maximum(load(clock, before), horizon))

        hop = to_right = due & hop
        if two_way:
            to_left = due & (roll < look_up_headway(tables.left, g, tables.top, table_size))
            to_right = hop ^ to_left
            _add(headway, before, to_left, jump)
            left_hops = where(to_left, left_hops + 1, left_hops)
        store(headway, i, where(hop, g - jump, g))
        _add(headway, after, to_right, jump)
        hops = where(hop, hops + 1, hops)

        generator, next_tick = wait(generator, tick)
        tick = where(due, next_tick, tick)
        store(clock, i, tick)
        earliest = maximum(earliest, tick)
        if table_size:  # a roll is kept until its tick is played
            generator, next_roll = roll_dice(generator)
            store(dice, i, where(due, next_roll, roll))
    return generator, hops, left_hops, earliest


@inlined
def sweep_order(first: int, stop: int, N: int) -> np.ndarray:
    """Rows with their neighbours. Runs of them take turns, so that no step waits for the one before."""
    order, filled, block = np.empty((stop - first, 3), np.uint32), 0, RUN * RUNS_AT_ONCE
    for start in range(first, stop, block):
        for step in range(RUN):
            for i in range(start + step, min(start + block, stop), RUN):
                order[filled, 0], order[filled, 1] = (i if i else N) - 1, i
                order[filled, 2] = i + 1 if i + 1 < N else 0
                filled += 1
    return order


@inlined
def _add(headway: np.ndarray, i: int, mask: Any, sites: int) -> None:
    g = load(headway, i)
    store(headway, i, where(mask, g + sites, g))
