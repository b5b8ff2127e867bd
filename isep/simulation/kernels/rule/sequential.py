"""The kernel `sequential`: random sequential updates of a hop rule, for one ring at a time.

By uniformization, every particle attempts hops at the largest total rate. So an interval of time has a
Poisson number of attempts, each by a random particle. An attempt becomes a hop with the ratio of that hop's
rate to the largest.

The kernel needs rates within a factor 2^22. `auto` takes it where `lanes` does not apply, as for a rule that
depends on n, as long as enough attempts become hops.
"""

from typing import Any, NamedTuple

import numpy as np

from isep.model.rate_table import RateTable
from isep.numerics.jit import Kernel
from isep.numerics.series import Ints
from isep.simulation.kernels.common import inlined, inner_loop, keep_alive, raw, seeded_generator
from isep.simulation.kernels.draws import poisson, prepare_poisson, random_bits, uniform_index
from isep.simulation.kernels.rule import sight
from isep.simulation.kernels.rule.sight import LEFT, RIGHT, Sight, allocate_sites, cell_of, hop, lay_out
from isep.simulation.kernels.rule_state import RuleRings

_ROLL_BITS = 62
"""The number of bits in a roll. It leaves room to add and subtract thresholds in a signed 64-bit integer."""


class Tables(NamedTuple):
    """The thresholds from which one random integer decides the direction and the length of a hop.

    An integer below `leftwards` tries to go right, and any other left. It takes the first hop length k for
    which it is below `below[cell, k]`, and is rejected if there is none. `cell` is the index for the
    direction and what the particle sees in it. `sight`, `steps` and `columns` are those of `sight.Cells`.
    """

    sight: Sight
    steps: Ints
    columns: Ints
    below: Ints
    leftwards: int
    attempt_rate: float


def prepare(table: RateTable) -> Tables:
    cells, unit = sight.cells(table), 2.0**_ROLL_BITS / table.fastest
    below, is_left = np.rint(cells.rates.cumsum(axis=1) * unit).astype(np.int64), cells.directions == LEFT
    leftwards = int(below[~is_left].max())
    below[is_left] += leftwards
    return Tables(cells.sight, cells.steps, cells.columns, below, leftwards, table.fastest)


@Kernel
def advance(rings: RuleRings, tables: Tables, windows: int, span: float) -> bool:
    """Simulate each ring in place for the time `windows` × `span`, and return True to say it is done."""
    (count, N), seen = rings.headways.shape, tables.sight
    site_arrays, attempts = (
        allocate_sites(seen, rings.headways),
        prepare_poisson(N * tables.attempt_rate * windows * span),
    )
    looks_ahead = rings.hops.shape[1] == 1 and seen.backs == 1 and seen.window > 0
    for k in range(count if windows else 0):
        generator, number = poisson(seeded_generator(rings.keys[k], rings.leg[k]), attempts)
        ring = lay_out(seen, rings.headways[k], site_arrays)
        if looks_ahead and tables.steps[RIGHT, 0] == 1:
            rings.hops[k, 0] += _attempt_ahead(tables, ring, generator, number, 1)
        elif looks_ahead and tables.steps[RIGHT, 0] == 2:
            rings.hops[k, 0] += _attempt_ahead(tables, ring, generator, number, 2)
        else:
            _attempt(tables, ring, generator, number, raw(rings.hops[k]))
        rings.leg[k] += 1
    keep_alive(site_arrays)
    return True


@inlined
def _attempt(tables: Tables, ring: Any, generator: Any, attempts: int, hops: Any) -> None:
    """Let a random particle try to hop, `attempts` times, and count the hops of each length in `hops`.

    `ring` comes from `lay_out`.
    """
    below, steps, columns = raw(tables.below), raw(tables.steps), raw(tables.columns)
    N, choices = ring[3], tables.below.shape[1]
    for _ in range(attempts):
        generator, i, roll = _particle_and_roll(generator, N)
        direction = RIGHT if roll < tables.leftwards else LEFT
        first, chosen = cell_of(tables.sight, ring, i, direction) * choices, 0
        if roll < below[first + choices - 1]:
            while roll >= below[first + chosen]:
                chosen += 1
            chosen += direction * choices
            hops[columns[chosen]] += 1
            hop(tables.sight, ring, i, steps[chosen])


@inner_loop
def _attempt_ahead(tables: Tables, ring: Any, generator: Any, attempts: int, length: int) -> int:
    """Let a random particle try to hop `length` sites to the right, `attempts` times. Return the hops made.

    This is a faster `_attempt` for the most common rule that counts the particles ahead: it has only this
    hop, and ignores the headway behind. The CPU cannot predict which attempts succeed, so a rejected one is
    carried out as a hop by 0 sites, without a branch.
    """
    (headway, site, owner, N, L), (fronts, _, window) = ring, tables.sight
    below, hops = raw(tables.below), 0
    for _ in range(attempts):
        generator, i, roll = _particle_and_roll(generator, N)
        x = np.int64(site[i])
        holes = _wrap_negative(site[_wrap_negative(i + 1 - N, N)] - x - 1, L)
        n = _wrap_negative(owner[_wrap_negative(x + window - L, L)] - i, N)
        goes = (roll - below[min(holes, fronts - 1) * (window + 1) + n]) >> 63  # −1 for a hop, else 0
        for _ in range(length):
            owner[x] = i + goes  # the owner −1 stands for the last particle
            x = _wrap_negative(x - goes - L, L)
        site[i] = x
        hops -= goes
    for i in range(N):
        headway[i] = _wrap_negative(site[_wrap_negative(i + 1 - N, N)] - site[i] - 1, L) + 1
    return hops


@inlined
def _wrap_negative(place: int, size: int) -> int:
    """Return `place` + `size` if `place` is negative, and else `place`, without a branch."""
    return place + (size & place >> 63)


@inlined
def _particle_and_roll(generator: Any, N: int) -> Any:
    """Return the next generator state, a random particle, and a random integer to accept or reject its hop.

    One 64-bit draw is multiplied by N. The upper 64 bits of the product are the particle, and the lower ones
    are still uniform and give the integer.
    """
    generator, bits = random_bits(generator)
    return generator, uniform_index(bits, N), np.int64(bits * np.uint64(N) >> np.uint64(64 - _ROLL_BITS))
