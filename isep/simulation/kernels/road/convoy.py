"""The kernel `convoy`: a one-way road, simulated one particle at a time and without rejection.

With hops in one direction, a particle's rate depends only on its site and on its *leader*, the particle
ahead. So the particles are taken in turn from the front, like the vehicles of a convoy. Each is moved through
a whole window, given the times at which its leader left each site. For every hop it draws an exponential
*amount*, and hops when the integral of its rate over time reaches that amount, as in the next reaction
method.

The cost is proportional to the number of hops, whatever the rates. The occupation is integrated over time
instead of sampled. `auto` takes this kernel on a one-way road with plain ends, a footprint above 1, or a
speed factor above 16.
"""

from typing import Any, NamedTuple

import numpy as np

from isep.model import boundary_rates
from isep.model.boundary_rates import RateTables
from isep.model.road import Road
from isep.numerics.jit import Kernel
from isep.numerics.series import Floats
from isep.simulation.kernels.batch import load_generator, store_generator
from isep.simulation.kernels.clocks import aligned_rows, exponential_wait
from isep.simulation.kernels.common import inner_loop, raw, seed_word, seeded_generator
from isep.simulation.kernels.draws import uniform_draw
from isep.simulation.kernels.limits import PARTS_OF_A_WINDOW
from isep.simulation.kernels.road.common import next_outside
from isep.simulation.kernels.road_state import LEFT, RIGHT, Traffic
from isep.simulation.kernels.simd import LANES, float_as_bits, maximum, store

_STREAMS = 16
"""The number of random streams from which the amounts are drawn side by side.

It is the most lanes that a CPU has. A CPU with fewer uses several vectors, and so gets the same numbers.
"""
_VECTORS = _STREAMS // LANES
_LEAST_AMOUNT = int(np.float32(2.0**-30).view(np.int32))
"""The bits of the smallest amount, which keeps an amount positive despite rounding."""
_DITHER_STEP = 0.6180339887498949
"""The step of the rounding offset from site to site. The golden ratio spreads the offsets evenly."""


class Tables(NamedTuple):
    """The hop rates of a one-way road, and the distances to the particle ahead over which they vary."""

    rates: RateTables
    slowness: Floats
    """By site: the reciprocal of its speed factor."""
    nearest: int
    """The least distance to the leader that allows a hop."""
    far: int
    """The distance to the leader from which on the rates do not depend on that distance."""


def prepare(road: Road) -> Tables:
    rates = boundary_rates.of(road)
    (inside, approach), (enter, _) = rates.right
    varies = [
        ~np.isclose(row, last[-1], rtol=1e-12, atol=0)
        for row, last in ((inside, inside), (approach, inside), (enter, enter))
    ]
    nearest = road.model.jump + road.model.footprint
    with np.errstate(divide="ignore"):
        slowness = 1 / np.append(1.0, road.factors)
    return Tables(
        rates, slowness, nearest, max(nearest, int(np.flatnonzero(np.any(varies, axis=0)).max(initial=0)) + 1)
    )


class _Work(NamedTuple):
    """The arrays and constants for moving the particles of a one-way road, one particle at a time.

    The arrays are raw pointers, because numba's reference counting would cost more than a hop.
    """

    left_at: Any
    """By site: when the latest particle left it, or `span` if it stayed.

    It is 0 if the particle had passed the site before this window.
    """
    held: Any
    """By site: for how long it has been occupied in this window."""
    slowness: Any
    right: Any
    """`RateTables.right`, flattened."""
    amounts: Any
    """A circular buffer of exponential numbers that are drawn in advance."""
    wrap: int
    """The length of `amounts` minus 1, as a bit mask for its indices."""
    width: int
    """The length of the last axis of `RateTables.right`."""
    jump: int
    L: int
    nearest: int
    far: int
    span: float


@Kernel
def advance(traffic: Traffic, tables: Tables, windows: int, span: float) -> None:
    """Simulate all replicas for `windows` time intervals of length `span`, adding up each site's occupation.

    The occupation is integrated over time instead of sampled.
    """
    rates, L = tables.rates, tables.rates.L
    times, ends = np.zeros((2, L + 1)), np.empty(L + 1, np.int64)
    size = _STREAMS
    while size < L + 2 * _STREAMS:
        size *= 2
    streams, amounts = aligned_rows(4 * _VECTORS), aligned_rows(size // LANES)
    pointers = (
        raw(times[0]),
        raw(times[1]),
        raw(tables.slowness),
        raw(rates.right),
        raw(amounts.view(np.float32)),
    )
    work = _Work(*pointers, size - 1, rates.right.shape[2], rates.jump, L, tables.nearest, tables.far, span)
    for replica, key in enumerate(traffic.keys):
        for window in range(traffic.window[0], traffic.window[0] + windows):
            leg = (_STREAMS + 1) * window
            for stream in range(_STREAMS):
                for word in range(4):
                    streams[4 * (stream // LANES) + word, stream % LANES] = seed_word(
                        key, leg + 1 + stream, word
                    )
            generator, dither = uniform_draw(seeded_generator(key, leg))
            _run_window(traffic, replica, (generator, streams, amounts), rates, work, ends)
            for site in range(L):  # stochastic rounding keeps the sums whole numbers without a bias
                traffic.occupied[replica, site] += np.int64(
                    times[1, site + 1] * (PARTS_OF_A_WINDOW / span) + dither
                )
                dither += _DITHER_STEP - (dither + _DITHER_STEP >= 1)
            times[1] = 0.0
    traffic.window[0] += windows


@inner_loop
def _run_window(
    traffic: Traffic, replica: int, random: Any, rates: RateTables, work: _Work, ends: Any
) -> None:
    """Simulate one replica of a one-way road for one time interval, a particle at a time from the front.

    The particles that enter come last. `random` holds the scalar random generator, the states of the SIMD
    generators, and the buffer of exponential numbers that they fill. `ends` is scratch space for the final
    sites of the particles that stay on the road.
    """
    sites, jump, L = traffic.sites[replica], work.jump, work.L
    (generator, streams, amounts), used, drawn = random, 0, 0
    waiting, remaining = traffic.particles[replica], 0
    outside = np.int64(sites[waiting + 1])
    leader: Any = (outside, outside)  # the leader's first and last site in this window
    start: Any = np.int64(sites[waiting])
    time = 0.0
    while True:
        for passed in range(max(start, 0) + 1, min(leader[0], L + 1)):
            work.left_at[passed] = 0.0
        drawn = _draw_ahead(streams, amounts, drawn, used + (L - start) // jump + 1)
        first = start
        if start < 1:
            time, _ = _hop_time(work, leader, start, leader[0], time, work.amounts[used & work.wrap] * 1.0)
            used += 1
            if time >= work.span:
                break
            first = start + jump
            traffic.entered_by[replica, LEFT] += 1
        used, last = _move_particle(used, work, leader, first, time)
        traffic.hops[replica] += (last - start) // jump
        leader = (first, last)
        if last > L:
            outside = last
            traffic.left_by[replica, RIGHT] += 1
        else:
            ends[remaining] = last
            remaining += 1
        if waiting:
            waiting -= 1
            start = np.int64(sites[waiting])
        elif jump > 1:
            generator, uniform = uniform_draw(generator)
            start = next_outside(rates, LEFT, start, uniform)
    traffic.particles[replica], sites[0], sites[remaining + 1] = remaining, start, outside
    for k in range(remaining):
        sites[remaining - k] = ends[k]


@inner_loop
def _draw_ahead(streams: np.ndarray, amounts: np.ndarray, drawn: int, needed: int) -> int:
    """Add exponential random numbers to the circular buffer `amounts`, until `needed` or more are drawn.

    `drawn` is the number drawn so far in this time interval. Returns the new number.
    """
    steps = max(needed - drawn + _STREAMS - 1, 0) // _STREAMS
    for vector in range(_VECTORS):
        generator = load_generator(streams[4 * vector :])
        for step in range(steps):
            generator, amount = exponential_wait(generator)
            row = (drawn // LANES + step * _VECTORS + vector) & (len(amounts) - 1)
            store(amounts, row, maximum(float_as_bits(amount), _LEAST_AMOUNT))
        store_generator(streams[4 * vector :], generator)
    return drawn + steps * _STREAMS


@inner_loop
def _move_particle(used: int, work: _Work, leader: Any, site: int, time: float) -> Any:
    """Move one particle from this site and time until the time interval ends or it leaves the road.

    `leader` holds the first and last site of the particle ahead in this interval, and `used` counts the
    random numbers used so far. Returns the new count, and the particle's last site, which is beyond L if it
    has left.
    """
    jump = work.jump
    # The distance to the leader changes in steps of I. `near` is its least value that allows a hop.
    near = work.nearest + (leader[0] - site - work.nearest) % jump
    if site + near <= work.L and near >= work.far:  # each call is compiled separately for its flag
        used, site, time = _move_in_bulk(used, work, near, site, time, False)
    elif site + near + jump <= work.L and near + 2 * jump >= work.far:
        used, site, time = _move_in_bulk(used, work, near, site, time, True)
    ahead = max(leader[0], site + 1 + (leader[0] - site - 1) % jump)
    while site <= work.L and time < work.span:
        amount, used = work.amounts[used & work.wrap], used + 1
        hop, ahead = _hop_time(work, leader, site, ahead, time, amount * work.slowness[site])
        work.left_at[site] = min(hop, work.span)
        work.held[site] += work.left_at[site] - time
        site, time = site + jump, hop
    return used, site - jump if time >= work.span else site


@inner_loop
def _move_in_bulk(used: int, work: _Work, near: int, site: int, time: float, has_three_rates: bool) -> Any:
    """Move one particle along the bulk of the road, by a fast loop for rates with few values.

    The rate must be constant once the particle ahead is `near` sites away or, with `has_three_rates`, once it
    is `near` + 2I away. The time of a hop then has a closed form without branches.

    Returns the updated count `used` of random numbers, and the site and time from which to go on. If the time
    interval has ended, the time is `work.span` and the site is one hop beyond the particle's.
    """
    jump, left_at, further = work.jump, work.left_at, work.jump * has_three_rates
    first, second, third = work.right[near], work.right[near + further], work.right[near + 2 * further]
    first_wait, second_wait, third_wait = 1 / first, 1 / second, 1 / third
    while site <= work.L - near - further:
        amount, used = work.amounts[used & work.wrap] * work.slowness[site], used + 1
        begin = max(time, left_at[site + near - jump])
        hop = begin + amount * first_wait
        if has_three_rates:  # the rate changes at each of the leader's next two hops
            once = max(begin, left_at[site + near])
            twice = max(once, left_at[site + near + jump])
            rest = amount - first * (once - begin)
            hop = min(hop, once) + min(max(rest * second_wait, 0.0), twice - once)
            hop += max(rest - second * (twice - once), 0.0) * third_wait
        if hop >= work.span:
            left_at[site] = work.span
            work.held[site] += work.span - time
            return used, site + jump, work.span
        left_at[site] = hop
        work.held[site] += hop - time
        site, time = site + jump, hop
    return used, site, time


@inner_loop
def _hop_time(work: _Work, leader: Any, site: int, ahead: int, time: float, amount: float) -> Any:
    """Return when a particle that waits at `site` from `time` on will hop, and where the particle ahead is.

    It hops when the integral of its rate reaches `amount`. The time is `work.span` if that is not within the
    simulated interval. `ahead` is a site that the particle ahead has reached by `time`. The second result is
    a site that it has reached by the hop, to be passed as `ahead` next time.
    """
    reached, last_on_road = ahead, leader[1] - work.jump * (leader[1] > work.L)
    while time < work.span:
        if ahead - site < work.far:
            reached = ahead
        else:
            ahead = max(ahead, last_on_road)
        until = work.span if ahead > work.L else work.left_at[ahead]
        if until > time:
            rate = work.right[(2 * (site < 1) + (ahead > work.L)) * work.width + ahead - site]
            if amount < rate * (until - time):
                return time + amount / rate, reached
            amount, time = amount - rate * (until - time), until
        ahead += work.jump
    return work.span, reached
