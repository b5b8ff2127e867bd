"""Gillespie's direct method, written for reading. The tests hold the fast kernels against it.

It moves particles by the paper's definition, and shares neither its loop nor its random numbers with them.
"""

from typing import NamedTuple

import numpy as np

from isep.model import Model
from isep.numerics.jit import Kernel
from isep.numerics.series import Floats
from isep.simulation.kernels.ring_state import Rings


class Tables(NamedTuple):
    right: Floats
    left: Floats
    jump: int


def prepare(model: Model, rates: Floats) -> Tables:
    return Tables(model.right * rates, model.left * rates, model.jump)


def advance(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
    for replica, headways in enumerate(rings.headways):
        for window in range(rings.window[replica], last_window):
            if budget <= 0:
                return False
            rng = np.random.default_rng([*rings.keys[replica].tolist(), window])
            hops, left_hops = _play(headways, tables, span[replica], rng)
            rings.hops[replica] += hops
            rings.left_hops[replica] += left_hops
            np.add.at(rings.histogram[replica], np.minimum(headways, rings.histogram.shape[1]) - 1, 1)
            rings.largest[replica] += headways.max()
            rings.window[replica] += 1
            budget -= (hops + 1) * len(headways)
    return True


@Kernel
def _play(g: np.ndarray, tables: Tables, duration: float, rng: np.random.Generator) -> tuple[int, int]:
    """Particle i has the headway g[i] in front of it, and g[i − 1] behind it."""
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
