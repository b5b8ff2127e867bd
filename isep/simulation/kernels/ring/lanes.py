"""The kernel `lanes`: uniformization with local clocks, and one replica of a ring in each SIMD lane.

Every headway has its own Poisson clock at the largest rate, and a tick becomes a hop with the probability
u(g)/max u. A tick involves only a headway and its neighbours. So it is safe to apply as soon as it is earlier
than the next ticks of both neighbours, as in conservative parallel discrete-event simulation. A *sweep*
visits every headway once and applies its tick if that is safe. Repeated sweeps apply all ticks of a window,
with the same outcome as in the order of time. No lane affects another, so the result does not depend on how
many lanes the CPU has.

This is the usual kernel. `auto` takes it for 3 ≤ N ≤ 131,072 and rates within a factor 4,096, if about one
tick in 30 or more becomes a hop and no specialised kernel should halve the cost.
"""

from functools import cache
from typing import Any

import numpy as np

from isep.numerics.jit import Kernel
from isep.numerics.series import Floats
from isep.simulation.kernels.batch import (
    end_window,
    in_transfer_order,
    into_lanes,
    out_of_lanes,
    seeded_lanes,
)
from isep.simulation.kernels.clocks import (
    RUN,
    RUNS_AT_ONCE,
    TIME_ZERO_BITS,
    Tables,
    aligned_rows,
    draw_next_tick,
    draw_roll,
    horizon_after,
    look_up_headway,
    prepare,
)
from isep.simulation.kernels.common import inlined, inner_loop
from isep.simulation.kernels.limits import TICKS_PER_WINDOW
from isep.simulation.kernels.ring_state import Rings
from isep.simulation.kernels.simd import LANES, any_lane, fill, load, maximum, store, where

__all__ = ["advance", "prepare", "start_clocks", "sweep", "sweep_order"]


def advance(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
    """Simulate each ring until it has done `last_window` time intervals, each of length `span[replica]`.

    The headways are sampled after each interval. Returns True when done, or False after about `budget` steps,
    in which case another call goes on.
    """
    return bool(_kernel(tables.two_way, tables.size)(rings, tables, last_window, span, budget))


@cache
def _kernel(two_way: bool, table_size: int) -> Kernel:
    """Return the simulation loop of `advance`, compiled for these constants so as not to branch on them."""

    @Kernel
    def run(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
        replicas, N = rings.headways.shape
        headway, scratch = aligned_rows(N), aligned_rows(4)
        work, order = (headway, aligned_rows(N), aligned_rows(N)), sweep_order(0, N, N)
        ordered = in_transfer_order(rings, tables.leftwards)
        # All replicas stop at the same window, so that a CPU with another number of lanes can resume them.
        stop = min(last_window, rings.window[0] + 1 + budget // (N * TICKS_PER_WINDOW))

        for first in range(0, replicas, LANES):
            into_lanes(ordered[first : first + LANES], headway)
            for lane in range(LANES):
                scratch[0, lane] = horizon_after(span[min(first + lane, replicas - 1)] * tables.tick_rate)
            horizon = load(scratch, 0)
            for window in range(rings.window[first], stop):
                generator = start_clocks(
                    work, seeded_lanes(rings.keys[first : first + LANES], window, scratch)
                )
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
def start_clocks(work: Any, generator: Any) -> Any:
    """Draw the time of each row's first attempted hop, and the random integer that will decide it.

    `work` holds the arrays of the headways, the times and those integers. Returns the next generator state.
    Poisson clocks have no memory, so each time interval can start them afresh.
    """
    _, clock, rolls = work
    for i in range(len(clock)):
        generator, first_tick = draw_next_tick(generator, fill(TIME_ZERO_BITS))
        generator, first_roll = draw_roll(generator)
        store(clock, i, first_tick)
        store(rolls, i, first_roll)
    return generator


@inner_loop
def sweep(
    work: Any, order: np.ndarray, tables: Tables, horizon: Any, state: Any, two_way: bool, table_size: int
) -> Any:
    """Visit the headways in `order` once, and carry out each one's next attempted hop if it is ready.

    An attempt is ready if it is no later than the end time `horizon`, and need not wait for an earlier
    attempt of a neighbour. `work` holds the arrays of the headways, the times of their attempts, and the
    random integers that decide them. `state` is (generator, hops, left hops). Returns these three updated,
    and then the time of the earliest attempt that remains among the visited headways.

    Headway i gives its sites to i + 1, or on a hop to the left in a two-way model to i − 1. `table_size` is
    `Tables.size`, where 0 means that every attempt with room for a hop is accepted.
    """
    (headway, clock, rolls), (generator, hops, left_hops) = work, state
    jump, earliest = tables.jump, fill(0)
    for turn in range(len(order)):
        before, i, after = order[turn, 0], order[turn, 1], order[turn, 2]
        tick, g, roll = load(clock, i), load(headway, i), load(rolls, i)
        hop = roll < look_up_headway(tables.hop, g, tables.top, table_size) if table_size else g > jump
        may_go = tick >= load(clock, after)
        if not two_way:  # headway i + 1 cannot change headway i, so a rejected tick need not wait for it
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

        generator, next_tick = draw_next_tick(generator, tick)
        tick = where(due, next_tick, tick)
        store(clock, i, tick)
        earliest = maximum(earliest, tick)
        if table_size:  # a roll is kept until its tick is applied
            generator, next_roll = draw_roll(generator)
            store(rolls, i, where(due, next_roll, roll))
    return generator, hops, left_hops, earliest


@inlined
def sweep_order(first: int, stop: int, N: int) -> np.ndarray:
    """Return the order in which to update the rows first … stop − 1 of a cyclic array of N headways.

    Each entry is (previous row, row, next row). Several runs of consecutive rows take turns, so that the CPU
    need not wait for the result of one step before it starts the next.
    """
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
    """Add `sites` to headway i in the SIMD lanes where `mask` is true."""
    g = load(headway, i)
    store(headway, i, where(mask, g + sites, g))
