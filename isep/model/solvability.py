"""Decide whether a hop rule is solvable, and if so find its potential J_g.

A rule is solvable if its stationary state is a product measure over the headways, with the weights
w(g) = exp(J_g), and no configuration is transient. The test has two steps.

First it finds the only weights that could work. A hop changes two neighbouring headways, and has the same
rate as on a ring that consists of only these two. So the stationary distributions of rings with two particles
fix every ratio of weights that a hop can involve. The energies are fitted to them by least squares.

Then it checks that these weights are stationary on every ring. The probability flow into a configuration
minus the flow out of it, divided by its weight, is a sum with one term F(a, c) for each particle, where a and
c are the headways on its two sides. That sum vanishes on every ring if and only if it telescopes, that is,
F(a, c) = h(a) − h(c) for some function h.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from isep.model.potentials import Potential, Rates, Table
from isep.model.rate_table import RateTable, look_up
from isep.numerics.series import Floats, Ints
from isep.numerics.stationary import closed_classes, stationary_distribution

if TYPE_CHECKING:
    from scipy import sparse

_TOLERANCE = 1e-11
"""The largest difference between inflow and outflow, relative to their sum, that counts as balanced.

It is a choice by judgement. A smaller value would mistake rounding error for an imbalance, and a larger one
would accept rules that are only nearly solvable.
"""
_MOST_CONTRAST = 1e8
"""The largest ratio between the rates of one hop length for which the test is trusted.

At this ratio a change of 1% in the slowest rate is 1e-10 of the fastest, or ten times `_TOLERANCE`. At a
larger ratio such a change could go unnoticed.
"""
_ROUNDING = 1e-14
"""The relative rounding error allowed for in the fitted energies: some tens of times a float's precision."""
_REFINEMENTS = 3
"""The passes of the least-squares solver: one to solve, and two, by judgement, to correct its rounding."""
_LN2 = math.log(2)


def potential(table: RateTable) -> Potential | None:
    """Return the potential of a hop rule whose stationary state is a product measure, and otherwise None.

    The potential is normalised so that J_g = 0 up to the greatest common divisor of the hop lengths, and J_g
    stays bounded. The result is also None if a configuration is transient, if the rates depend on the number
    of particles ahead, or if they differ too much for the test.
    """
    if table.window or _is_too_stiff(table):
        return None
    weights = _Energies(table)
    if not (weights.fit() and _is_stationary(table, weights)):
        return None
    return _as_potential(weights.energies, table.divisor)


def _is_too_stiff(table: RateTable) -> bool:
    """Return whether a rule's rates differ so much that rounding error could decide whether it is solvable.

    Solvable means that the stationary distribution is a product over the headways. The risk concerns only
    rules that depend on the headway behind a particle. Rates that depend on the headway in front alone are
    never weighed against another rate of the same hop length, so their ratios do not matter.
    """
    contrasts = (each.max() / each[each > 0].min() for each in table.rates)
    return table.rates.shape[2] > 1 and max(contrasts) > _MOST_CONTRAST


class _Energies:
    """The candidate energies J_g of a rule. `fit` determines them, and calling the object looks them up.

    The array `energies` holds J_1, J_2, … until past the headway from which the rates are constant. Its last
    `table.divisor` entries repeat for all larger headways.
    """

    def __init__(self, table: RateTable) -> None:
        self.table = table
        self.energies = np.zeros(max(table.rates.shape[1:3]) + table.longest + table.divisor)

    def index(self, g: Ints) -> Ints:
        """Return the index in `energies` of each headway. A headway below 1 is read as 1."""
        period = self.table.divisor
        head = len(self.energies) - period
        return np.where(g <= head, np.maximum(g, 1) - 1, head + (g - 1 - head) % period)

    def __call__(self, g: Ints) -> Floats:
        return self.energies[self.index(g)]

    def fit(self) -> bool:
        """Fit the energies to the stationary distributions of rings with two particles.

        Returns False if one of these rings has a transient state, and True otherwise.
        """
        from scipy import sparse  # slow to import

        equations, logs = [], []
        for L in self._ring_sizes():
            rates = _pair_generator(self.table, L)
            classes = closed_classes(rates)
            if sum(map(len, classes)) < L - 1:
                return False
            for members in (each for each in classes if len(each) > 1):
                stationary = stationary_distribution(rates[members][:, members])
                logs.append(
                    np.log(stationary.mantissa / stationary.mantissa[0])
                    + (stationary.exponent - stationary.exponent[0]) * _LN2
                )
                equations.append(self._equations(members + 1, L))
        if equations:
            period = self.table.divisor
            self.energies[period:] = _least_squares(
                sparse.vstack(equations)[:, period:], np.concatenate(logs)
            )
        return True

    def _ring_sizes(self) -> range:
        """Return the lengths L of the two-particle rings to which the energies must be fitted.

        One long ring is enough if its only closed classes are those of the conserved remainders. If rates of
        0 split it further, all shorter rings are needed too.
        """
        largest = 2 * (len(self.energies) + self.table.longest)
        is_whole = len(closed_classes(_pair_generator(self.table, largest))) == self.table.divisor
        return range(largest if is_whole else 2, largest + 1)

    def _equations(self, g: Ints, L: int) -> sparse.csr_array:
        """Return the matrix that maps `energies` to the log-probabilities in one closed class of a ring.

        The ring has two particles on L sites, and the states of the class have the headways g and L − g.
        There is a row for each state, which gives its log-probability relative to the first state.
        """
        from scipy import sparse

        first = np.full_like(g, g[0])
        columns = self.index(np.array([g, L - g, first, L - first]))
        signs, rows = np.broadcast_arrays([[1.0], [1.0], [-1.0], [-1.0]], np.arange(len(g)))
        shape = (len(g), len(self.energies))
        return sparse.csr_array((signs.ravel(), (rows.ravel(), columns.ravel())), shape=shape)


def _pair_generator(table: RateTable, L: int) -> sparse.csr_array:
    """Return the matrix of transition rates for two particles on a ring of L sites.

    The state with the index g − 1 has the headways g and L − g.
    """
    from scipy import sparse

    g, rates = np.arange(1, L), np.zeros((L - 1, L - 1))
    for length, of_length in zip(table.lengths, table.rates, strict=True):
        k = abs(length)
        rate = look_up(of_length, g, L - g)[k:]
        rates[g[k:] - 1, g[k:] - k - 1] += rate
        rates[L - g[k:] - 1, L - g[k:] + k - 1] += rate
    return sparse.csr_array(rates)


def _least_squares(matrix: sparse.csr_array, values: Floats) -> Floats:
    """Return the least-squares solution x of `matrix @ x = values` that has the smallest norm."""
    inverse = np.linalg.pinv((matrix.T @ matrix).toarray(), rcond=1e-11, hermitian=True)
    solution = np.zeros(matrix.shape[1])
    for _ in range(_REFINEMENTS):  # iterative refinement recovers the digits that the normal equations lose
        solution += inverse @ (matrix.T @ (values - matrix @ solution))
    return solution


def _is_stationary(table: RateTable, energy: _Energies) -> bool:
    """Return whether the product measure with these energies is stationary on every ring.

    Let F(a, c) be the net probability inflow, relative to the weight, due to a particle between the headways
    a and c. Its sum over the particles vanishes on every ring if and only if F(a, c) + F(c, 1) + F(1, a) = 0
    for all a and c, which is the test.

    The hop lengths are added from the fastest to the slowest, and a partial sum that is 0 up to rounding is
    reset to 0. So the rounding error of a frequent hop cannot hide the imbalance of a rare one.
    """
    g = np.arange(1, len(energy.energies) + table.longest + table.divisor + 1)
    imbalance, size = np.zeros((2, len(g), len(g)))
    for length in sorted(table.lengths, key=lambda length: -table.of_length(length).max()):
        inflow, outflow = (_sum_over_three_particles(each) for each in _flows(table, length, energy, g))
        if not np.isfinite(inflow).all():
            return False
        imbalance, size = imbalance + inflow - outflow, size + inflow + outflow
        is_balanced = np.abs(imbalance) <= _TOLERANCE * size
        imbalance[is_balanced] = size[is_balanced] = 0
    return not imbalance.any()


def _flows(table: RateTable, length: int, energy: _Energies, g: Ints) -> tuple[Floats, Floats]:
    """Return (inflow, outflow): the probability flows due to one particle's hops of one signed length.

    Both are divided by the weight of the configuration. They are indexed by [headway on the particle's left,
    headway on its right], each running over `g`.
    """
    k, rates = abs(length), table.of_length(length)
    behind, ahead = (g[:, None], g) if length > 0 else (g, g[:, None])
    earlier = np.where(behind > k, look_up(rates, ahead + k, behind - k), 0.0)
    with np.errstate(over="ignore", divide="ignore"):
        gain = (energy(behind - k) - energy(behind)) + (energy(ahead + k) - energy(ahead))
        return np.exp(np.log(earlier) + gain), look_up(rates, ahead, behind)


def _sum_over_three_particles(terms: Floats) -> Floats:
    """Sum a quantity F(left headway, right headway) over the particles of a ring with the headways a, c, 1.

    The sum is F(a, c) + F(c, 1) + F(1, a). Both it and the table `terms` of F are indexed by [a − 1, c − 1].
    """
    return terms + terms[:, 0] + terms[0][:, None]  # type: ignore[no-any-return]


def _as_potential(energies: Floats, period: int) -> Potential:
    """Convert fitted energies J_1, J_2, …, whose last `period` entries repeat, to a potential.

    The result is a `Table` if the energies end at 0, and otherwise a `Rates`. Values within rounding error of
    J_g = 0 or u(g) = 1 are left out.
    """
    noise = _ROUNDING * (10 + np.abs(energies).max())
    if (np.abs(energies[-period:]) <= noise).all():
        return Table({g: J for g, J in enumerate(energies.tolist(), 1) if abs(J) > noise})
    gains = (energies[:-period] - energies[period:]).tolist()
    return Rates({g: math.exp(gain) for g, gain in enumerate(gains, period + 1) if abs(gain) > noise})
