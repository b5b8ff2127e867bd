"""The current of a hop rule, as the mean of its rates under independent headways.

Write x = exp(−λ), and Z for the sum of w(g) x^(g−1). The mean velocity of a particle is then a finite sum of
terms c x^s / Z^p, with p from 0 to 2. On a ring, x^s / Z^p becomes the weight of N − p headways that hold s
empty sites fewer, over the weight of the whole ring. The I-SEP has the one term I (r* − l*) x^I.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from isep.model import headway_law
from isep.model.footprint import reduced_density
from isep.model.hop_rule import HopRule
from isep.model.rate_table import RateTable, look_up
from isep.numerics import sums
from isep.numerics.series import Floats, Ints, Series, ring_tilt

_ROUNDING = 1e-11  # relative; the test of solvability resolves no more


class Terms(NamedTuple):
    """The terms c x^s / Z^p of the mean velocity."""

    coefficient: Floats
    holes: Ints
    """The power s."""
    headways: Ints
    """The power p."""


def on_road(rule: HopRule, rho: Floats) -> Floats:
    """Return the stationary current of an infinite road."""
    return rho * _values(rule, headway_law.at_density(rule.gibbs_model, rho)).sum(axis=-1)  # type: ignore[no-any-return]


def c1(rule: HopRule, rho: Floats) -> Floats:
    """Return the coefficient of 1/L, which is −σ²/2 times the velocity's curvature in the mean headway."""
    law, terms = headway_law.at_density(rule.gibbs_model, rho), _terms(rule)
    reduced = reduced_density(rule.footprint, rho)[..., None]
    with np.errstate(all="ignore"):
        slope = terms.holes - terms.headways * headway_law.vacancy(reduced) / reduced  # of its log, in −λ
        skew = law.bend[..., None] + (rule.table.divisor - slope) / law.variance[..., None]
        inside = (_values(rule, law) * (slope * skew + terms.headways)).sum(axis=-1) / 2
    return np.where((rho == 0) | (rho == rule.jam_density), 0.0, inside)


def speed_on_ring(rule: HopRule, N: int, holes: int) -> float:
    """Return the mean velocity of one of N particles on a ring with so many empty sites."""
    if N == 1:
        return float(look_up(rule.table.velocity, holes + 1, holes + 1))
    weights, terms = rule.gibbs_model.weights, _terms(rule)
    fits = terms.holes <= holes
    terms = Terms(terms.coefficient[fits], terms.holes[fits], terms.headways[fits])
    depth, shares = terms.holes.max(initial=0) + 1, np.zeros(len(terms.holes))
    for place in np.flatnonzero(terms.headways == 0):
        shares[place] = _ratios(weights, N, holes, int(terms.holes[place]), 0)[0]
    share = np.ones(1)
    for power in range(1, terms.headways.max(initial=0) + 1):
        # P(a headway holds s) / w, on the ring from which `power` − 1 headways of 1 are taken out.
        law = _ratios(weights, N - power + 1, holes, 1, depth)[1]
        share = share[0] * law * np.exp(-weights.log_terms(depth))
        shares[terms.headways == power] = share[terms.holes[terms.headways == power]]
    return float(terms.coefficient @ shares)


def mean_field(table: RateTable, values: Floats, reduced: Floats) -> Floats:
    """Average `values`, a table over g, b and n, for sites that are occupied independently of each other."""
    fronts, backs, counts = values.shape
    rho, g, n = reduced[..., None], np.arange(1, fronts + 1), np.arange(counts)
    by_sight = np.einsum("...b,gbn->...gn", _geometric(rho, backs), values)
    if table.window:
        # A headway that is listed ends at a particle. The last stands for g − 1 empty sites and no more.
        ends = (g < fronts) & (g <= table.window)
        free, more = np.maximum(table.window - g + 1 - ends, 0)[:, None], n - ends[:, None]
        ways, more = special.comb(free, more), np.clip(more, 0, free)
        by_sight = by_sight * ways * rho[..., None] ** more * (1 - rho[..., None]) ** (free - more)
    return (_geometric(rho, fronts) * by_sight.sum(axis=-1)).sum(axis=-1)  # type: ignore[no-any-return]


def _geometric(rho: Floats, count: int) -> Floats:
    """The chances of the headways 1 … `count`, of which the last takes in all larger ones."""
    holes = np.arange(count)
    return headway_law.vacancy(rho) ** holes * np.where(holes < count - 1, rho, 1.0)  # type: ignore[no-any-return]


def _ratios(weights: Series, N: int, holes: int, lag: int, depth: int) -> tuple[float, Floats]:
    return sums.ratios([(weights, N)], ring_tilt(weights, N, holes), holes, lag, depth)


def _values(rule: HopRule, law: headway_law.Law) -> Floats:
    """Evaluate each term, along a new last axis."""
    terms, tilt = _terms(rule), headway_law.summable(rule.gibbs_model, law.tilt)
    log_sum = rule.gibbs_model.weights.runs(tilt).log_sum
    return terms.coefficient * np.exp(-tilt[..., None] * terms.holes - log_sum[..., None] * terms.headways)


@lru_cache(maxsize=256)
def _terms(rule: HopRule) -> Terms:
    """Split each rate into its value at a large b, and what each smaller b adds to that."""
    table, model = rule.table, rule.gibbs_model
    fronts, backs, _ = table.rates.shape[1:]
    g = np.arange(1, max(fronts, backs, int(model.potential.reach(model.jump))) + table.longest + 1)
    weight = np.exp(model.potential.energy(g, model.jump))
    by_power = np.zeros((3, len(g) + backs))
    for k in table.distances:
        rates = k * look_up(table.net(k), g[:, None], np.arange(1, backs + 1))
        parts = [(0, 0, 1.0, rates[:, -1])]
        parts += [(1, b, weight[b], rates[:, b] - rates[:, -1]) for b in range(backs - 1)]
        for power, behind, factor, rate in parts:
            # The rate w(g − k)/w(g) has the mean x^k. What differs from it ends with the potential.
            usual = rate[-1] * np.append(np.zeros(k), weight[:-k])
            rest = np.where(
                np.isclose(rate * weight, usual, rtol=_ROUNDING, atol=0), 0, rate * weight - usual
            )
            by_power[power, behind + k] += factor * rate[-1]
            by_power[power + 1, behind : behind + len(g)] += factor * rest
    headways, holes = np.nonzero(by_power)
    return Terms(by_power[headways, holes], holes, headways)
