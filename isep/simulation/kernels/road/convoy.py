"""A one-way road without a clock, for rates of any size.

A particle feels only the one ahead. So each is taken through a whole window in turn, from the front, given
the times at which its leader left each site. It works off an exponential amount at the rate of the moment.
"""

from typing import Any, NamedTuple

import numpy as np

from isep.model import boundary_rates
from isep.model.boundary_rates import RateTables
from isep.model.road import Road
from isep.numerics.jit import Kernel
from isep.numerics.series import Floats
from isep.simulation.kernels.batch import load_generator, store_generator
from isep.simulation.kernels.clocks import exponential_wait, rows
from isep.simulation.kernels.common import inner_loop, raw, seed_word, seeded
from isep.simulation.kernels.draws import uniform_draw
from isep.simulation.kernels.limits import PARTS_OF_A_WINDOW
from isep.simulation.kernels.road.common import next_outside
from isep.simulation.kernels.road_state import LEFT, RIGHT, Traffic
from isep.simulation.kernels.simd import LANES, float_as_bits, maximum, store

_STREAMS = 16  # of amounts, drawn side by side in as many vectors as the CPU needs
_VECTORS = _STREAMS // LANES
_LEAST_AMOUNT = int(np.float32(2.0**-30).view(np.int32))
_TURN = 0.6180339887498949  # spreads the sites' roundings evenly


class Tables(NamedTuple):
    rates: RateTables
    slowness: Floats
    """By site: 1 over its factor."""
    nearest: int
    """The least distance to the leader that allows a hop."""
    far: int
    """From this distance on, no rate changes with it."""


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
    """Bare pointers, as the counting of references to arrays would cost more than a hop."""

    left_at: Any
    """By site: when the latest particle left it, or `span` if it stayed."""
    held: Any
    """By site: for how long it has been occupied in this window."""
    slowness: Any
    right: Any
    """`RateTables.right`, in one row."""
    amounts: Any
    """Exponential numbers that are drawn ahead, in a circle."""
    wrap: int
    width: int
    jump: int
    L: int
    nearest: int
    far: int
    span: float


@Kernel
def advance(traffic: Traffic, tables: Tables, windows: int, span: float) -> None:
    rates, L = tables.rates, tables.rates.L
    times, ends = np.zeros((2, L + 1)), np.empty(L + 1, np.int64)
    size = _STREAMS
    while size < L + 2 * _STREAMS:
        size *= 2
    streams, amounts = rows(4 * _VECTORS), rows(size // LANES)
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
            generator, dither = uniform_draw(seeded(key, leg))
            _play_window(traffic, replica, (generator, streams, amounts), rates, work, ends)
            for site in range(L):  # rounded at random, so that the sums are whole and have no bias
                traffic.occupied[replica, site] += np.int64(
                    times[1, site + 1] * (PARTS_OF_A_WINDOW / span) + dither
                )
                dither += _TURN - (dither + _TURN >= 1)
            times[1] = 0.0
    traffic.window[0] += windows


@inner_loop
def _play_window(
    traffic: Traffic, replica: int, chance: Any, rates: RateTables, work: _Work, ends: Any
) -> None:
    sites, jump, L = traffic.sites[replica], work.jump, work.L
    (generator, streams, amounts), used, drawn = chance, 0, 0
    waiting, remaining = traffic.particles[replica], 0
    outside = np.int64(sites[waiting + 1])
    leader: Any = (outside, outside)  # its first site of this window, and its last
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
        used, last = _drive(used, work, leader, first, time)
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
def _drive(used: int, work: _Work, leader: Any, site: int, time: float) -> Any:
    """Take a particle on from this site and time. Returns the amounts used, and its last site."""
    jump = work.jump
    # Of the distances that the leader's sublattice allows, the least from which the particle can hop.
    near = work.nearest + (leader[0] - site - work.nearest) % jump
    if site + near <= work.L and near >= work.far:  # each call is compiled for its own constant
        used, site, time = _cruise(used, work, near, site, time, False)
    elif site + near + jump <= work.L and near + 2 * jump >= work.far:
        used, site, time = _cruise(used, work, near, site, time, True)
    ahead = max(leader[0], site + 1 + (leader[0] - site - 1) % jump)
    while site <= work.L and time < work.span:
        amount, used = work.amounts[used & work.wrap], used + 1
        hop, ahead = _hop_time(work, leader, site, ahead, time, amount * work.slowness[site])
        work.left_at[site] = min(hop, work.span)
        work.held[site] += work.left_at[site] - time
        site, time = site + jump, hop
    return used, site - jump if time >= work.span else site


@inner_loop
def _cruise(used: int, work: _Work, near: int, site: int, time: float, has_three_rates: bool) -> Any:
    """Most of the way, without a branch, if the rate has at most three values from the distance `near` on."""
    jump, left_at, further = work.jump, work.left_at, work.jump * has_three_rates
    first, second, third = work.right[near], work.right[near + further], work.right[near + 2 * further]
    first_wait, second_wait, third_wait = 1 / first, 1 / second, 1 / third
    while site <= work.L - near - further:
        amount, used = work.amounts[used & work.wrap] * work.slowness[site], used + 1
        begin = max(time, left_at[site + near - jump])
        hop = begin + amount * first_wait
        if has_three_rates:  # the rate changes when the leader hops, once and again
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
    """When this amount is done, or `span`. Also returns a site that the leader has reached by then."""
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
