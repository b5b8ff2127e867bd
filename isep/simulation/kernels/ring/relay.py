"""The kernel `relay`: rejection-free one-way hops, with one replica of a ring in each SIMD lane.

As in the next reaction method, each headway draws an exponential amount of *work*. It does that work at the
*pace* u(g)/max u, and hops when the work is done. Until then, only a hop of the headway before it can change
its pace.

A sweep visits the headways in turn, and hands on a *promise*, like the baton in a relay race. The promise is
a time before which the headway just visited will not hop again, even if it changes to the full pace.
Conservative parallel discrete-event simulation calls this a lookahead. A hop is applied if it is due no later
than the promise, and no later than the next hop of the headway that receives the sites. The outcome is the
same as in the order of time.

The kernel suits wells and barriers, where `lanes` would reject most ticks. It needs hops in one direction,
3 ≤ N ≤ 131,072 and rates within a factor 2^20. `auto` takes it where it should at least halve the cost of a
replica, unless very few headways can hop.
"""

from typing import Any, NamedTuple

import numpy as np

from isep.model import Model
from isep.numerics.jit import Kernel
from isep.numerics.series import Floats
from isep.simulation.kernels.batch import (
    end_window,
    in_transfer_order,
    into_lanes,
    out_of_lanes,
    seeded_lanes,
)
from isep.simulation.kernels.clocks import aligned_rows, exponential_wait, look_up_headway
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

_END = 2**30
"""The end of a window. Times are whole numbers from 0 to this, so that a time plus a wait fits an int32."""
_STEPS_PER_WINDOW = 200
"""A rough number of steps of one headway in a window. It only decides when `advance` returns to pause."""
_ROWS = 4
"""The rows in the record of one headway: g, its pace, its due time, and the work that is left at that time.

The due time is that of its next hop. If the hop is more than a window away, the due time is cut short and
some work is left.
"""


class Tables(NamedTuple):
    """The hop rates of a one-way model by headway, as fractions of the largest rate."""

    pace: np.ndarray
    """By headway: u(g)/max u as a float32, viewed as int32 bits."""
    top: int
    """The headway from which the pace is constant."""
    jump: int
    fastest: float
    """The largest rate of a hop, which is the rate at the pace 1."""
    leftwards: bool
    """Whether the hops go to the left."""


def prepare(model: Model, rates: Floats) -> Tables:
    pace = (rates / rates.max()).astype(np.float32)
    top = int(np.flatnonzero(pace != pace[-1])[-1]) + 1
    pace = np.append(pace, np.zeros(REGISTER_TABLE, np.float32))
    fastest = float((model.right + model.left) * rates.max())
    return Tables(pace.view(np.int32), top, model.jump, fastest, model.right == 0)


@Kernel
def advance(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
    """Simulate each ring until it has done `last_window` time intervals, each of length `span[replica]`.

    The headways are sampled after each interval. Returns True when done, or False after about `budget` steps,
    in which case another call goes on.
    """
    replicas, N = rings.headways.shape
    records, new_work, scratch = aligned_rows(_ROWS * N), aligned_rows(N), aligned_rows(4)
    headway, ordered = records[::_ROWS], in_transfer_order(rings, tables.leftwards)
    # All replicas stop at the same window, so that a CPU with another number of lanes can resume them.
    stop = min(last_window, rings.window[0] + 1 + budget // (N * _STEPS_PER_WINDOW))

    for first in range(0, replicas, LANES):
        into_lanes(ordered[first : first + LANES], headway)
        for lane in range(LANES):
            waits = span[min(first + lane, replicas - 1)] * tables.fastest
            scratch[0, lane] = np.float32(min(_END / waits, 1e30)).view(np.int32)
        mean_work = bits_as_float(load(scratch, 0))
        for window in range(rings.window[first], stop):
            generator = seeded_lanes(rings.keys[first : first + LANES], window, scratch)
            hops = _run_window(records, new_work, tables, generator, mean_work)
            end_window(rings, first, headway, hops, hops if tables.leftwards else fill(0), scratch)
        out_of_lanes(headway, ordered[first : first + LANES])
    return stop >= last_window


@inlined
def _run_window(records: Any, new_work: Any, tables: Tables, generator: Any, mean_work: Any) -> Any:
    """Simulate the ring in each SIMD lane for one time interval, and return the vector of their hop counts.

    `mean_work` is the mean wait for a hop at the largest rate, in units in which the interval lasts `_END`.
    Exponential waits have no memory, so each interval draws them afresh.
    """
    generator = _draw_work(new_work, generator, mean_work)
    for i in range(len(new_work)):
        g = load(records, i * _ROWS)
        pace = _pace(tables, g, REGISTER_TABLE + 1)
        due, rest = _schedule(fill(0), bits_as_float(load(new_work, i)), pace)
        _store_headway(records, i, g, pace, due, rest)
    promise, lowest, hops = fill(0), fill(0), fill(0)
    while any_lane(lowest < _END):
        generator = _draw_work(new_work, generator, mean_work)
        # Each call is compiled separately for its constant table size, which removes branches from its loop.
        if tables.top < 8:
            promise, lowest, hops = _sweep(records, new_work, tables, promise, hops, 8)
        elif tables.top < 16:
            promise, lowest, hops = _sweep(records, new_work, tables, promise, hops, 16)
        elif tables.top < REGISTER_TABLE:
            promise, lowest, hops = _sweep(records, new_work, tables, promise, hops, REGISTER_TABLE)
        else:
            promise, lowest, hops = _sweep(records, new_work, tables, promise, hops, REGISTER_TABLE + 1)
    return hops


@inlined
def _draw_work(new_work: Any, generator: Any, mean_work: Any) -> Any:
    """Fill `new_work` with exponential random numbers of mean `mean_work`. Return the next generator state.

    Each is the time that one headway would wait for its next hop at the largest rate. This is a loop of its
    own because the CPU has too few registers for the generator and `_sweep` together.
    """
    for i in range(len(new_work)):
        generator, work = exponential_wait(generator)
        store(new_work, i, float_as_bits(work * mean_work))
    return generator


@inlined
def _sweep(records: Any, new_work: Any, tables: Tables, promise: Any, hops: Any, table_size: int) -> Any:
    """Visit each headway once, and carry out its next hop unless a neighbour's hop could come first.

    A hop passes I empty sites to the next headway. A promise is a time before which a headway will not hop
    again, and `promise` is that of the last headway, from the previous call. Returns its new promise, the
    earliest promise of any headway, and the updated count of hops. The time interval is over once the
    earliest promise is `_END`.
    """
    N, lowest = len(new_work), fill(_END)
    g, pace, due, rest = _load_headway(records, 0)
    for i in range(N):
        taker_g, taker_pace, taker_due, taker_rest = _load_headway(records, i + 1 if i + 1 < N else 0)
        now = due
        hop = (minimum(promise, taker_due) >= now) & (now < _END)
        moved = where(hop, fill(tables.jump), fill(0))
        hops = where(hop, hops + 1, hops)

        next_pace = _pace(tables, maximum(g - tables.jump, 0), table_size)
        next_due, next_rest = _schedule(now, bits_as_float(load(new_work, i)), next_pace)
        pace, due, rest = where(hop, next_pace, pace), where(hop, next_due, due), where(hop, next_rest, rest)
        _store_headway(records, i, g - moved, pace, due, rest)
        # The promise grows by at least one unit of time, so that rounding cannot stall the ring.
        lead = maximum(to_int(minimum(_work_left(promise, due, rest, pace), _END - 64)), 1)
        promise = minimum(minimum(due, _END), promise + lead)
        lowest = minimum(lowest, promise)

        next_pace = _pace(tables, taker_g + tables.jump, table_size)
        next_due, next_rest = _schedule(now, _work_left(now, taker_due, taker_rest, taker_pace), next_pace)
        g, pace = taker_g + moved, where(hop, next_pace, taker_pace)
        due, rest = where(hop, next_due, taker_due), where(hop, next_rest, taker_rest)
    _store_headway(records, 0, g, pace, due, rest)
    return promise, lowest, hops


@inlined
def _schedule(now: Any, work: Any, pace: Any) -> Any:
    """Return the time of a headway's next hop, `now` + `work` / `pace`, and the work that is left by then.

    `work` is the wait at the largest rate, and `pace` the headway's rate as a fraction of the largest. The
    wait is capped at `_END`, one whole time interval. Only then is any work left, apart from rounding.
    """
    wait = minimum(work / pace, _END)
    return now + to_int(wait), work - wait * pace


@inlined
def _work_left(now: Any, due: Any, rest: Any, pace: Any) -> Any:
    """Return how long a headway would still wait for its hop at the time `now`, if it had the largest rate.

    That wait shrinks by `pace` per unit time, and is `rest` at the time `due`.
    """
    return rest + to_float(due - now) * pace


@inlined
def _pace(tables: Tables, g: Any, table_size: int) -> Any:
    """Return the hop rate at the headway g as a fraction of the largest, u(g)/max u, in each SIMD lane."""
    return bits_as_float(look_up_headway(tables.pace, g, tables.top, table_size))


@inlined
def _load_headway(records: Any, i: int) -> Any:
    """Read the state of headway i from `records`, as four SIMD vectors.

    They are its length g, its rate as a fraction of the largest, the time at which its hop is due, and the
    wait at the largest rate that is still left at that time.
    """
    row = i * _ROWS
    g, pace, due, rest = (
        load(records, row),
        load(records, row + 1),
        load(records, row + 2),
        load(records, row + 3),
    )
    return g, bits_as_float(pace), due, bits_as_float(rest)


@inlined
def _store_headway(records: Any, i: int, g: Any, pace: Any, due: Any, rest: Any) -> None:
    """Write the state of headway i to `records`, as the four SIMD vectors that `_load_headway` reads."""
    for row, lanes in enumerate((g, float_as_bits(pace), due, float_as_bits(rest)), i * _ROWS):
        store(records, row, lanes)
