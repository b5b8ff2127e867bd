"""The kernel `rejection_free`: the n-fold way on a ring, for one replica at a time.

The headways are kept in one list for each distinct rate. A step draws an exponential waiting time, then a
list in proportion to its total rate, and then a member of that list. So every step is a hop, and its cost
does not grow with N. The exception is a potential with very many distinct rates. Rates within a factor 2 then
share a list, and a step is rejected with a probability below one half.

The kernel accepts any rates. `auto` takes it where no other kernel applies or is expected to pay.
"""

from typing import Any, NamedTuple

import numpy as np

from isep.model import Model
from isep.numerics.jit import Kernel
from isep.numerics.series import Floats
from isep.simulation.kernels import rate_lists
from isep.simulation.kernels.common import inlined, observe, raw, seeded_generator
from isep.simulation.kernels.draws import exponential, random_bits, uniform_draw, uniform_index
from isep.simulation.kernels.rate_lists import enlist, list_at, move, total_rate
from isep.simulation.kernels.ring_state import Rings

_STEPS_PER_LEG = 2**22
"""A leg ends after this many steps plus N, so that a long window can be paused.

It is set by judgement: shorter legs allow an earlier pause, but each leg rebuilds the lists.
"""


class Tables(NamedTuple):
    """The grouping of the headways into lists by hop rate, from which the next hop is drawn.

    List 0 holds the headways that allow no hop.
    """

    list_of: np.ndarray
    """By headway: the number of its list. The last entry stands for all larger headways."""
    rate: Floats
    """By list: the rate at which each member is drawn."""
    chance: Floats
    """By headway: the probability that a draw becomes a hop. It is below 1 in a list with faster members."""
    jump: int
    left_share: float
    """The probability that a hop goes to the left."""
    thins: bool
    """Whether unequal rates share a list, so that draws can be rejected."""


def prepare(model: Model, rates: Floats) -> Tables:
    list_of, ceiling = rate_lists.by_rate(rates)
    chance = np.divide(rates, ceiling[list_of], out=np.zeros_like(rates), where=rates > 0)
    bare = model.right + model.left
    return Tables(
        list_of, bare * ceiling, chance, model.jump, model.left / bare, rate_lists.shares_lists(rates)
    )


@Kernel
def advance(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
    """Simulate each ring until it has done `last_window` time intervals, each of length `span[replica]`.

    The headways are sampled after each interval. Returns True when done, or False after about `budget` steps,
    in which case another call goes on.

    It pauses only at the end of an interval or after a fixed number of steps, so pauses never change a run.
    """
    replicas, N = rings.headways.shape
    lists = len(tables.rate)
    work = (np.empty(lists * N, np.int32), np.empty(N, np.int32), np.empty(lists, np.int64), np.zeros(lists))
    for replica in range(replicas):
        while rings.window[replica] < last_window:
            if budget <= 0:
                return False
            budget -= N + _run_leg(rings, replica, tables, span[replica], work)
    return True


@inlined
def _run_leg(rings: Rings, replica: int, tables: Tables, span: float, work: Any) -> int:
    """Simulate one replica to the end of its time interval of length `span`, or to a fixed limit on steps.

    Returns the number of steps taken. `work` is scratch space for the arrays `members`, `place`, `size` and
    `below` of `rate_lists`.
    """
    N, lists, top, jump = rings.headways.shape[1], len(tables.rate), len(tables.list_of) - 1, tables.jump
    members, place, size, below = raw(work[0]), raw(work[1]), raw(work[2]), raw(work[3])
    headway, list_of, rate = raw(rings.headways[replica]), raw(tables.list_of), raw(tables.rate)
    work[2][:] = 0
    for i in range(N):
        enlist(i, list_of[min(headway[i], top)], members, place, size, N)

    generator = seeded_generator(rings.keys[replica], rings.leg[replica])
    time, time_left = 0.0, span - rings.elapsed[replica]
    steps = hops = left_hops = 0
    while steps < _STEPS_PER_LEG + N:
        total = total_rate(lists, size, rate, below)
        generator, wait = exponential(generator)
        time += wait / total
        if time >= time_left:
            break
        steps += 1

        generator, uniform = uniform_draw(generator)
        chosen = list_at(uniform * total, lists, below)
        generator, bits = random_bits(generator)
        giver = members[chosen * N + uniform_index(bits, size[chosen])]

        to_left = False
        if tables.thins or tables.left_share > 0:
            generator, uniform = uniform_draw(generator)
            chance = tables.chance[min(headway[giver], top)]
            if uniform >= chance:
                continue
            to_left = uniform < chance * tables.left_share
        taker = (giver + 1 if giver + 1 < N else 0) if to_left else (giver - 1 if giver else N - 1)
        hops += 1
        left_hops += to_left

        headway[giver] -= jump
        move(giver, chosen, list_of[min(headway[giver], top)], members, place, size, N)
        old = list_of[min(headway[taker], top)]
        headway[taker] += jump
        move(taker, old, list_of[min(headway[taker], top)], members, place, size, N)

    rings.hops[replica] += hops
    rings.left_hops[replica] += left_hops
    rings.leg[replica] += 1
    rings.elapsed[replica] += time
    if time >= time_left:
        rings.elapsed[replica] = 0.0
        observe(rings, replica, rings.headways[replica])
    return steps
