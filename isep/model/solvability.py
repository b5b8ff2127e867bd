"""Decide whether a rule's stationary headways are independent, with the weights w(g) = exp(J_g).

A hop changes two neighbouring headways, at the same rate as on a ring of only these two. So rings of two
particles fix every ratio of weights that a hop can meet. With those weights, the flow into a configuration
less the flow out of it is a sum of terms F(a, c), one for each particle with the headways a and c beside it.
That sum vanishes on every ring if and only if F(a, c) = h(a) − h(c) for some h, which is then checked.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from isep.model.potentials import Potential, Rates, Table
from isep.model.rate_table import RateTable, look_up
from isep.numerics.series import Floats, Ints
from isep.numerics.stationary import closed_classes, stationary_law

if TYPE_CHECKING:
    from scipy import sparse

_TOLERANCE = 1e-11  # of a balance, relative to its terms
_MOST_CONTRAST = 1e8  # beyond it, a change of 1% in the slowest rate could hide below that tolerance
_ROUNDING = 1e-14  # of the energies, relative
_REFINEMENTS = 3
_LN2 = math.log(2)


def potential(table: RateTable) -> Potential | None:
    """Find a rule's potential, with J_g = 0 up to its divisor and a bounded tail. None if it has none."""
    if table.window or _is_too_stiff(table):
        return None
    weights = _Weights(table)
    if not (weights.fit() and _is_stationary(table, weights)):
        return None
    return _as_potential(weights.energies, table.divisor)


def _is_too_stiff(table: RateTable) -> bool:
    """Whether rounding could decide. Rates in g alone never share a balance with another of their length."""
    contrasts = (each.max() / each[each > 0].min() for each in table.rates)
    return table.rates.shape[2] > 1 and max(contrasts) > _MOST_CONTRAST


class _Weights:
    """The energies J_1, J_2, … up to where the rates no longer change. The last `divisor` repeat for ever."""

    def __init__(self, table: RateTable) -> None:
        self.table = table
        self.energies = np.zeros(max(table.rates.shape[1:3]) + table.longest + table.divisor)

    def place(self, g: Ints) -> Ints:
        """Return where in `energies` the energy of each headway stands. Those below 1 are read as 1."""
        period = self.table.divisor
        head = len(self.energies) - period
        return np.where(g <= head, np.maximum(g, 1) - 1, head + (g - 1 - head) % period)

    def __call__(self, g: Ints) -> Floats:
        return self.energies[self.place(g)]

    def fit(self) -> bool:
        """Fit the energies to rings of two particles. Return False if one of them has a transient state."""
        from scipy import sparse  # slow to import

        equations, logs = [], []
        for L in self._telling_sizes():
            rates = _pair_generator(self.table, L)
            classes = closed_classes(rates)
            if sum(map(len, classes)) < L - 1:
                return False
            for members in (each for each in classes if len(each) > 1):
                law = stationary_law(rates[members][:, members])
                logs.append(np.log(law.mantissa / law.mantissa[0]) + (law.exponent - law.exponent[0]) * _LN2)
                equations.append(self._equations(members + 1, L))
        if equations:
            period = self.table.divisor
            self.energies[period:] = _least_squares(
                sparse.vstack(equations)[:, period:], np.concatenate(logs)
            )
        return True

    def _telling_sizes(self) -> range:
        """One long ring tells all, unless blocked hops split it into more classes than the remainders do."""
        largest = 2 * (len(self.energies) + self.table.longest)
        is_whole = len(closed_classes(_pair_generator(self.table, largest))) == self.table.divisor
        return range(largest if is_whole else 2, largest + 1)

    def _equations(self, g: Ints, L: int) -> sparse.csr_array:
        """Give a row for each state of a class, which turns energies into its energy above the first."""
        from scipy import sparse

        first = np.full_like(g, g[0])
        columns = self.place(np.array([g, L - g, first, L - first]))
        signs, rows = np.broadcast_arrays([[1.0], [1.0], [-1.0], [-1.0]], np.arange(len(g)))
        shape = (len(g), len(self.energies))
        return sparse.csr_array((signs.ravel(), (rows.ravel(), columns.ravel())), shape=shape)


def _pair_generator(table: RateTable, L: int) -> sparse.csr_array:
    """The rates between the states of two particles on L sites. State g − 1 has the headways g and L − g."""
    from scipy import sparse

    g, rates = np.arange(1, L), np.zeros((L - 1, L - 1))
    for length, of_length in zip(table.lengths, table.rates, strict=True):
        k = abs(length)
        rate = look_up(of_length, g, L - g)[k:]
        rates[g[k:] - 1, g[k:] - k - 1] += rate
        rates[L - g[k:] - 1, L - g[k:] + k - 1] += rate
    return sparse.csr_array(rates)


def _least_squares(matrix: sparse.csr_array, values: Floats) -> Floats:
    """Solve a linear system by least squares, and return the smallest of its best solutions."""
    inverse = np.linalg.pinv((matrix.T @ matrix).toarray(), rcond=1e-11, hermitian=True)
    solution = np.zeros(matrix.shape[1])
    for _ in range(_REFINEMENTS):  # wins back the digits that the normal equations lose
        solution += inverse @ (matrix.T @ (values - matrix @ solution))
    return solution


def _is_stationary(table: RateTable, energy: _Weights) -> bool:
    """Whether F(a, c) + F(c, 1) + F(1, a) = 0 for all headways, which is so if and only if F telescopes.

    The lengths are added from the fastest down, and a sum that is 0 but for rounding is dropped. So the
    rounding of a frequent hop never hides the imbalance of a rare one.
    """
    g = np.arange(1, len(energy.energies) + table.longest + table.divisor + 1)
    imbalance, size = np.zeros((2, len(g), len(g)))
    for length in sorted(table.lengths, key=lambda length: -table.of_length(length).max()):
        inflow, outflow = (_around_three(each) for each in _flows(table, length, energy, g))
        if not np.isfinite(inflow).all():
            return False
        imbalance, size = imbalance + inflow - outflow, size + inflow + outflow
        is_balanced = np.abs(imbalance) <= _TOLERANCE * size
        imbalance[is_balanced] = size[is_balanced] = 0
    return not imbalance.any()


def _flows(table: RateTable, length: int, energy: _Weights, g: Ints) -> tuple[Floats, Floats]:
    """(left headway, right headway): the flows in and out by one particle's hops, over the state's weight."""
    k, rates = abs(length), table.of_length(length)
    behind, ahead = (g[:, None], g) if length > 0 else (g, g[:, None])
    earlier = np.where(behind > k, look_up(rates, ahead + k, behind - k), 0.0)
    with np.errstate(over="ignore", divide="ignore"):
        gain = (energy(behind - k) - energy(behind)) + (energy(ahead + k) - energy(ahead))
        return np.exp(np.log(earlier) + gain), look_up(rates, ahead, behind)


def _around_three(terms: Floats) -> Floats:
    """Add up the terms of the three particles on the ring with the headways a, c and 1."""
    return terms + terms[:, 0] + terms[0][:, None]  # type: ignore[no-any-return]


def _as_potential(energies: Floats, period: int) -> Potential:
    """A potential that ends at 0 is a table of its energies, and any other is given by its rates."""
    dust = _ROUNDING * (10 + np.abs(energies).max())
    if (np.abs(energies[-period:]) <= dust).all():
        return Table({g: J for g, J in enumerate(energies.tolist(), 1) if abs(J) > dust})
    gains = (energies[:-period] - energies[period:]).tolist()
    return Rates({g: math.exp(gain) for g, gain in enumerate(gains, period + 1) if abs(gain) > dust})
