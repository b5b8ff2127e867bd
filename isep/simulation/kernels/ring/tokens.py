"""The kernel `tokens`: random sequential updates of the movable empty sites, for one dense ring at a time.

A *token* is a block of I empty sites. A headway g holds n = (g − 1) // I of them, and a hop passes one to a
neighbour. The total number of tokens never changes, so with uniformization all tokens together tick at a
constant rate. A tick picks a token at random, which hops with a probability proportional to u(g)/n. Jammed
headways cost nothing, and there are no lists to maintain. No waiting times are drawn either, but only the
Poisson number of ticks.

`auto` takes this kernel where it should at least halve the cost of a replica, which happens when tokens are
few. The rates must lie within a factor 2^20.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from isep.model import Model
from isep.numerics.jit import Kernel
from isep.numerics.series import Floats
from isep.simulation.kernels.common import inlined, observe, raw, seeded_generator
from isep.simulation.kernels.draws import poisson, prepare_poisson, random_bits, uniform_draw, upper_product
from isep.simulation.kernels.limits import fastest_token
from isep.simulation.kernels.ring_state import Rings

_TICKS_PER_LEG = 2**22
"""The mean number of ticks in a leg is below this plus 4N, so that a long window can be paused.

It is set by judgement: shorter legs allow an earlier pause, but each leg lists the tokens anew.
"""


class Tables(NamedTuple):
    """A model's rates, arranged for attempting hops by picking a random block of I empty sites (a token)."""

    share: Floats
    """By headway: u(g) divided by the largest u(g)/n. A tick is accepted with the probability share/n."""
    jump: int
    tick_rate: float
    """The rate at which one token ticks."""
    left_share: float
    """The probability that a hop goes to the left."""


def prepare(model: Model, rates: Floats) -> Tables:
    bare, fastest = model.right + model.left, fastest_token(model, rates)
    return Tables(rates / fastest, model.jump, bare * fastest, model.left / bare)


@Kernel
def advance(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
    """Simulate each ring until it has done `last_window` time intervals, each of length `span[replica]`.

    The headways are sampled after each interval. Returns True when done, or False after about `budget` steps,
    in which case another call goes on.

    A long interval is cut into equal parts, so pauses never change a run. `rings.elapsed` counts the finished
    parts of the current interval.
    """
    N = rings.headways.shape[1]
    if rings.window.min() >= last_window:
        return True
    holes = rings.headways[0].sum() - N
    holder, below = np.empty(holes // tables.jump, np.int32), _thresholds(tables, holes + 1)
    for replica in np.flatnonzero(rings.window < last_window):
        tokens = _list_tokens(rings.headways[replica], tables.jump, holder)
        mean_ticks = tokens * tables.tick_rate * span[replica]
        legs = 1 + math.floor(mean_ticks / (_TICKS_PER_LEG + 4 * N))
        tick_counts = prepare_poisson(mean_ticks / legs)
        while rings.window[replica] < last_window:
            if budget <= 0:
                return False
            _list_tokens(rings.headways[replica], tables.jump, holder)
            generator, ticks = poisson(seeded_generator(rings.keys[replica], rings.leg[replica]), tick_counts)
            # Each call is compiled separately for its constant last argument, which removes a branch.
            if tables.left_share > 0:
                _run_ticks(rings, replica, tables, (holder[:tokens], below), generator, ticks, True)
            else:
                _run_ticks(rings, replica, tables, (holder[:tokens], below), generator, ticks, False)
            budget -= N + ticks
            rings.leg[replica] += 1
            rings.elapsed[replica] += 1
            if rings.elapsed[replica] >= legs:
                rings.elapsed[replica] = 0
                observe(rings, replica, rings.headways[replica])
    return True


@inlined
def _thresholds(tables: Tables, widest: int) -> np.ndarray:
    """Return a threshold for each headway g ≤ `widest`: a hop is accepted if 63 random bits are below it."""
    below = np.zeros(widest + 1, np.uint64)
    for g in range(tables.jump + 1, widest + 1):
        below[g] = tables.share[min(g, len(tables.share) - 1)] / ((g - 1) // tables.jump) * 2.0**63
    return below


@inlined
def _list_tokens(headways: np.ndarray, jump: int, holder: np.ndarray) -> int:
    """Write to `holder` which headway holds each block of `jump` empty sites. Return the number of blocks."""
    tokens = 0
    for i, g in enumerate(headways):
        for _ in range(jump, g, jump):
            holder[tokens] = i
            tokens += 1
    return tokens


@inlined
def _run_ticks(
    rings: Rings, replica: int, tables: Tables, work: Any, generator: Any, ticks: int, may_go_left: bool
) -> None:
    """Attempt `ticks` hops in one replica, each by a random block of I empty sites, and count the hops made.

    `work` is a pair of arrays: the headway that holds each block, and the acceptance thresholds by headway.
    """
    N, tokens = rings.headways.shape[1], np.uint64(len(work[0]))
    headway, holder, below = raw(rings.headways[replica]), raw(work[0]), raw(work[1])
    hops = left_hops = 0
    for _ in range(ticks):
        generator, bits = random_bits(generator)
        # Multiply a uniform number by `tokens`. The integer part picks the token, and the fractional part
        # is uniform again and serves as the roll.
        token, roll = upper_product(bits, tokens), bits * tokens >> np.uint64(1)
        giver, to_left = holder[token], 0
        if may_go_left:
            generator, uniform = uniform_draw(generator)
            to_left = int(uniform < tables.left_share)
        taker = (giver + 1 if giver + 1 < N else 0) if to_left else (giver if giver else N) - 1
        hop = int(roll < below[headway[giver]])
        headway[giver] -= hop * tables.jump
        headway[taker] += hop * tables.jump
        holder[token] = giver + hop * (taker - giver)
        hops += hop
        left_hops += hop & to_left
    rings.hops[replica] += hops
    rings.left_hops[replica] += left_hops
