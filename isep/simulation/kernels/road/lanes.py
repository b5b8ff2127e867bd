"""The ring's vector kernel on an open road, with r* ≥ l*: one replica in each lane, and a clock for each gap.

Row j holds a particle's site and the clock of the gap behind it, from the right reservoir's particle on.
The rows in use move along as particles enter and leave. A sweep plays the gaps between particles on the road.
After it, each lane plays the two gaps that reach into a reservoir. A whole batch sweeps the same rows, in as
many vectors as the CPU needs, so the result does not depend on the number of lanes.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from isep.model import boundary_rates
from isep.model.boundary_rates import RateTables
from isep.model.road import Road
from isep.numerics.jit import Kernel
from isep.simulation.kernels import clocks
from isep.simulation.kernels.batch import load_generator, store_generator
from isep.simulation.kernels.clocks import (
    NEVER,
    RUN,
    RUNS_AT_ONCE,
    TIME_ZERO_BITS,
    horizon_after,
    look_up_headway,
    roll_dice,
    rows,
    wait,
)
from isep.simulation.kernels.common import GOLDEN_STEP, inlined, scramble, seed_word
from isep.simulation.kernels.limits import REGISTER_TABLE
from isep.simulation.kernels.road.common import gap_rates, next_outside, observe
from isep.simulation.kernels.road_state import LEFT, RIGHT, Traffic
from isep.simulation.kernels.simd import LANES, any_lane, fill, load, look_up, maximum, minimum, store, where
from isep.simulation.tally import BATCH

_VECTORS = BATCH // LANES
_MARGIN = 512  # rows; an end ticks 128 times in a window, and 512 times with a chance below 1e-140
_GENERATOR, _HOPS, _FRONT, _BACK, _SCRATCH = 0, 4, 5, 6, 7  # rows of a vector's notes


class Tables(NamedTuple):
    bulk: clocks.Tables
    speed: np.ndarray
    """By site: a second die must be below this."""
    has_speeds: bool
    rates: RateTables
    tick_rate: float


def prepare(road: Road) -> Tables:
    bulk = clocks.prepare(road.model, road.rate_table)
    factors = np.pad(road.factors, 1, constant_values=1.0)
    speed = clocks.thresholds(factors / factors.max())
    return Tables(
        bulk, speed, road.speed is not None, boundary_rates.of(road), bulk.tick_rate * factors.max()
    )


def advance(traffic: Traffic, tables: Tables, windows: int, span: float) -> None:
    _kernel(tables.bulk.two_way, tables.has_speeds, tables.bulk.size)(traffic, tables, windows, span)


@cache
def _kernel(two_way: bool, has_speeds: bool, table_size: int) -> Kernel:
    """One for each set of constants, which takes the branches out of its loop."""

    @Kernel
    def run(traffic: Traffic, tables: Tables, windows: int, span: float) -> None:
        height = tables.rates.L + 2 * _MARGIN
        site, clock, dice = rows(_VECTORS * height), rows(_VECTORS * height), rows(_VECTORS * height)
        horizon, until = horizon_after(span * tables.tick_rate), rows(_VECTORS * height)
        until[:] = horizon  # how far a sweep may play each gap
        work = (site, clock, dice, rows(_VECTORS * 8), np.empty(BATCH, np.uint64), until)
        for window in range(traffic.window[0], traffic.window[0] + windows):
            first, last = _line_up(traffic, window, work, height)
            _start_clocks(work, height, first, last)
            is_running = True
            while is_running:
                is_running, front, back = False, height, 0
                for vector in range(_VECTORS):
                    low, high = vector * height + first, vector * height + last
                    if _has_ticks(clock, low, high, horizon):
                        is_running = True
                        _mark_ends(work, vector, height, NEVER)
                        _sweep(work, tables, (vector, low, high), two_way, has_speeds, table_size)
                        _mark_ends(work, vector, height, horizon)
                        _play_ends(traffic, work, tables, vector, height, horizon)
                    for lane in range(LANES):
                        front = min(front, work[3][8 * vector + _FRONT, lane])
                        back = max(back, work[3][8 * vector + _BACK, lane])
                first, last = front, back
            _hand_back(traffic, work, height)
        traffic.window[0] += windows

    return run


@inlined
def _line_up(traffic: Traffic, window: int, work: Any, height: int) -> Any:
    """Centre each replica in the rows. Returns the first and the last gap of any."""
    site, _, _, notes, counters, _ = work
    first, last = height, 0
    for replica in range(BATCH):
        vector, lane, count = replica // LANES, replica % LANES, traffic.particles[replica]
        front = (height - count) // 2
        for k in range(count + 2):
            site[vector * height + front + k, lane] = traffic.sites[replica, count + 1 - k]
        for word in range(4):
            notes[8 * vector + _GENERATOR + word, lane] = seed_word(traffic.keys[replica], 2 * window, word)
        counters[replica] = seed_word(traffic.keys[replica], 2 * window + 1, 0)
        notes[8 * vector + _HOPS, lane] = 0
        notes[8 * vector + _FRONT, lane], notes[8 * vector + _BACK, lane] = front, front + count
        first, last = min(first, front), max(last, front + count)
    return first, last


@inlined
def _start_clocks(work: Any, height: int, first: int, last: int) -> None:
    """A row without a gap keeps the clock 0, which is later than any."""
    _, clock, dice, notes, _, _ = work
    for vector in range(_VECTORS):
        generator = load_generator(notes[8 * vector :])
        front, back = load(notes, 8 * vector + _FRONT), load(notes, 8 * vector + _BACK)
        for j in range(first, last + 1):
            generator, tick = wait(generator, fill(TIME_ZERO_BITS))
            generator, roll = roll_dice(generator)
            store(clock, vector * height + j, where((front < j + 1) & (back >= j), tick, fill(0)))
            store(dice, vector * height + j, roll)
        store_generator(notes[8 * vector :], generator)


@inlined
def _hand_back(traffic: Traffic, work: Any, height: int) -> None:
    site, clock, _, notes, _, _ = work
    for replica in range(BATCH):
        vector, lane = replica // LANES, replica % LANES
        front, back = notes[8 * vector + _FRONT, lane], notes[8 * vector + _BACK, lane]
        for k in range(back - front + 2):
            traffic.sites[replica, k] = site[vector * height + back + 1 - k, lane]
            clock[vector * height + back + 1 - k, lane] = 0
        traffic.particles[replica] = back - front
        traffic.hops[replica] += notes[8 * vector + _HOPS, lane]
        observe(traffic, replica)


@inlined
def _has_ticks(clock: np.ndarray, first: int, last: int, horizon: int) -> bool:
    while first <= last and not any_lane(load(clock, first) >= horizon):
        first += 1
    return first <= last


@inlined
def _mark_ends(work: Any, vector: int, height: int, horizon: int) -> None:
    _, _, _, notes, _, until = work
    for end in (_FRONT, _BACK):
        for lane in range(LANES):
            until[np.uint64(vector * height + notes[8 * vector + end, lane]), lane] = horizon


@inlined
def _sweep(work: Any, tables: Tables, place: Any, two_way: bool, has_speeds: bool, table_size: int) -> None:
    """A `table_size` of 0 means equal rates."""
    site, clock, dice, notes, _, until = work
    vector, first, last = place
    bulk, L = tables.bulk, tables.rates.L
    generator, hops = load_generator(notes[8 * vector :]), load(notes, 8 * vector + _HOPS)
    for block in range(first, last + 1, RUN * RUNS_AT_ONCE):
        end = min(block + RUN * RUNS_AT_ONCE, last + 1)
        for step in range(block, min(block + RUN, end)):
            j = step
            while j < end:
                tick, ahead, behind, roll = load(clock, j), load(site, j), load(site, j + 1), load(dice, j)
                g = maximum(ahead - behind, 0) if table_size > REGISTER_TABLE else ahead - behind
                hop = (
                    roll < look_up_headway(bulk.hop, g, bulk.top, table_size) if table_size else g > bulk.jump
                )
                may_go = tick >= load(clock, j + 1)
                if not two_way:  # nothing comes from behind, so a tick that fails need not wait
                    may_go = may_go | ~hop
                due = may_go & (tick >= maximum(load(clock, j - 1), load(until, j)))

                hop = due & hop
                to_left = (
                    hop & (roll < look_up_headway(bulk.left, g, bulk.top, table_size)) if two_way else hop
                )
                if has_speeds:
                    generator, second = roll_dice(generator)
                    start = where(to_left, ahead, behind) if two_way else behind
                    hop = hop & (second < look_up(tables.speed, minimum(maximum(start, 0), L), 0))
                if two_way:
                    store(site, j, where(hop & to_left, ahead - bulk.jump, ahead))
                store(site, j + 1, where(hop & ~to_left if two_way else hop, behind + bulk.jump, behind))
                hops = where(hop, hops + 1, hops)

                generator, next_tick = wait(generator, tick)
                store(clock, j, where(due, next_tick, tick))
                if table_size:  # a roll is kept until its tick is played
                    generator, next_roll = roll_dice(generator)
                    store(dice, j, where(due, next_roll, roll))
                j += RUN
    store_generator(notes[8 * vector :], generator)
    store(notes, 8 * vector + _HOPS, hops)


@inlined
def _play_ends(traffic: Traffic, work: Any, tables: Tables, vector: int, height: int, horizon: int) -> None:
    site, clock, dice, notes, counters, _ = work
    due = notes[8 * vector + _SCRATCH]
    for end in (_FRONT, _BACK):
        count = 0
        for lane in range(LANES):  # without a branch, which the CPU would guess wrong
            j = vector * height + notes[8 * vector + end, lane]
            before, own, after = np.uint64(j - 1), np.uint64(j), np.uint64(j + 1)
            due[count] = lane
            count += int(clock[own, lane] >= max(clock[before, lane], clock[after, lane], horizon))
        for k in range(count):
            lane = due[k]
            j = vector * height + notes[8 * vector + end, lane]
            tick = clock[j, lane]
            replica = vector * LANES + lane
            clock[j, lane], uniform = _next_tick(counters, replica, tick)
            right, left = gap_rates(tables.rates, site[j + 1, lane], site[j, lane])
            if uniform * tables.tick_rate >= right + left:
                continue
            way = 1 if uniform * tables.tick_rate < right else -1
            mover = j + (way > 0)
            start = site[mover, lane]
            site[mover, lane] += way * tables.rates.jump
            notes[8 * vector + _HOPS, lane] += 1
            if not 1 <= start <= tables.rates.L:
                side = LEFT if way > 0 else RIGHT
                clock[j + way, lane], uniform = _next_tick(counters, replica, tick)
                site[mover + way, lane] = next_outside(tables.rates, side, start, uniform)
                dice[j + way, lane] = _draw(counters, replica)
                notes[8 * vector + (_BACK if way > 0 else _FRONT), lane] += way
                traffic.entered_by[replica, side] += 1
            elif not 1 <= site[mover, lane] <= tables.rates.L:
                clock[j, lane] = 0
                notes[8 * vector + (_FRONT if way > 0 else _BACK), lane] += way
                traffic.left_by[replica, RIGHT if way > 0 else LEFT] += 1


@inlined
def _next_tick(counters: np.ndarray, replica: int, tick: int) -> Any:
    """The tick after this one, and a uniform number."""
    bits = _draw(counters, replica)
    factor = np.float32(np.int32(bits & np.uint64(0x7FFFFFFF)) | 1) * np.float32(2.0**-31)
    later = np.float32(np.int32(tick).view(np.float32) * factor).view(np.int32)
    return later, (np.int64(bits >> np.uint64(31)) + 0.5) * 2.0**-33


@inlined
def _draw(counters: np.ndarray, replica: int) -> np.uint64:
    """SplitMix64."""
    counters[replica] += GOLDEN_STEP
    return scramble(counters[replica])
