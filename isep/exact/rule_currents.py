"""The stationary current of a solvable hop rule, and the mean field of any hop rule.

The current is the density times the mean velocity of a particle, and that is an average of the rates over
independent headways. Write x = exp(−λ), and Z for the sum of w(g) x^(g−1). On an infinite road the mean
velocity is a finite sum of terms c x^s / Z^p, with p from 0 to 2. The I-SEP, for example, has the single term
I (r* − l*) x^I.

The same terms serve a ring of N particles. There x^s / Z^p is replaced by a ratio of partition functions:
that of N − p headways with s empty sites fewer, divided by that of the whole ring.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from isep.model import headway_distribution
from isep.model.footprint import reduced_density
from isep.model.hop_rule import HopRule
from isep.model.rate_table import RateTable, look_up
from isep.numerics import sums
from isep.numerics.series import Floats, Ints, Series, ring_tilt

_ROUNDING = 1e-11
"""The relative difference below which two rates count as equal. It is the tolerance of the solvability test.
"""


class Terms(NamedTuple):
    """A particle's mean velocity under a solvable hop rule, as the terms c x^s / Z^p of a finite sum.

    x = exp(−λ) for the chemical potential λ, and Z = Σ w(g) x^(g−1). Each array has an entry for each term.
    """

    coefficient: Floats
    holes: Ints
    """The power s, which counts empty sites."""
    headways: Ints
    """The power p, which counts headways."""


def on_road(rule: HopRule, rho: Floats) -> Floats:
    """Return the stationary current of a solvable rule on an infinite road, at each density."""
    return rho * _term_values(rule, headway_distribution.at_density(rule.gibbs_model, rho)).sum(axis=-1)  # type: ignore[no-any-return]


def c1(rule: HopRule, rho: Floats) -> Floats:
    """Return the coefficient c1 in the current J_L = J + c1/L of a ring of L sites, at each density.

    It is −σ²/2 times the second derivative of the mean velocity with respect to the mean headway, where σ² is
    the variance of a headway.
    """
    distribution, terms = headway_distribution.at_density(rule.gibbs_model, rho), _terms(rule)
    reduced = reduced_density(rule.footprint, rho)[..., None]
    with np.errstate(all="ignore"):
        slope = (
            terms.holes - terms.headways * headway_distribution.vacancy(reduced) / reduced
        )  # d log(term)/d(−λ)
        skew = (
            distribution.curvature_factor[..., None]
            + (rule.table.divisor - slope) / distribution.variance[..., None]
        )
        inside = (_term_values(rule, distribution) * (slope * skew + terms.headways)).sum(axis=-1) / 2
    return np.where((rho == 0) | (rho == rule.jam_density), 0.0, inside)


def speed_on_ring(rule: HopRule, N: int, holes: int) -> float:
    """Return the stationary mean velocity of each of N particles on a ring with `holes` empty sites."""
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
        # The ratio for x^s / Z^power, built up one headway at a time. Each step contributes P(a headway has s
        # empty sites)/w, on the ring from which `power` − 1 headways of 1 have been removed.
        pmf = _ratios(weights, N - power + 1, holes, 1, depth)[1]
        share = share[0] * pmf * np.exp(-weights.log_terms(depth))
        shares[terms.headways == power] = share[terms.holes[terms.headways == power]]
    return float(terms.coefficient @ shares)


def mean_field(table: RateTable, values: Floats, reduced: Floats) -> Floats:
    """Average a quantity over a particle's surroundings, with every site occupied independently.

    `values` is indexed by [headway in front − 1, headway behind − 1, number n of particles ahead]. `reduced`
    holds the probabilities of occupation: the densities with every particle shrunk to one site. `table`
    supplies the number of sites on which n is counted.
    """
    fronts, backs, counts = values.shape
    rho, g, n = reduced[..., None], np.arange(1, fronts + 1), np.arange(counts)
    by_g_and_n = np.einsum("...b,gbn->...gn", _geometric(rho, backs), values)
    if table.window:
        # Each g but the last means that a particle stands g sites ahead. The last says only that g − 1 sites
        # are empty. The number of particles on the rest of the window is binomial.
        ends = (g < fronts) & (g <= table.window)
        free, more = np.maximum(table.window - g + 1 - ends, 0)[:, None], n - ends[:, None]
        ways, more = special.comb(free, more), np.clip(more, 0, free)
        by_g_and_n = by_g_and_n * ways * rho[..., None] ** more * (1 - rho[..., None]) ** (free - more)
    return (_geometric(rho, fronts) * by_g_and_n.sum(axis=-1)).sum(axis=-1)  # type: ignore[no-any-return]


def _geometric(rho: Floats, count: int) -> Floats:
    """Return the probabilities of the headways 1 … `count` if sites are occupied independently at `rho`.

    The last includes all larger headways.
    """
    holes = np.arange(count)
    return headway_distribution.vacancy(rho) ** holes * np.where(holes < count - 1, rho, 1.0)  # type: ignore[no-any-return]


def _ratios(weights: Series, N: int, holes: int, lag: int, depth: int) -> tuple[float, Floats]:
    """Return (Z(holes − lag)/Z(holes), the probabilities of the headways 1 … `depth`) for a ring.

    Z(m) is the partition function of N headways with these weights and m empty sites in all.
    """
    return sums.ratios([(weights, N)], ring_tilt(weights, N, holes), holes, lag, depth)


def _term_values(rule: HopRule, distribution: headway_distribution.HeadwayDistribution) -> Floats:
    """Return the terms that add up to a particle's mean velocity on an infinite road.

    They lie along a new last axis.
    """
    terms, tilt = _terms(rule), headway_distribution.summable(rule.gibbs_model, distribution.tilt)
    log_sum = rule.gibbs_model.weights.runs(tilt).log_sum
    return terms.coefficient * np.exp(-tilt[..., None] * terms.holes - log_sum[..., None] * terms.headways)


@lru_cache(maxsize=256)
def _terms(rule: HopRule) -> Terms:
    """Expand a particle's mean velocity under a solvable rule into a finite sum of terms c x^s / Z^p.

    x = exp(−λ) for the chemical potential λ, and Z = Σ w(g) x^(g−1). Each rate is split into its value at a
    large headway b behind the particle, and the difference from that value at each smaller b.
    """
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
            # A rate proportional to w(g − k)/w(g) has a mean proportional to x^k. The actual rate differs
            # from that only within the range of the potential, which leaves finitely many further terms.
            usual = rate[-1] * np.append(np.zeros(k), weight[:-k])
            rest = np.where(
                np.isclose(rate * weight, usual, rtol=_ROUNDING, atol=0), 0, rate * weight - usual
            )
            by_power[power, behind + k] += factor * rate[-1]
            by_power[power + 1, behind : behind + len(g)] += factor * rest
    headways, holes = np.nonzero(by_power)
    return Terms(by_power[headways, holes], holes, headways)
