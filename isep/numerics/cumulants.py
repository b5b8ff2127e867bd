"""The cumulants of the counter of a Markov chain, per unit time, by perturbation theory.

Weight each jump by exp(s × its step). The largest eigenvalue μ(s) of that tilted generator has the cumulants
as its derivatives at s = 0. Each order of its eigenvector solves a linear system in the plain generator, so
one factorisation serves them all. The right and the left eigenvector give the same cumulants with other
rounding errors, and so check each other.
"""

import math
from collections.abc import Callable

import numpy as np

from isep.errors import SolverError
from isep.numerics.jumps import TOLERANCE, Jumps, factorised
from isep.numerics.refinement import Longs
from isep.numerics.series import Floats

_REFINEMENTS = 6
_NOISE = 1e-15  # of the plain moment Σ rate × |step|^n, below which a cumulant cannot be told from 0


def cumulants(chain: Jumps, law: Longs, orders: int) -> Floats:
    """Give the first so many cumulants of an irreducible chain, whose stationary distribution is `law`.

    Raises SolverError if one is not right to TOLERANCE of itself, or of the second.
    """
    rate, ones = chain.rate.astype(np.longdouble), np.ones(chain.size, np.longdouble)
    weighted = [chain.matrix(rate * chain.step**order) for order in range(1, orders + 1)]
    with np.errstate(all="ignore"):  # whatever overflows fails the comparison
        inverse = _Inverse(chain.between_states, law)
        right = _expansion([each.dot for each in weighted], inverse.of_column, ones, law)
        left = _expansion([each.T.dot for each in weighted], inverse.of_row, law, ones)
        flow = law[chain.source] * rate
        noise = _NOISE * np.array([flow @ abs(chain.step) ** order for order in range(1, orders + 1)])
        allowed = np.maximum(TOLERANCE / 10 * np.maximum(abs(right), right[1]), noise)
        if not (abs(right - left) <= allowed).all():
            raise SolverError("the rates differ too much for the cumulants to be found to 1e-6")
    return np.where(abs(right) > noise, right, 0.0).astype(float)


def _expansion(
    weighted: list[Callable[[Longs], Longs]], solve: Callable[[Longs], Longs], vector: Longs, dual: Longs
) -> Longs:
    """Differentiate the eigenvalue equation again and again at s = 0, where its eigenvector is `vector`.

    `weighted` applies each derivative of the tilted generator, and `dual` is the other eigenvector.
    """
    derivatives, vectors = list[np.longdouble](), [vector]
    for order in range(1, len(weighted) + 1):
        terms = [(math.comb(order, k), k - 1, vectors[order - k]) for k in range(1, order + 1)]
        pushed = np.sum([count * weighted[k](each) for count, k, each in terms], axis=0)
        derivatives.append(dual @ pushed)
        if order < len(weighted):
            found = solve(
                np.sum([count * derivatives[k] * each for count, k, each in terms], axis=0) - pushed
            )
            vectors.append(found - (dual @ found) * vector)
    return np.array(derivatives)


class _Inverse:
    """Solves linear systems in a generator. As that is singular, the busiest state's entry is held at 0."""

    def __init__(self, chain: Jumps, law: Longs) -> None:
        self.chain, self.rate = chain, chain.rate.astype(np.longdouble)
        self.others = np.delete(np.arange(chain.size), (law * chain.totals(chain.rate)).argmax())
        self.factors = factorised(chain.generator()[self.others][:, self.others])

    def of_column(self, goal: Longs) -> Longs:
        """Find x with Q x = `goal`."""
        chain = self.chain
        return self._refined(
            goal, "N", lambda x: chain.totals(self.rate * (x[chain.target] - x[chain.source]))
        )

    def of_row(self, goal: Longs) -> Longs:
        """Find x with x Q = `goal`."""
        chain, backward = self.chain, self.chain._replace(source=self.chain.target)

        def gain(x: Longs) -> Longs:
            flow = self.rate * x[chain.source]
            return backward.totals(flow) - chain.totals(flow)

        return self._refined(goal, "T", gain)

    def _refined(self, goal: Longs, side: str, product: Callable[[Longs], Longs]) -> Longs:
        """Solve in doubles, and correct by residuals that have more digits."""
        x = np.zeros_like(goal)
        for _ in range(_REFINEMENTS):
            x[self.others] += self.factors.solve((goal - product(x))[self.others].astype(float), side)
        return x
