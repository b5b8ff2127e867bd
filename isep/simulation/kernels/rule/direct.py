"""The kernel `direct`: Gillespie's direct method for a hop rule, written to be easy to read.

Each step adds up the rates of all possible hops, draws an exponential waiting time, and picks a hop in
proportion to its rate. The kernel runs only on request.

The tests compare the fast kernels with this one. It counts the particles n anew for every rate, and shares
neither its loop nor its random numbers with them.
"""

from typing import NamedTuple

import numpy as np

from isep.model.rate_table import RateTable
from isep.numerics.jit import Kernel
from isep.numerics.series import Floats, Ints
from isep.simulation.kernels.common import inlined
from isep.simulation.kernels.rule_state import RuleRings


class Tables(NamedTuple):
    """The signed hop lengths and their rates, as in `RateTable`."""

    lengths: Ints
    rates: Floats


def prepare(table: RateTable) -> Tables:
    return Tables(np.array(table.lengths), table.rates)


def advance(rings: RuleRings, tables: Tables, windows: int, span: float) -> bool:
    """Simulate each ring in place for the time `windows` × `span`, and return True to say it is done."""
    for k, headways in enumerate(rings.headways):
        rng = np.random.default_rng([*rings.keys[k].tolist(), int(rings.leg[k])])
        _simulate(headways, tables, windows * span, rng, rings.hops[k])
        rings.leg[k] += windows
    return True


@Kernel
def _simulate(g: np.ndarray, tables: Tables, duration: float, rng: np.random.Generator, hops: Ints) -> None:
    """Simulate one ring for `duration`, changing its headways `g` in place and counting `hops` by length.

    Particle i has the headway g[i] to its right, and g[i − 1] to its left.
    """
    N, lengths = len(g), tables.lengths
    time, cumulative = 0.0, np.empty(N * len(lengths))
    while True:
        total = 0.0
        for i in range(N):
            for k in range(len(lengths)):
                total += _rate(g, i, lengths[k] > 0, tables.rates[k])
                cumulative[i * len(lengths) + k] = total
        time += rng.standard_exponential() / total
        if time >= duration:
            return
        i, k = divmod(int(np.searchsorted(cumulative, rng.random() * total, side="right")), len(lengths))
        g[i] -= lengths[k]
        g[i - 1] += lengths[k]
        hops[k] += 1


@inlined
def _rate(g: np.ndarray, i: int, is_rightwards: bool, rates: Floats) -> float:
    """Look up the rate of one hop of particle i, on a ring with the headways `g`.

    `rates` is the table for that hop length. Its indices are the headway in the direction of the hop minus 1,
    the other headway minus 1, and the number of particles within the look-ahead distance.
    """
    fronts, backs, counts = rates.shape
    ahead, behind, way = (i, i - 1, 1) if is_rightwards else (i - 1, i, -1)
    n, distance = 0, g[ahead]
    while distance < counts:  # the window has counts − 1 sites
        n += 1
        distance += g[(ahead + n * way) % len(g)]
    return rates[min(g[ahead], fronts) - 1, min(g[behind], backs) - 1, n]  # type: ignore[no-any-return]
