"""One replica at a time, on a dense ring.

A headway that could give I sites n times holds n tokens, and a hop passes one on. Their number never changes,
so all tokens together tick at a fixed rate. A tick picks one, which hops with a chance in proportion to
u(g)/n. Jammed headways cost nothing, there are no lists to keep, and only the number of ticks is drawn.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from isep.model import Model
from isep.numerics.jit import Kernel
from isep.numerics.series import Floats
from isep.simulation.kernels.common import inlined, observe, raw, seeded
from isep.simulation.kernels.draws import poisson, poisson_law, random_bits, uniform_draw, upper_product
from isep.simulation.kernels.limits import fastest_token
from isep.simulation.kernels.ring_state import Rings

_TICKS_PER_LEG = 2**22


class Tables(NamedTuple):
    share: Floats
    """u(g), over the largest u(g)/n."""
    jump: int
    tick_rate: float
    left_share: float


def prepare(model: Model, rates: Floats) -> Tables:
    bare, fastest = model.right + model.left, fastest_token(model, rates)
    return Tables(rates / fastest, model.jump, bare * fastest, model.left / bare)


@Kernel
def advance(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
    """A long window is cut into equal legs, which `elapsed` counts, so pauses never change a run."""
    N = rings.headways.shape[1]
    if rings.window.min() >= last_window:
        return True
    holes = rings.headways[0].sum() - N
    holder, below = np.empty(holes // tables.jump, np.int32), _thresholds(tables, holes + 1)
    for replica in np.flatnonzero(rings.window < last_window):
        tokens = _deal(rings.headways[replica], tables.jump, holder)
        mean_ticks = tokens * tables.tick_rate * span[replica]
        legs = 1 + math.floor(mean_ticks / (_TICKS_PER_LEG + 4 * N))
        law = poisson_law(mean_ticks / legs)
        while rings.window[replica] < last_window:
            if budget <= 0:
                return False
            _deal(rings.headways[replica], tables.jump, holder)
            generator, ticks = poisson(seeded(rings.keys[replica], rings.leg[replica]), law)
            # Each call is compiled for its own constant.
            if tables.left_share > 0:
                _play(rings, replica, tables, (holder[:tokens], below), generator, ticks, True)
            else:
                _play(rings, replica, tables, (holder[:tokens], below), generator, ticks, False)
            budget -= N + ticks
            rings.leg[replica] += 1
            rings.elapsed[replica] += 1
            if rings.elapsed[replica] >= legs:
                rings.elapsed[replica] = 0
                observe(rings, replica, rings.headways[replica])
    return True


@inlined
def _thresholds(tables: Tables, widest: int) -> np.ndarray:
    """A tick at headway g hops if 63 random bits are below entry g."""
    below = np.zeros(widest + 1, np.uint64)
    for g in range(tables.jump + 1, widest + 1):
        below[g] = tables.share[min(g, len(tables.share) - 1)] / ((g - 1) // tables.jump) * 2.0**63
    return below


@inlined
def _deal(headways: np.ndarray, jump: int, holder: np.ndarray) -> int:
    """Note who holds each token, and count them."""
    tokens = 0
    for i, g in enumerate(headways):
        for _ in range(jump, g, jump):
            holder[tokens] = i
            tokens += 1
    return tokens


@inlined
def _play(
    rings: Rings, replica: int, tables: Tables, work: Any, generator: Any, ticks: int, may_go_left: bool
) -> None:
    N, tokens = rings.headways.shape[1], np.uint64(len(work[0]))
    headway, holder, below = raw(rings.headways[replica]), raw(work[0]), raw(work[1])
    hops = left_hops = 0
    for _ in range(ticks):
        generator, bits = random_bits(generator)
        # The whole part of a uniform number times `tokens` picks one, and the fraction is uniform again.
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
