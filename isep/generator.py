"""The paper's theorem, checked on a small ring from the generator in site variables.

This is an independent route: it takes the numbers J_g from the potential, and shares no other code with
the solvers, which work in headway variables.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from isep import variables
from isep.model import Model

if TYPE_CHECKING:
    import xarray as xr
    from scipy import sparse

__all__ = ["check"]

MAX_STATES = 20_000
MAX_SITES = 200

RateFactor = Callable[[int], float]


class _Hop(NamedTuple):
    site: int
    direction: int
    distance: int
    """From the particle to the next one in the direction of the hop."""


def check(model: Model, N: int, L: int, *, rate_factor: RateFactor | None = None) -> xr.Dataset:
    """Residuals of stationarity, pairwise and detailed balance, and each closed class with its current.

    `rate_factor(g)` replaces u(g) while the measure stays that of the model, to try out other rates.
    """
    values = examine(model, *model.ring(N, L), rate_factor)
    coords = {"closed_class": np.arange(values["classes"])}
    return variables.dataset(values, (), coords, attrs={"model": repr(model), "N": N, "L": L})


def count_states(N: int, L: int) -> int:
    """Raises if the ring is too large."""
    states = math.comb(L, N) if L <= MAX_SITES else math.inf
    if states > MAX_STATES:
        raise ValueError(
            f"the ring with N = {N} and L = {L} is too large for the generator: it may have at most "
            f"{MAX_SITES} sites and {MAX_STATES:,} configurations"
        )
    return int(states)


def examine(model: Model, N: int, L: int, rate_factor: RateFactor | None = None) -> dict[str, Any]:
    from scipy import sparse  # slow to import, and most processes never need it

    count_states(N, L)
    ring = _Ring(model, N, L, rate_factor)
    source, target, rate, direction, pairing = np.array(list(ring.transitions())).reshape(-1, 5).T
    source, target, size = source.astype(int), target.astype(int), len(ring.states)
    rates = sparse.csr_array((rate, (source, target)), shape=(size, size))
    flow = sparse.csr_array(sparse.diags_array(ring.gibbs) @ rates)
    drift = np.bincount(source, rate * direction, minlength=size) * model.jump / L
    classes = sorted(_closed_classes(rates), key=min)
    currents = np.array([_stationary(rates[members][:, members]) @ drift[members] for members in classes])
    weights = np.array([ring.gibbs[members].sum() for members in classes])
    return {
        "states": size,
        "classes": len(classes),
        "gibbs_residual": _mismatch(flow.sum(axis=0), flow.sum(axis=1)),
        "pairwise_residual": pairing.max(initial=0.0),
        "detailed_residual": _mismatch(flow[source, target], flow[target, source]) if len(rate) else 0.0,
        "current": weights @ currents,
        "class_size": np.array([len(members) for members in classes]),
        "class_weight": weights,
        "class_current": currents,
    }


class _Ring:
    """A configuration is the set of its occupied sites."""

    def __init__(self, model: Model, N: int, L: int, rate_factor: RateFactor | None) -> None:
        self.L, self.jump, self.bare = L, model.jump, {1: model.right, -1: model.left}
        self.energy = [0.0, *model.potential.energy(np.arange(1, L + 1), model.jump)]
        self.factor = rate_factor or (lambda g: math.exp(self.energy[g - self.jump] - self.energy[g]))
        self.states = {frozenset(sites): k for k, sites in enumerate(combinations(range(L), N))}
        self.log_weight = np.array(
            [sum(self.energy[self._distance(s, x, 1)] for x in s) for s in self.states]
        )
        self.gibbs = np.exp(self.log_weight - self.log_weight.max())
        self.gibbs /= self.gibbs.sum()

    def transitions(self) -> Iterator[tuple[int, int, float, int, float]]:
        """Source, target, rate, direction, and by how much the hop misses pairwise balance."""
        for state, index in self.states.items():
            for hop in self._hops(state):
                rate = self.bare[hop.direction] * self.factor(hop.distance)
                if rate > 0:
                    target = self.states[self._moved(state, hop.site, hop.direction)]
                    yield index, target, rate, hop.direction, self._imbalance(state, hop)

    def _hops(self, state: frozenset[int]) -> Iterator[_Hop]:
        for site in sorted(state):
            for direction in (1, -1):
                if all((site + direction * step) % self.L not in state for step in range(1, self.jump + 1)):
                    yield _Hop(site, direction, self._distance(state, site, direction))

    def _imbalance(self, state: frozenset[int], hop: _Hop) -> float:
        """A hop into a gap pairs with the hop by which the particle beyond has just widened that gap."""
        leader = (hop.site + hop.direction * hop.distance) % self.L
        before = self._moved(state, leader, -hop.direction)
        origin = (leader - hop.direction * self.jump) % self.L
        odds = math.exp(self.log_weight[self.states[before]] - self.log_weight[self.states[state]])
        incoming = odds * self.factor(self._distance(before, origin, hop.direction))
        outgoing = self.factor(hop.distance)
        return abs(incoming - outgoing) / max(incoming, outgoing)

    def _distance(self, state: frozenset[int], site: int, direction: int) -> int:
        return next(n for n in range(1, self.L + 1) if (site + direction * n) % self.L in state)

    def _moved(self, state: frozenset[int], site: int, direction: int) -> frozenset[int]:
        return state - {site} | {(site + direction * self.jump) % self.L}


def _mismatch(one: np.ndarray, other: np.ndarray) -> float:
    """The largest difference between two sets of flows, each relative to its own size."""
    scale = np.maximum(one, other)
    return float((np.abs(one - other)[scale > 0] / scale[scale > 0]).max(initial=0.0))


def _closed_classes(rates: sparse.csr_array) -> list[np.ndarray]:
    from scipy.sparse.csgraph import connected_components

    count, label = connected_components(rates, connection="strong")
    source, target = rates.nonzero()
    leaking = set(label[source[label[source] != label[target]]])
    members = np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])
    return [members[k] for k in range(count) if k not in leaking]


def _stationary(rates: sparse.csr_array) -> np.ndarray:
    """The normalised null vector of an irreducible generator."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    if rates.shape[0] == 1:
        return np.ones(1)
    # Solving for the flow out of each state, not its probability, keeps rates of any size well scaled.
    leaving = rates.sum(axis=1)
    balance = sparse.csc_array((sparse.diags_array(1 / leaving) @ rates).T - sparse.eye_array(len(leaving)))
    rest = spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel(), permc_spec="MMD_AT_PLUS_A")
    law = np.append(1.0, rest) / leaving
    return law / law.sum()
