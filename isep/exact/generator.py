"""Check the paper's theorem on a small ring: that the Gibbs measure is stationary under the generator.

The generator is built from the definition of the process, in terms of occupied sites. This is an independent
check of the other solvers, which work with headways: it takes the energies J_g from the potential, and shares
no other code with them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from isep import glossary, variables
from isep.exact import configurations, rule_generator
from isep.model import Model
from isep.model.hop_rule import AnyModel, HopRule
from isep.numerics.stationary import closed_classes, stationary_distribution
from isep.numerics.wide import Wide

if TYPE_CHECKING:
    import xarray as xr
    from scipy import sparse

__all__ = ["check"]

RateFactor = Callable[[int], float]
"""A function that returns the rate factor u(g) for a headway g."""


class _Hop(NamedTuple):
    """A hop that has room: the site it starts from, its direction (1 is right, −1 left), and its headway."""

    site: int
    direction: int
    distance: int
    """The headway in the direction of the hop."""


def check(model: AnyModel, N: int, L: int, *, rate_factor: RateFactor | None = None) -> xr.Dataset:
    """Check on a small ring that the Gibbs measure is stationary, which is the paper's Theorem 2.1.

    The test uses the generator of the paper's Eq. (5). A hop rule is solved instead, for its closed classes
    and its long-time current from a uniform start.

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a HopRule.
    N
        The number of particles, from 0 to `L`/footprint.
    L
        The number of sites.
    rate_factor
        A function of the headway that replaces u(g), while the measure stays that of the model. It is
        not for a rule.

    Returns
    -------
    xarray.Dataset
        The residuals of stationarity and of pairwise and detailed balance, and each closed class with its
        current. A rule has `transient_states` in place of the residuals.

    Raises
    ------
    ValueError
        If the ring has more than 200 sites or 20,000 configurations.

    Examples
    --------
    >>> found = isep.generator.check(isep.Model(2, isep.Contact(J=0.5)), N=4, L=12)
    >>> bool(found.gibbs_residual < 1e-12), int(found.classes)
    (True, 6)
    """
    if rate_factor and isinstance(model, HopRule):
        raise ValueError("rate_factor is for the I-SEP: write the rates of a hop rule in its formulas")
    values = examine(model, *model.ring(N, L), rate_factor)
    coords = {"closed_class": np.arange(values["classes"])}
    return variables.dataset(values, (), coords, {"model": repr(model), "N": N, "L": L}, meanings(model))


def meanings(model: AnyModel) -> dict[str, glossary.Variable]:
    """Return the descriptions, by name, of the results that solving a small ring gives for this model."""
    return glossary.RULE_GENERATOR if isinstance(model, HopRule) else glossary.GENERATOR


def examine(model: AnyModel, N: int, L: int, rate_factor: RateFactor | None = None) -> dict[str, Any]:
    """Solve a small ring from its generator, and return its closed classes and currents as {name: value}.

    For a `Model`, the result also says how far the Gibbs measure is from stationary. This does the work of
    `check`, which describes the arguments and the results.
    """
    from scipy import sparse  # slow to import, and most processes never need it

    if isinstance(model, HopRule):
        return rule_generator.examine(model, N, L)
    ring = _Ring(model, N, L, rate_factor)
    source, target, rate, pairing = np.array(list(ring.transitions())).reshape(-1, 4).T
    source, target, size = source.astype(int), target.astype(int), len(ring.states)
    rates = sparse.csr_array((rate, (source, target)), shape=(size, size))
    classes = closed_classes(rates)
    currents = np.array(_class_currents(ring, rates, classes))
    gibbs = np.exp(ring.log_weight - ring.log_weight.max())
    weights = np.array([gibbs[members].sum() for members in classes]) / gibbs.sum()
    gibbs_residual, detailed_residual = _residuals(rates, ring.log_weight)
    return {
        "states": size,
        "classes": len(classes),
        "gibbs_residual": gibbs_residual,
        "pairwise_residual": pairing.max(initial=0.0),
        "detailed_residual": detailed_residual,
        "current": weights @ currents,
        "class_size": np.array([len(members) for members in classes]),
        "class_weight": weights,
        "class_current": currents,
    }


class _Ring:
    """A `Model` on a small ring, with each configuration held as the set of its particles' positions.

    `states` maps each such set to its index, and `log_weight` holds the logarithm of its Gibbs weight.
    """

    def __init__(self, model: Model, N: int, L: int, rate_factor: RateFactor | None) -> None:
        self.listed = configurations.Configurations(N, L, model.footprint)  # refuses a ring that is too large
        self.states = {frozenset(sites): number for number, sites in enumerate(self.listed.sites.tolist())}
        self.L, self.jump, self.drive, self.left = L, model.jump, model.drive, model.left
        self.extra = model.footprint - 1
        unit = max(model.right, model.left) or 1.0  # rates are divided by this, so that none underflows
        self.bare = {1: model.right / unit, -1: model.left / unit}
        self.energy = [0.0, *model.potential.energy(np.arange(1, L + 1), model.jump)]
        self.factor = rate_factor or (lambda g: math.exp(self.energy[g - self.jump] - self.energy[g]))
        self.log_weight = np.array(
            [math.fsum(self.energy[self._distance(s, x, 1)] for x in s) for s in self.states]
        )

    def transitions(self) -> Iterator[tuple[int, int, float, float]]:
        """Yield (source index, target index, rate, violation of pairwise balance) for every possible hop.

        The rates are in units of the larger bare rate.
        """
        for state, index in self.states.items():
            for hop in self._hops(state):
                rate = self.bare[hop.direction] * self.factor(hop.distance)
                if rate > 0:
                    target = self.states[self._after_hop(state, hop.site, hop.direction)]
                    yield index, target, rate, self._imbalance(state, hop)

    def drift(self, state: frozenset[int]) -> float:
        """Return the expected current per bond while the ring is in this configuration.

        The terms are arranged so that no digits are lost if r* is close to l*.
        """
        hops = list(self._hops(state))
        right, left = (
            math.fsum(self.factor(hop.distance) for hop in hops if hop.direction == way) for way in (1, -1)
        )
        return (self.drive * right + self.left * (right - left)) * self.jump / self.L

    def _hops(self, state: frozenset[int]) -> Iterator[_Hop]:
        """Yield every hop that has room in this configuration, in both directions."""
        for site in sorted(state):
            for direction in (1, -1):
                if (distance := self._distance(state, site, direction)) > self.jump:
                    yield _Hop(site, direction, distance)

    def _imbalance(self, state: frozenset[int], hop: _Hop) -> float:
        """Return the relative amount, from 0 to 1, by which a hop violates pairwise balance.

        Pairwise balance matches each hop out of a configuration with a hop into it that carries the same
        probability flow. The partner of a hop into a gap is the hop by which the particle at the far end of
        that gap has just widened it.
        """
        leader = (hop.site + hop.direction * (hop.distance + self.extra)) % self.L
        before = self._after_hop(state, leader, -hop.direction)
        origin = (leader - hop.direction * self.jump) % self.L
        log_odds = self.log_weight[self.states[before]] - self.log_weight[self.states[state]]
        incoming = self.factor(self._distance(before, origin, hop.direction))
        if incoming <= 0:
            return 1.0
        return -math.expm1(-abs(log_odds + math.log(incoming) - math.log(self.factor(hop.distance))))

    def _distance(self, state: frozenset[int], site: int, direction: int) -> int:
        """Return the headway of the particle on `site`, in the given direction."""
        return next(n for n in range(1, self.L + 1) if (site + direction * n) % self.L in state) - self.extra

    def _after_hop(self, state: frozenset[int], site: int, direction: int) -> frozenset[int]:
        """Return the configuration after the particle on `site` has hopped in the given direction."""
        return state - {site} | {(site + direction * self.jump) % self.L}


def _residuals(rates: sparse.csr_array, log_weight: np.ndarray) -> tuple[float, float]:
    """Return the largest relative violations of (stationarity, detailed balance) by the given weights.

    The probability flows are held as logarithms, since the weights can underflow.
    """
    source, target = rates.nonzero()
    if not source.size:
        return 0.0, 0.0
    with np.errstate(divide="ignore"):
        forth, back = np.log(rates[source, target]), np.log(rates[target, source])
    arriving = forth + (log_weight[source] - log_weight[target])  # the flow divided by the target's weight
    inflow, outflow = np.full((2, len(log_weight)), -np.inf)
    np.logaddexp.at(inflow, target, arriving)
    np.logaddexp.at(outflow, source, forth)
    return _mismatch(inflow, outflow), _mismatch(arriving, back)


def _mismatch(one: np.ndarray, other: np.ndarray) -> float:
    """Return the largest relative difference between matching entries of two arrays of flows.

    The flows are given as logarithms. Each difference is taken relative to the larger of its two flows.
    """
    differ = one != other
    return -math.expm1(-float(np.abs(one[differ] - other[differ]).max(initial=0.0)))


def _class_currents(ring: _Ring, rates: sparse.csr_array, classes: list[np.ndarray]) -> list[float]:
    """Return the stationary current of each closed class.

    The rates do not change under rotation, so it is enough to solve the smaller chain in which all rotations
    of a configuration are lumped into one state, its shape.
    """
    shape, _, examples = ring.listed.shapes
    drift = np.array([ring.drift(frozenset(sites)) for sites in ring.listed.sites[examples].tolist()])
    lumped = configurations.lumped(rates, ring.listed.shapes)

    @cache
    def current(shapes: tuple[int, ...]) -> float:
        """Return the stationary current of a closed class, given its configurations up to rotation."""
        kept = list(shapes)
        stationary = stationary_distribution(lumped[kept][:, kept])
        return float((stationary * Wide.of(drift[kept])).sum().floats())

    return [current(tuple(np.unique(shape[members]))) for members in classes]
