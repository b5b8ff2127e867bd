"""The kernel `direct`: Gillespie's direct method on an open road, written to be easy to read.

Each step adds up the rates of all possible hops, draws an exponential waiting time, and picks a hop in
proportion to its rate. The kernel runs only on request. It shares only the tables of rates with the fast
kernels, so it serves as a check of them.
"""

import numpy as np

from isep.model import boundary_rates
from isep.model.boundary_rates import RateTables
from isep.numerics.jit import Kernel
from isep.simulation.kernels.road_state import LEFT, RIGHT, Traffic

prepare = boundary_rates.of


def advance(traffic: Traffic, tables: RateTables, windows: int, span: float) -> None:
    """Simulate all replicas for `windows` time intervals of length `span`, sampling the sites after each."""
    for window in range(traffic.window[0], traffic.window[0] + windows):
        for replica, key in enumerate(traffic.keys):
            _simulate(traffic, replica, tables, span, np.random.default_rng([*key.tolist(), window]))
        traffic.occupied[:] += traffic.snapshot()
    traffic.window[0] += windows


@Kernel
def _simulate(
    traffic: Traffic, replica: int, rates: RateTables, duration: float, rng: np.random.Generator
) -> None:
    """Simulate one replica for `duration`, and update its sites and its counts of hops, entries and exits."""
    jump, L, time = rates.jump, rates.L, 0.0
    x = [np.int64(site) for site in traffic.sites[replica, : traffic.particles[replica] + 2]]
    cumulative = np.empty(2 * (L + 1))
    while True:
        total, gaps = 0.0, len(x) - 1
        for k in range(gaps):
            place = (int(k == 0), int(k == gaps - 1), x[k + 1] - x[k])
            total += rates.right[place] * rates.speed[x[k] + jump]
            cumulative[2 * k] = total
            total += rates.left[place] * rates.speed[x[k + 1] + jump]
            cumulative[2 * k + 1] = total
        time += rng.standard_exponential() / total
        if time >= duration:
            break
        gap, to_left = divmod(np.searchsorted(cumulative[: 2 * gaps], rng.random() * total, side="right"), 2)
        mover = gap + to_left
        x[mover] += -jump if to_left else jump
        traffic.hops[replica] += 1
        if mover == 0:
            headway = 1 + np.searchsorted(rates.residues[LEFT], rng.random(), side="right")
            x.insert(0, -((headway - x[0]) % jump))
            traffic.entered_by[replica, LEFT] += 1
        elif mover == gaps:
            headway = 1 + np.searchsorted(rates.residues[RIGHT], rng.random(), side="right")
            x.append(L + 1 + (x[-1] + headway - L - 1) % jump)
            traffic.entered_by[replica, RIGHT] += 1
        elif not 1 <= x[mover] <= L:
            x.pop(0 if to_left else -1)
            traffic.left_by[replica, LEFT if to_left else RIGHT] += 1
    traffic.particles[replica] = len(x) - 2
    for k, site in enumerate(x):
        traffic.sites[replica, k] = site
