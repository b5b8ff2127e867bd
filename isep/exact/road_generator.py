"""The exact stationary state of a short open road, from its generator.

A state has three parts. The first is the pattern of the particles' positions, held as an integer in which bit
x − 1 stands for site x. The other two are the sublattices (positions mod I) of the nearest particle in each
reservoir, represented by the sites y0 in (−I, 0] and y1 in (L, L + I]. If the pattern is the p-th of all
possible ones, the state has the index (p · I − y0) · I + y1 − L − 1.

The stationary distribution comes from an iterative solver that bounds its own error. Small chains, and those
of moderate size on which the iteration fails, use the elimination of Grassmann, Taksar and Heyman (GTH),
which never subtracts.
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
from isep.numerics.refinement import BoundedDistribution
from isep.numerics.series import Floats, Ints
from isep.numerics.stationary import closed_classes

if TYPE_CHECKING:
    from scipy import sparse

MAX_STATES = 2**18
"""The most states of a road that is solved exactly: a limit on time and memory, chosen by judgement."""
_ALWAYS_ELIMINATED, _MOST_ELIMINATED, _MOST_ELIMINATED_QUICKLY = 64, 2048, 256
"""The most states for GTH elimination: as first choice, as fallback, and as fallback with `quickly`.

They are choices by judgement. The elimination always succeeds, but its time grows up to the cube of the
number of states.
"""
_ELIMINATION_ERROR = 1e-14
"""The relative error assumed for a probability from GTH elimination: some tens of times a float's precision.
"""
_MOST_BITS = 62
"""The most sites of a road, so that its pattern fits in a signed 64-bit integer."""


class Stationary(NamedTuple):
    """The exact stationary results of a road."""

    current: float
    density: Floats
    """The probability of a particle's position on each site. It is NaN if it depends on the initial state."""
    travel_time: float
    """The mean time that a particle spends on the road. It is NaN unless a current flows and hops go one way.
    """


class Hops(NamedTuple):
    """All transitions in which a particle hops from the site `start` to the site `end`.

    The arrays hold each transition's source state, target state and rate. A site outside 1 … L lies in a
    reservoir.
    """

    start: int
    end: int
    source: Ints
    target: Ints
    rate: Floats


def states(road: Road) -> int:
    """Count the states of an open road's Markov chain. Return MAX_STATES + 1 if L is above _MOST_BITS."""
    return _states(road.model, road.L)


def _states(model: Model, L: int) -> int:
    """Count the states of the Markov chain of an open road of L sites with this model.

    A state is the particles' positions, and the position mod I of each reservoir's nearest particle. Returns
    MAX_STATES + 1 if L is above _MOST_BITS.
    """
    if L > _MOST_BITS:
        return MAX_STATES + 1
    gaps = model.footprint - 1
    return model.jump**2 * sum(math.comb(max(L - (N - 1) * gaps, 0), N) for N in range(L + 1))


@lru_cache(maxsize=4)
def _patterns(footprint: int, L: int) -> Ints:
    """Return all bit patterns of L sites whose particles are at least `footprint` apart, in rising order."""
    by_length = [np.zeros(1, np.int64)]
    for site in range(L):
        by_length.append(np.append(by_length[-1], by_length[max(site + 1 - footprint, 0)] + (1 << site)))
    return by_length[-1]


def solve(road: Road, *, quickly: bool = False) -> Stationary:
    """Solve a road for its stationary current, density profile and travel time.

    Raises ValueError if the road has too many states, and SolverError if the result cannot be had to full
    accuracy. With `quickly`, less effort is spent before that SolverError is raised.
    """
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
    distribution, error = _stationary_distribution(rates, members, quickly)
    density = _density(road, members, distribution)
    if road.is_closed:
        # Closed classes may differ only in the sublattices outside the road, which a user never sees. So the
        # density counts as unique if all classes agree on it.
        others = (
            _density(road, each, _stationary_distribution(rates, each, quickly).distribution)
            for each in classes
        )
        unique = all(np.allclose(other, density, rtol=1e-9, atol=0) for other in others)
        return Stationary(0.0, density if unique else np.full(road.L, np.nan), math.nan)
    everywhere = np.zeros(states(road), np.longdouble)
    everywhere[members] = distribution
    current = _current(road, moves, BoundedDistribution(everywhere, error))
    return Stationary(
        current, density, density.sum() / abs(current) if road.model.is_one_way and current else math.nan
    )


def hops(road: Road) -> list[Hops]:
    """List all transitions of a road, grouped by the sites that a particle hops from and to.

    The hops to the left are found as the hops to the right of the mirrored road.
    """
    L = road.L
    bits, behind, ahead = _decode_state(road, np.arange(states(road)))
    flipped = sum((bits >> site & 1) << (L - 1 - site) for site in range(L))
    mirror = _state_index(road, flipped, ahead, behind)
    return [
        *_hops_right(road),
        *(
            Hops(L + 1 - start, L + 1 - end, mirror[source], mirror[target], rate)
            for start, end, source, target, rate in _hops_right(road.mirrored)
        ),
    ]


def rate_matrix(road: Road, moves: list[Hops]) -> sparse.csr_array:
    """Collect the `moves` of a road in a sparse matrix, whose entry [i, j] is the rate from state i to j."""
    from scipy import sparse  # slow to import

    shape = (states(road), states(road))
    if not moves:
        return sparse.csr_array(shape)
    source, target, rate = (np.concatenate(column) for column in list(zip(*moves, strict=True))[2:])
    return sparse.csr_array((rate, (source, target)), shape=shape)


def _decode_state(road: Road, state: Ints) -> tuple[Ints, Ints, Ints]:
    """Split an open road's state indices into (occupied sites as bits, behind, ahead).

    The nearest particles of the two reservoirs are on the sites −behind and L + 1 + ahead, modulo I.
    """
    jump = road.model.jump
    return _patterns(road.model.footprint, road.L)[state // jump**2], state // jump % jump, state % jump


def _state_index(road: Road, bits: Ints | int, behind: Ints | int, ahead: Ints | int) -> Ints:
    """Return the index of the state of an open road whose occupied sites are the set bits of `bits`.

    The nearest particles of the two reservoirs are on the sites −`behind` and L + 1 + `ahead`, modulo I.
    """
    jump, pattern = road.model.jump, np.searchsorted(_patterns(road.model.footprint, road.L), bits)
    return np.asarray((pattern * jump + behind) * jump + ahead)


def _hops_right(road: Road) -> Iterator[Hops]:
    """Yield all transitions in which a particle hops to the right, including exits and entries."""
    model, L, jump = road.model, road.L, road.model.jump
    if model.right == 0:
        return
    u = reservoir_sums.log_hop_rates(model, L + 2 * jump)
    ends = road.ends.left, road.ends.right
    if road.has_plain_ends:
        left = right = reservoir_sums.of_plain_ends(model, *ends, L + 2 * jump)
    else:
        left, right = (reservoir_sums.log_rates(model, rho, L + 2 * jump) for rho in ends)
    bits, behind, ahead = _decode_state(road, np.arange(states(road)))

    def possible(start: int, source: Ints, target: Ints, log_rate: Floats) -> Hops:
        """Collect those transitions from the site `start` whose rate is not 0, with the bare rate applied."""
        happens = log_rate > -np.inf
        rate = np.exp(log_rate[happens] + math.log(model.right))
        if (rate < 1e-300).any():
            raise SolverError("a rate on this road is below 1e-300, too small to compute with")
        return Hops(start, start + jump, source[happens], target[happens], rate)

    following = L + 1 + ahead  # in each state, the position of the next particle to the right of `site`
    for site in range(L, 0, -1):
        here = np.flatnonzero(bits >> (site - 1) & 1)
        if (factor := road.factors[site - 1]) > 0:
            gap, rest = following[here] - site, bits[here] - (1 << (site - 1))
            log_rate = np.where(following[here] > L, right.approach[gap], u[gap]) + math.log(factor)
            if site + jump > L:
                target = _state_index(road, rest, behind[here], site + jump - L - 1)
            else:
                target = _state_index(road, rest + (1 << (site + jump - 1)), behind[here], ahead[here])
            yield possible(site, here, target, log_rate)
        following[here] = site
    for y0 in range(0, -jump, -1):
        here = np.flatnonzero(behind == -y0)
        gap = following[here] - y0
        log_rate = np.where(bits[here] == 0, left.enter_empty[gap], left.enter[gap])
        entered = bits[here] + (1 << (y0 + jump - 1))
        for headway, log_chance in enumerate(left.residue, 1):
            target = _state_index(road, entered, (headway - y0) % jump, ahead[here])
            yield possible(y0, here, target, log_rate + log_chance)


def _stationary_distribution(rates: sparse.csr_array, members: Ints, quickly: bool) -> BoundedDistribution:
    """Return the stationary distribution on the closed class `members`, with its largest relative error.

    Raises SolverError if the iteration fails and the class is too large for elimination. `quickly` lowers
    both the effort of the iteration and that size.
    """
    if len(members) == 1:
        return BoundedDistribution(np.ones(1, np.longdouble), 0.0)
    within = rates[members][:, members]
    if len(members) > _ALWAYS_ELIMINATED:
        try:
            return refinement.stationary_distribution(within, restarts=1 if quickly else 4)
        except SolverError as error:
            if len(members) > (_MOST_ELIMINATED_QUICKLY if quickly else _MOST_ELIMINATED):
                raise SolverError(
                    f"{error}. A road of up to {_MOST_ELIMINATED:,} states has no such limit"
                ) from None
    distribution = stationary.stationary_distribution(within)
    exponent = np.maximum(distribution.exponent, -20_000).astype(np.int32)
    return BoundedDistribution(
        np.ldexp(distribution.mantissa.astype(np.longdouble), exponent), _ELIMINATION_ERROR
    )


def _density(road: Road, members: Ints, distribution: refinement.Longs) -> Floats:
    """Return the mean occupation of each site, for a distribution over the states `members`."""
    bits = _decode_state(road, members)[0]
    return np.array(
        [distribution[bits >> site & 1 == 1].sum() / distribution.sum() for site in range(road.L)], float
    )


def _current(road: Road, moves: list[Hops], found: BoundedDistribution) -> float:
    """Return the net current to the right, for the distribution `found` over all states of the road.

    The current is the same across every bond. It is taken at the bond with the least traffic, where the flows
    in the two directions cancel least. A current smaller than its error is returned as 0. Raises SolverError
    if too many digits cancel.
    """
    flows = np.zeros((2, road.L + 1), np.longdouble)
    for start, end, source, _, rate in moves:
        flows[int(end < start), max(min(start, end), 0) : max(start, end)] += (
            found.distribution[source] * rate
        ).sum()
    rightward, leftward = flows[:, flows.sum(axis=0).argmin()]
    net, error = rightward - leftward, max(found.error, _ELIMINATION_ERROR) * (rightward + leftward)
    # The two flows may cancel exactly, and a current of 0 has no relative accuracy. So an error far below the
    # slowest rate is accepted too: it cannot hide a current that is tiny only because one hop is slow.
    slowest = min(each.rate.min(initial=np.inf) for each in moves)
    if error > 1e-9 * max(abs(net), 1000 * slowest) and not _in_equilibrium(road):
        raise SolverError("the flows to the right and left cancel too closely for the current to be found")
    return float(net) if abs(net) > error else 0.0


def _in_equilibrium(road: Road) -> bool:
    """Return whether the road has neither a drive nor a difference between its ends, and so no current."""
    return road.model.drive == 0 and road.ends.left == road.ends.right
