"""Draw the start of a step: on each side of the origin, the particles of a Gibbs state.

A Gibbs state is a product measure: the spacings between particles are independent. But the spacing that
covers a given bond is special, because long spacings cover more bonds (the inspection paradox). The denser
side draws that spacing, and a place for the origin within it. This gives a *gap*, the distance from the
origin to the nearest particle, on each side.

The thinner side replaces its gap by the same quantile of its own distribution of gaps, which is never
shorter. So each side alone is exactly a Gibbs state, no particles overlap, and equal densities give one
stationary state with no seam at the origin.
"""

from bisect import bisect_left
from functools import lru_cache

import numpy as np

from isep.exact import theory
from isep.model import Model
from isep.numerics.series import Ints, Runs


def both_sides(
    model: Model, rho: tuple[float, float], counts: tuple[int, int], rng: np.random.Generator
) -> Ints:
    """Draw the initial sites of all particles for a step in density at the origin, in rising order.

    `rho` and `counts` give the density and the number of particles, first for the sites x < 0 and then for x
    ≥ 0.
    """
    left, right = (_side(model, each) for each in rho)
    if rho[0] >= rho[1]:
        left_gap, right_gap = _gaps(left, right, rng)
    else:
        right_gap, left_gap = _gaps(right, left, rng)
    behind, ahead = left.sites(left_gap, counts[0], rng), right.sites(right_gap, counts[1], rng)
    return np.concatenate([-1 - behind[::-1], ahead])


class _Side:
    """The Gibbs state on one side of the origin, as seen from the bond at the origin.

    A *gap* is the number of sites between that bond and the nearest particle's position. The distribution of
    a spacing is a mixture of geometric distributions, the `runs` of `numerics.series`.
    """

    def __init__(self, model: Model, rho: float) -> None:
        self.rho, self.footprint, self.weights = rho, model.footprint, model.weights
        self.is_jam = rho == model.jam_density
        if rho > 0 and not self.is_jam:
            self.tilt = float(theory.chemical_potential(model, rho))
            self.runs: Runs = self.weights.runs(self.tilt)

    def sites(self, gap: int, count: int, rng: np.random.Generator) -> Ints:
        """Draw the distances from the origin of the `count` nearest particles, starting with `gap`."""
        if count == 0 or self.is_jam:
            return gap + self.footprint * np.arange(count)
        return np.cumsum(np.append(gap, self.weights.draw(self.tilt, count - 1, rng) + self.footprint))

    def covering_spacing(self, rng: np.random.Generator) -> int:
        """Draw the distance between the two particles on either side of the origin, in this Gibbs state.

        Each distance's probability is weighted by its length, since a long one covers more bonds.
        """
        if self.is_jam:
            return self.footprint
        share, go_on, stop, _ = self.runs
        shortest, period = self.weights.first + self.footprint, self.weights.period
        # A run's spacings are shortest + period × n, with n geometric. Weighting by the length gives two
        # terms. In the term `shortest`, n stays geometric. In the term period × n, n − 1 is the sum of two
        # geometric numbers. So first a run and one of its terms are drawn, and then n.
        parts = np.array([share * shortest, share * period * go_on / stop])
        is_weighted, run = divmod(int(rng.choice(parts.size, p=parts.ravel() / parts.sum())), len(share))
        steps = rng.geometric(stop[run], 1 + is_weighted).sum() - 1
        return int(shortest[run] + period * steps)

    def chance_of_gap_at_least(self, least: int) -> float:
        """Return the probability that `least` or more sites lie between the origin and the nearest particle.

        That is ρ times the mean of max(s − `least`, 0), over the distances s between neighbouring particles.
        """
        if self.is_jam:
            return max(1 - least / self.footprint, 0.0)
        share, go_on, stop, _ = self.runs
        shortest, period = self.weights.first + self.footprint, self.weights.period
        steps, chance = self.weights.reaching(self.tilt, least - self.footprint)
        return self.rho * float((share * chance) @ (shortest + period * (steps + go_on / stop) - least))


_side = lru_cache(maxsize=64)(_Side)


def _gaps(denser: _Side, thinner: _Side, rng: np.random.Generator) -> tuple[int, int]:
    """Draw the gaps between the origin and the nearest particle, on the denser side and on the thinner."""
    spacing = denser.covering_spacing(rng)
    own = int(rng.integers(spacing)) if spacing > 1 else 0
    other = spacing - 1 - own
    if thinner.rho in (0, denser.rho):
        return own, other
    upper, lower = denser.chance_of_gap_at_least(other), denser.chance_of_gap_at_least(other + 1)
    quantile = upper - (upper - lower) * rng.random()

    def reaches_quantile(gap: int) -> bool:
        return thinner.chance_of_gap_at_least(gap + 1) < quantile

    beyond = other + 1
    while not reaches_quantile(beyond):
        beyond *= 2
    return own, bisect_left(range(beyond), True, lo=other, key=reaches_quantile)
