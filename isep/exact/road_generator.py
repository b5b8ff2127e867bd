"""The stationary state of a short road, from its generator.

A state is a pattern of the particles' positions, as bits, with the sublattices of the nearest particles
outside: y0 in (−I, 0] and y1 in (L, L + I]. With the p-th possible pattern, its number is
(p · I − y0) · I + y1 − L − 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isep.errors import SolverError
from isep.exact import reservoir_sums
from isep.model import Model
from isep.model.road import Road
from isep.numerics import refinement, stationary
from isep.numerics.refinement import BoundedLaw
from isep.numerics.series import Floats, Ints
from isep.numerics.stationary import closed_classes

if TYPE_CHECKING:
    from scipy import sparse

MAX_STATES = 2**18
_ELIMINATED_AT_ONCE, _MOST_ELIMINATED, _MOST_ELIMINATED_QUICKLY = 64, 2048, 256
_ELIMINATION_ERROR = 1e-14
_MOST_BITS = 62


class Stationary(NamedTuple):
    current: float
    density: Floats
    travel_time: float


class Hops(NamedTuple):
    """The hops from one site in one direction."""

    start: int
    end: int
    source: Ints
    target: Ints
    rate: Floats


def states(road: Road) -> int:
    """More than MAX_STATES for any road that is too long."""
    return _states(road.model, road.L)


def _states(model: Model, L: int) -> int:
    if L > _MOST_BITS:
        return MAX_STATES + 1
    gaps = model.footprint - 1
    return model.jump**2 * sum(math.comb(max(L - (N - 1) * gaps, 0), N) for N in range(L + 1))


@lru_cache(maxsize=4)
def _patterns(footprint: int, L: int) -> Ints:
    """In rising order."""
    by_length = [np.zeros(1, np.int64)]
    for site in range(L):
        by_length.append(np.append(by_length[-1], by_length[max(site + 1 - footprint, 0)] + (1 << site)))
    return by_length[-1]


def solve(road: Road, *, quickly: bool = False) -> Stationary:
    """`quickly` gives up early on a hard road."""
    if states(road) > MAX_STATES:
        jump, size = road.model.jump, road.model.footprint
        longest = sum(_states(road.model, L) <= MAX_STATES for L in range(1, _MOST_BITS + 1))
        reach = f"L = {longest} at most" if longest >= jump else "no road"
        with_size = f" and the footprint {size}" if size > 1 else ""
        raise ValueError(
            f"the exact solution is limited to {MAX_STATES:,} states and {_MOST_BITS} sites, which for "
            f"I = {jump}{with_size} allows {reach}, not L = {road.L:,}: simulate this road"
        )
    moves = hops(road)
    rates = rate_matrix(road, moves)
    classes = iter(closed_classes(rates))
    members = next(classes)
    law, error = _law(rates, members, quickly)
    density = _density(road, members, law)
    if road.is_closed:
        # An empty road is one state to the user, on whichever sublattices the particles outside are left.
        others = (_density(road, each, _law(rates, each, quickly).law) for each in classes)
        unique = all(np.allclose(other, density, rtol=1e-9, atol=0) for other in others)
        return Stationary(0.0, density if unique else np.full(road.L, np.nan), math.nan)
    everywhere = np.zeros(states(road), np.longdouble)
    everywhere[members] = law
    current = _current(road, moves, BoundedLaw(everywhere, error))
    return Stationary(
        current, density, density.sum() / abs(current) if road.model.is_one_way and current else math.nan
    )


def hops(road: Road) -> list[Hops]:
    """Those to the left are the mirror image of those to the right."""
    L = road.L
    bits, behind, ahead = _decoded(road, np.arange(states(road)))
    flipped = sum((bits >> site & 1) << (L - 1 - site) for site in range(L))
    mirror = _number(road, flipped, ahead, behind)
    return [
        *_hops_right(road),
        *(
            Hops(L + 1 - start, L + 1 - end, mirror[source], mirror[target], rate)
            for start, end, source, target, rate in _hops_right(road.mirrored)
        ),
    ]


def rate_matrix(road: Road, moves: list[Hops]) -> sparse.csr_array:
    from scipy import sparse  # slow to import

    shape = (states(road), states(road))
    if not moves:
        return sparse.csr_array(shape)
    source, target, rate = (np.concatenate(column) for column in list(zip(*moves, strict=True))[2:])
    return sparse.csr_array((rate, (source, target)), shape=shape)


def _decoded(road: Road, state: Ints) -> tuple[Ints, Ints, Ints]:
    """The bits, −y0 and y1 − L − 1."""
    jump = road.model.jump
    return _patterns(road.model.footprint, road.L)[state // jump**2], state // jump % jump, state % jump


def _number(road: Road, bits: Ints | int, behind: Ints | int, ahead: Ints | int) -> Ints:
    jump, pattern = road.model.jump, np.searchsorted(_patterns(road.model.footprint, road.L), bits)
    return np.asarray((pattern * jump + behind) * jump + ahead)


def _hops_right(road: Road) -> Iterator[Hops]:
    model, L, jump = road.model, road.L, road.model.jump
    if model.right == 0:
        return
    u = reservoir_sums.log_hop_rates(model, L + 2 * jump)
    ends = road.ends.left, road.ends.right
    if road.has_plain_ends:
        left = right = reservoir_sums.of_plain_ends(model, *ends, L + 2 * jump)
    else:
        left, right = (reservoir_sums.log_rates(model, rho, L + 2 * jump) for rho in ends)
    bits, behind, ahead = _decoded(road, np.arange(states(road)))

    def possible(start: int, source: Ints, target: Ints, log_rate: Floats) -> Hops:
        happens = log_rate > -np.inf
        rate = np.exp(log_rate[happens] + math.log(model.right))
        if (rate < 1e-300).any():
            raise SolverError("a rate on this road is below 1e-300, too small to compute with")
        return Hops(start, start + jump, source[happens], target[happens], rate)

    following = L + 1 + ahead  # the first particle beyond the site, as that runs down the road
    for site in range(L, 0, -1):
        here = np.flatnonzero(bits >> (site - 1) & 1)
        if (factor := road.factors[site - 1]) > 0:
            gap, rest = following[here] - site, bits[here] - (1 << (site - 1))
            log_rate = np.where(following[here] > L, right.approach[gap], u[gap]) + math.log(factor)
            if site + jump > L:
                target = _number(road, rest, behind[here], site + jump - L - 1)
            else:
                target = _number(road, rest + (1 << (site + jump - 1)), behind[here], ahead[here])
            yield possible(site, here, target, log_rate)
        following[here] = site
    for y0 in range(0, -jump, -1):
        here = np.flatnonzero(behind == -y0)
        gap = following[here] - y0
        log_rate = np.where(bits[here] == 0, left.enter_empty[gap], left.enter[gap])
        entered = bits[here] + (1 << (y0 + jump - 1))
        for headway, log_chance in enumerate(left.residue, 1):
            target = _number(road, entered, (headway - y0) % jump, ahead[here])
            yield possible(y0, here, target, log_rate + log_chance)


def _law(rates: sparse.csr_array, members: Ints, quickly: bool) -> BoundedLaw:
    if len(members) == 1:
        return BoundedLaw(np.ones(1, np.longdouble), 0.0)
    within = rates[members][:, members]
    if len(members) > _ELIMINATED_AT_ONCE:
        try:
            return refinement.stationary_law(within, restarts=1 if quickly else 4)
        except SolverError as error:
            if len(members) > (_MOST_ELIMINATED_QUICKLY if quickly else _MOST_ELIMINATED):
                raise SolverError(
                    f"{error}. A road of up to {_MOST_ELIMINATED:,} states has no such limit"
                ) from None
    law = stationary.stationary_law(within)
    exponent = np.maximum(law.exponent, -20_000).astype(np.int32)
    return BoundedLaw(np.ldexp(law.mantissa.astype(np.longdouble), exponent), _ELIMINATION_ERROR)


def _density(road: Road, members: Ints, law: refinement.Longs) -> Floats:
    bits = _decoded(road, members)[0]
    return np.array([law[bits >> site & 1 == 1].sum() / law.sum() for site in range(road.L)], float)


def _current(road: Road, moves: list[Hops], found: BoundedLaw) -> float:
    """Across the bond with the least traffic, where the two directions cancel least."""
    flows = np.zeros((2, road.L + 1), np.longdouble)
    for start, end, source, _, rate in moves:
        flows[int(end < start), max(min(start, end), 0) : max(start, end)] += (found.law[source] * rate).sum()
    rightward, leftward = flows[:, flows.sum(axis=0).argmin()]
    net, error = rightward - leftward, max(found.error, _ELIMINATION_ERROR) * (rightward + leftward)
    # A current can be 0 by balance. That is told from one that a slow hop makes tiny by the slowest rate.
    slowest = min(each.rate.min(initial=np.inf) for each in moves)
    if error > 1e-9 * max(abs(net), 1000 * slowest) and not _in_equilibrium(road):
        raise SolverError("the flows to the right and left cancel too closely for the current to be found")
    return float(net) if abs(net) > error else 0.0


def _in_equilibrium(road: Road) -> bool:
    return road.model.drive == 0 and road.ends.left == road.ends.right
