"""The kernel `direct`: Gillespie's direct method on a ring, written to be easy to read.

Each step adds up the rates of all possible hops, draws an exponential waiting time, and picks a hop in
proportion to its rate. A step therefore costs O(N), and the kernel runs only on request.

The tests compare the fast kernels with this one. It moves particles by the paper's definition, and shares
neither its loop nor its random numbers with them.
"""

from typing import NamedTuple

import numpy as np

from isep.model import Model
from isep.numerics.jit import Kernel
from isep.numerics.series import Floats
from isep.simulation.kernels.ring_state import Rings


class Tables(NamedTuple):
    """The rates of hops to the right and left by headway, and the hop length.

    The last rate of each table stands for all larger headways.
    """

    right: Floats
    left: Floats
    jump: int


def prepare(model: Model, rates: Floats) -> Tables:
    return Tables(model.right * rates, model.left * rates, model.jump)


def advance(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
    """Simulate each ring until it has done `last_window` time intervals, each of length `span[replica]`.

    The headways are sampled after each interval. Returns True when done, or False after about `budget` steps,
    in which case another call goes on.
    """
    for replica, headways in enumerate(rings.headways):
        for window in range(rings.window[replica], last_window):
            if budget <= 0:
                return False
            rng = np.random.default_rng([*rings.keys[replica].tolist(), window])
            hops, left_hops = _simulate(headways, tables, span[replica], rng)
            rings.hops[replica] += hops
            rings.left_hops[replica] += left_hops
            np.add.at(rings.histogram[replica], np.minimum(headways, rings.histogram.shape[1]) - 1, 1)
            rings.largest[replica] += headways.max()
            rings.window[replica] += 1
            budget -= (hops + 1) * len(headways)
    return True


@Kernel
def _simulate(g: np.ndarray, tables: Tables, duration: float, rng: np.random.Generator) -> tuple[int, int]:
    """Simulate a ring for `duration`, changing its headways `g` in place. Return (all hops, leftward hops).

    Particle i has the headway g[i] to its right, and g[i − 1] to its left.
    """
    N, top = len(g), len(tables.right) - 1
    cumulative = np.empty(2 * N)
    time, hops, left_hops = 0.0, 0, 0
    while True:
        total = 0.0
        for i in range(N):
            total += tables.right[min(g[i], top)]
            cumulative[2 * i] = total
            total += tables.left[min(g[i - 1], top)]
            cumulative[2 * i + 1] = total
        time += rng.standard_exponential() / total
        if time >= duration:
            return hops, left_hops
        particle, to_left = divmod(np.searchsorted(cumulative, rng.random() * total, side="right"), 2)
        step = -tables.jump if to_left else tables.jump
        g[particle] -= step
        g[particle - 1] += step
        hops += 1
        left_hops += int(to_left)
