"""The kernel `lanes` on an open road: uniformization with local clocks, and one replica in each SIMD lane.

The algorithm is that of `ring.lanes`, with a Poisson clock for each gap between two particles. Row j holds
the site of a particle and the clock of the gap to its left. The rows run from the right reservoir's particle
to the left reservoir's. The *front* gap is the one at the right end, and the *back* gap the one at the left
end. The range of rows in use shifts as particles enter and leave.

A vectorised sweep handles the gaps between particles on the road. After it, scalar code handles the two end
gaps of each lane. The whole batch sweeps the same rows, in as many vectors as the CPU needs, so the result
does not depend on the number of lanes.

The kernel needs reservoirs, and rates and speed factors within a factor 4,096. `auto` takes it where it does
not take `convoy`, if the largest rate is at most 16 times the bare rate.

The helpers share the tuple `work`, in whose arrays vector v has the rows from v × height on:

- `site`, `clock` and `rolls` hold each row's site, next tick and roll.
- `lane_state` holds eight rows for each vector instead, which the constants below name.
- `counters` holds the state of each replica's scalar generator, for the end gaps.
- `until` holds each gap's horizon in the sweep.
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
    aligned_rows,
    draw_next_tick,
    draw_roll,
    horizon_after,
    look_up_headway,
)
from isep.simulation.kernels.common import GOLDEN_STEP, inlined, scramble, seed_word
from isep.simulation.kernels.limits import REGISTER_TABLE
from isep.simulation.kernels.road.common import gap_rates, next_outside, observe
from isep.simulation.kernels.road_state import LEFT, RIGHT, Traffic
from isep.simulation.kernels.simd import LANES, any_lane, fill, load, look_up, maximum, minimum, store, where
from isep.simulation.tally import BATCH

_VECTORS = BATCH // LANES
_MARGIN = 512
"""The spare rows at each end, into which the rows in use can shift during one window.

An end gap ticks at most 128 times in a window on average, and 512 times with a probability below 1e-140.
"""
_GENERATOR, _HOPS, _FRONT, _BACK, _SCRATCH = 0, 4, 5, 6, 7
"""The rows of a vector's `lane_state`.

They hold the generator (four rows), the count of hops, the rows of the front and the back gap, and scratch
space.
"""


class Tables(NamedTuple):
    """The thresholds for accepting attempted hops inside an open road, and the rates of hops at its ends."""

    bulk: clocks.Tables
    speed: np.ndarray
    """By site: the threshold for the speed factor. A hop from there also needs a second roll below it."""
    has_speeds: bool
    rates: RateTables
    tick_rate: float
    """The rate of every clock, which includes the largest speed factor."""


def prepare(road: Road) -> Tables:
    bulk = clocks.prepare(road.model, road.rate_table)
    factors = np.pad(road.factors, 1, constant_values=1.0)
    speed = clocks.thresholds(factors / factors.max())
    return Tables(
        bulk, speed, road.speed is not None, boundary_rates.of(road), bulk.tick_rate * factors.max()
    )


def advance(traffic: Traffic, tables: Tables, windows: int, span: float) -> None:
    """Simulate all replicas for `windows` time intervals of length `span`, sampling the sites after each."""
    _kernel(tables.bulk.two_way, tables.has_speeds, tables.bulk.size)(traffic, tables, windows, span)


@cache
def _kernel(two_way: bool, has_speeds: bool, table_size: int) -> Kernel:
    """Return the simulation loop of `advance`, compiled for these constants so as not to branch on them."""

    @Kernel
    def run(traffic: Traffic, tables: Tables, windows: int, span: float) -> None:
        height = tables.rates.L + 2 * _MARGIN
        site, clock, rolls = (
            aligned_rows(_VECTORS * height),
            aligned_rows(_VECTORS * height),
            aligned_rows(_VECTORS * height),
        )
        horizon, until = horizon_after(span * tables.tick_rate), aligned_rows(_VECTORS * height)
        until[:] = horizon  # the sweep applies a gap's ticks up to this horizon
        work = (site, clock, rolls, aligned_rows(_VECTORS * 8), np.empty(BATCH, np.uint64), until)
        for window in range(traffic.window[0], traffic.window[0] + windows):
            first, last = _load_replicas(traffic, window, work, height)
            _start_clocks(work, height, first, last)
            is_running = True
            while is_running:
                is_running, front, back = False, height, 0
                for vector in range(_VECTORS):
                    low, high = vector * height + first, vector * height + last
                    if _has_ticks(clock, low, high, horizon):
                        is_running = True
                        _set_end_horizons(work, vector, height, NEVER)
                        _sweep(work, tables, (vector, low, high), two_way, has_speeds, table_size)
                        _set_end_horizons(work, vector, height, horizon)
                        _update_ends(traffic, work, tables, vector, height, horizon)
                    for lane in range(LANES):
                        front = min(front, work[3][8 * vector + _FRONT, lane])
                        back = max(back, work[3][8 * vector + _BACK, lane])
                first, last = front, back
            _store_replicas(traffic, work, height)
        traffic.window[0] += windows

    return run


@inlined
def _load_replicas(traffic: Traffic, window: int, work: Any, height: int) -> Any:
    """Copy each replica's sites into the middle rows of its SIMD lane in `work`, and seed its generators.

    `window` is the number of the time interval to be simulated. Returns the first and the last row that holds
    a gap between particles in any replica.
    """
    site, _, _, lane_state, counters, _ = work
    first, last = height, 0
    for replica in range(BATCH):
        vector, lane, count = replica // LANES, replica % LANES, traffic.particles[replica]
        front = (height - count) // 2
        for k in range(count + 2):
            site[vector * height + front + k, lane] = traffic.sites[replica, count + 1 - k]
        for word in range(4):
            lane_state[8 * vector + _GENERATOR + word, lane] = seed_word(
                traffic.keys[replica], 2 * window, word
            )
        counters[replica] = seed_word(traffic.keys[replica], 2 * window + 1, 0)
        lane_state[8 * vector + _HOPS, lane] = 0
        lane_state[8 * vector + _FRONT, lane], lane_state[8 * vector + _BACK, lane] = front, front + count
        first, last = min(first, front), max(last, front + count)
    return first, last


@inlined
def _start_clocks(work: Any, height: int, first: int, last: int) -> None:
    """Draw the time of each gap's first attempted hop, and the random integer that will decide it.

    The gaps between particles are in the rows `first` … `last`. A row without a gap gets the clock value 0,
    which is later than any attempt.
    """
    _, clock, rolls, lane_state, _, _ = work
    for vector in range(_VECTORS):
        generator = load_generator(lane_state[8 * vector :])
        front, back = load(lane_state, 8 * vector + _FRONT), load(lane_state, 8 * vector + _BACK)
        for j in range(first, last + 1):
            generator, tick = draw_next_tick(generator, fill(TIME_ZERO_BITS))
            generator, roll = draw_roll(generator)
            store(clock, vector * height + j, where((front < j + 1) & (back >= j), tick, fill(0)))
            store(rolls, vector * height + j, roll)
        store_generator(lane_state[8 * vector :], generator)


@inlined
def _store_replicas(traffic: Traffic, work: Any, height: int) -> None:
    """Copy the sites and hop counts from `work` back to `traffic` at the end of a time interval.

    This also clears the times of the attempted hops, and samples the occupation.
    """
    site, clock, _, lane_state, _, _ = work
    for replica in range(BATCH):
        vector, lane = replica // LANES, replica % LANES
        front, back = lane_state[8 * vector + _FRONT, lane], lane_state[8 * vector + _BACK, lane]
        for k in range(back - front + 2):
            traffic.sites[replica, k] = site[vector * height + back + 1 - k, lane]
            clock[vector * height + back + 1 - k, lane] = 0
        traffic.particles[replica] = back - front
        traffic.hops[replica] += lane_state[8 * vector + _HOPS, lane]
        observe(traffic, replica)


@inlined
def _has_ticks(clock: np.ndarray, first: int, last: int, horizon: int) -> bool:
    """Return whether the rows `first` … `last` of `clock` have an attempted hop due by the time `horizon`."""
    while first <= last and not any_lane(load(clock, first) >= horizon):
        first += 1
    return first <= last


@inlined
def _set_end_horizons(work: Any, vector: int, height: int, horizon: int) -> None:
    """Set the time up to which `_sweep` attempts hops in the first and the last gap of each road.

    It applies to the replicas in SIMD vector number `vector`. NEVER makes `_sweep` skip those gaps.
    """
    _, _, _, lane_state, _, until = work
    for end in (_FRONT, _BACK):
        for lane in range(LANES):
            until[np.uint64(vector * height + lane_state[8 * vector + end, lane]), lane] = horizon


@inlined
def _sweep(work: Any, tables: Tables, place: Any, two_way: bool, has_speeds: bool, table_size: int) -> None:
    """Visit each gap between particles on the road once, and carry out its next attempted hop if ready.

    An attempt is ready if it lies within the time interval, and need not wait for an earlier one in a
    neighbouring gap. `place` is (SIMD vector, first row, last row). `table_size` is `clocks.Tables.size`,
    where 0 means that every headway with room for a hop has the same rate.
    """
    site, clock, rolls, lane_state, _, until = work
    vector, first, last = place
    bulk, L = tables.bulk, tables.rates.L
    generator, hops = load_generator(lane_state[8 * vector :]), load(lane_state, 8 * vector + _HOPS)
    for block in range(first, last + 1, RUN * RUNS_AT_ONCE):
        end = min(block + RUN * RUNS_AT_ONCE, last + 1)
        for step in range(block, min(block + RUN, end)):
            j = step
            while j < end:
                tick, ahead, behind, roll = load(clock, j), load(site, j), load(site, j + 1), load(rolls, j)
                g = maximum(ahead - behind, 0) if table_size > REGISTER_TABLE else ahead - behind
                hop = (
                    roll < look_up_headway(bulk.hop, g, bulk.top, table_size) if table_size else g > bulk.jump
                )
                may_go = tick >= load(clock, j + 1)
                if not two_way:  # the gap behind cannot change this one, so a rejected tick need not wait
                    may_go = may_go | ~hop
                due = may_go & (tick >= maximum(load(clock, j - 1), load(until, j)))

                hop = due & hop
                to_left = (
                    hop & (roll < look_up_headway(bulk.left, g, bulk.top, table_size)) if two_way else hop
                )
                if has_speeds:
                    generator, second = draw_roll(generator)
                    start = where(to_left, ahead, behind) if two_way else behind
                    hop = hop & (second < look_up(tables.speed, minimum(maximum(start, 0), L), 0))
                if two_way:
                    store(site, j, where(hop & to_left, ahead - bulk.jump, ahead))
                store(site, j + 1, where(hop & ~to_left if two_way else hop, behind + bulk.jump, behind))
                hops = where(hop, hops + 1, hops)

                generator, next_tick = draw_next_tick(generator, tick)
                store(clock, j, where(due, next_tick, tick))
                if table_size:  # a roll is kept until its tick is applied
                    generator, next_roll = draw_roll(generator)
                    store(rolls, j, where(due, next_roll, roll))
                j += RUN
    store_generator(lane_state[8 * vector :], generator)
    store(lane_state, 8 * vector + _HOPS, hops)


@inlined
def _update_ends(traffic: Traffic, work: Any, tables: Tables, vector: int, height: int, horizon: int) -> None:
    """Carry out the next attempted hop in the first and the last gap of each road in one SIMD vector.

    An attempt is left waiting if it is later than the end time `horizon`, or than one in a neighbouring gap.
    These hops include every entry and exit, which shift that end of the rows in use by one.
    """
    site, clock, rolls, lane_state, counters, _ = work
    due = lane_state[8 * vector + _SCRATCH]
    for end in (_FRONT, _BACK):
        count = 0
        for lane in range(LANES):  # list the due lanes without a branch, which would be mispredicted
            j = vector * height + lane_state[8 * vector + end, lane]
            before, own, after = np.uint64(j - 1), np.uint64(j), np.uint64(j + 1)
            due[count] = lane
            count += int(clock[own, lane] >= max(clock[before, lane], clock[after, lane], horizon))
        for k in range(count):
            lane = due[k]
            j = vector * height + lane_state[8 * vector + end, lane]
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
            lane_state[8 * vector + _HOPS, lane] += 1
            if not 1 <= start <= tables.rates.L:
                side = LEFT if way > 0 else RIGHT
                clock[j + way, lane], uniform = _next_tick(counters, replica, tick)
                site[mover + way, lane] = next_outside(tables.rates, side, start, uniform)
                rolls[j + way, lane] = _draw(counters, replica)
                lane_state[8 * vector + (_BACK if way > 0 else _FRONT), lane] += way
                traffic.entered_by[replica, side] += 1
            elif not 1 <= site[mover, lane] <= tables.rates.L:
                clock[j, lane] = 0
                lane_state[8 * vector + (_FRONT if way > 0 else _BACK), lane] += way
                traffic.left_by[replica, RIGHT if way > 0 else LEFT] += 1


@inlined
def _next_tick(counters: np.ndarray, replica: int, tick: int) -> Any:
    """Draw the encoded time of the attempted hop that follows `tick`, and an independent uniform number."""
    bits = _draw(counters, replica)
    factor = np.float32(np.int32(bits & np.uint64(0x7FFFFFFF)) | 1) * np.float32(2.0**-31)
    later = np.float32(np.int32(tick).view(np.float32) * factor).view(np.int32)
    return later, (np.int64(bits >> np.uint64(31)) + 0.5) * 2.0**-33


@inlined
def _draw(counters: np.ndarray, replica: int) -> np.uint64:
    """Return 64 random bits from a replica's scalar generator, SplitMix64, and advance that generator."""
    counters[replica] += GOLDEN_STEP
    return scramble(counters[replica])
