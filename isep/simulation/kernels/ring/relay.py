"""One-way hops without rejection, with one replica in each vector lane.

A headway hops when it has worked off an exponential amount of work, at the pace u(g)/max u. Only the headway
before it can change that pace. A sweep hands on a promise: the time up to which the headway just visited
will give nothing more, even at the full pace. A hop is played if it is due within the promise, and before
the taker's own. That order is equivalent to the order in time.
"""

from typing import Any, NamedTuple

import numpy as np

from isep.model import Model
from isep.numerics.jit import Kernel
from isep.numerics.series import Floats
from isep.simulation.kernels.batch import downstream, end_window, into_lanes, out_of_lanes, seeded_lanes
from isep.simulation.kernels.clocks import exponential_wait, look_up_headway, rows
from isep.simulation.kernels.common import inlined
from isep.simulation.kernels.limits import REGISTER_TABLE
from isep.simulation.kernels.ring_state import Rings
from isep.simulation.kernels.simd import (
    LANES,
    any_lane,
    bits_as_float,
    fill,
    float_as_bits,
    load,
    maximum,
    minimum,
    store,
    to_float,
    to_int,
    where,
)

_END = 2**30  # times are whole numbers, from 0 to this in each window
_STEPS_PER_WINDOW = 200  # roughly, for each headway
_ROWS = 4  # of a headway: g, its pace, when it is due, and the work left by then if that is past the end


class Tables(NamedTuple):
    pace: np.ndarray
    """The bits of u(g)/max u."""
    top: int
    jump: int
    fastest: float
    leftwards: bool


def prepare(model: Model, rates: Floats) -> Tables:
    pace = (rates / rates.max()).astype(np.float32)
    top = int(np.flatnonzero(pace != pace[-1])[-1]) + 1
    pace = np.append(pace, np.zeros(REGISTER_TABLE, np.float32))
    fastest = float((model.right + model.left) * rates.max())
    return Tables(pace.view(np.int32), top, model.jump, fastest, model.right == 0)


@Kernel
def advance(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
    replicas, N = rings.headways.shape
    road, fresh, scratch = rows(_ROWS * N), rows(N), rows(4)
    headway, ordered = road[::_ROWS], downstream(rings, tables.leftwards)
    # Every vector goes equally far, so that a pause can be resumed with another number of lanes.
    stop = min(last_window, rings.window[0] + 1 + budget // (N * _STEPS_PER_WINDOW))

    for first in range(0, replicas, LANES):
        into_lanes(ordered[first : first + LANES], headway)
        for lane in range(LANES):
            waits = span[min(first + lane, replicas - 1)] * tables.fastest
            scratch[0, lane] = np.float32(min(_END / waits, 1e30)).view(np.int32)
        mean_work = bits_as_float(load(scratch, 0))
        for window in range(rings.window[first], stop):
            generator = seeded_lanes(rings.keys[first : first + LANES], window, scratch)
            hops = _play_window(road, fresh, tables, generator, mean_work)
            end_window(rings, first, headway, hops, hops if tables.leftwards else fill(0), scratch)
        out_of_lanes(headway, ordered[first : first + LANES])
    return stop >= last_window


@inlined
def _play_window(road: Any, fresh: Any, tables: Tables, generator: Any, mean_work: Any) -> Any:
    """Work that is left has no memory, so each window draws it afresh."""
    generator = _draw_work(fresh, generator, mean_work)
    for i in range(len(fresh)):
        g = load(road, i * _ROWS)
        pace = _pace(tables, g, REGISTER_TABLE + 1)
        due, rest = _schedule(fill(0), bits_as_float(load(fresh, i)), pace)
        _store_headway(road, i, g, pace, due, rest)
    promise, lowest, hops = fill(0), fill(0), fill(0)
    while any_lane(lowest < _END):
        generator = _draw_work(fresh, generator, mean_work)
        # Each call is compiled for its own constant, which takes the branches out of its loop.
        if tables.top < 8:
            promise, lowest, hops = _sweep(road, fresh, tables, promise, hops, 8)
        elif tables.top < 16:
            promise, lowest, hops = _sweep(road, fresh, tables, promise, hops, 16)
        elif tables.top < REGISTER_TABLE:
            promise, lowest, hops = _sweep(road, fresh, tables, promise, hops, REGISTER_TABLE)
        else:
            promise, lowest, hops = _sweep(road, fresh, tables, promise, hops, REGISTER_TABLE + 1)
    return hops


@inlined
def _draw_work(fresh: Any, generator: Any, mean_work: Any) -> Any:
    """A loop of its own, as the registers do not hold a sweep too."""
    for i in range(len(fresh)):
        generator, work = exponential_wait(generator)
        store(fresh, i, float_as_bits(work * mean_work))
    return generator


@inlined
def _sweep(road: Any, fresh: Any, tables: Tables, promise: Any, hops: Any, table_size: int) -> Any:
    """Let each headway give to the next, if that is due and safe."""
    N, lowest = len(fresh), fill(_END)
    g, pace, due, rest = _load_headway(road, 0)
    for i in range(N):
        taker_g, taker_pace, taker_due, taker_rest = _load_headway(road, i + 1 if i + 1 < N else 0)
        now = due
        hop = (minimum(promise, taker_due) >= now) & (now < _END)
        moved = where(hop, fill(tables.jump), fill(0))
        hops = where(hop, hops + 1, hops)

        next_pace = _pace(tables, maximum(g - tables.jump, 0), table_size)
        next_due, next_rest = _schedule(now, bits_as_float(load(fresh, i)), next_pace)
        pace, due, rest = where(hop, next_pace, pace), where(hop, next_due, due), where(hop, next_rest, rest)
        _store_headway(road, i, g - moved, pace, due, rest)
        # At least one unit, so that rounding cannot stall the ring.
        lead = maximum(to_int(minimum(_work_left(promise, due, rest, pace), _END - 64)), 1)
        promise = minimum(minimum(due, _END), promise + lead)
        lowest = minimum(lowest, promise)

        next_pace = _pace(tables, taker_g + tables.jump, table_size)
        next_due, next_rest = _schedule(now, _work_left(now, taker_due, taker_rest, taker_pace), next_pace)
        g, pace = taker_g + moved, where(hop, next_pace, taker_pace)
        due, rest = where(hop, next_due, taker_due), where(hop, next_rest, taker_rest)
    _store_headway(road, 0, g, pace, due, rest)
    return promise, lowest, hops


@inlined
def _schedule(now: Any, work: Any, pace: Any) -> Any:
    """When the work is done, or else a time past the end; and what is left by then."""
    wait = minimum(work / pace, _END)
    return now + to_int(wait), work - wait * pace


@inlined
def _work_left(now: Any, due: Any, rest: Any, pace: Any) -> Any:
    return rest + to_float(due - now) * pace


@inlined
def _pace(tables: Tables, g: Any, table_size: int) -> Any:
    return bits_as_float(look_up_headway(tables.pace, g, tables.top, table_size))


@inlined
def _load_headway(road: Any, i: int) -> Any:
    row = i * _ROWS
    g, pace, due, rest = load(road, row), load(road, row + 1), load(road, row + 2), load(road, row + 3)
    return g, bits_as_float(pace), due, bits_as_float(rest)


@inlined
def _store_headway(road: Any, i: int, g: Any, pace: Any, due: Any, rest: Any) -> None:
    for row, lanes in enumerate((g, float_as_bits(pace), due, float_as_bits(rest)), i * _ROWS):
        store(road, row, lanes)
