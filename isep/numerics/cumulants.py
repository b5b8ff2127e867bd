"""The cumulants per unit time of the counter of a Markov chain, by perturbation theory.

Weight each jump by exp(s × its step). The largest eigenvalue μ(s) of that tilted generator is the scaled
cumulant generating function: its derivatives at s = 0 are the cumulants. Each derivative of the eigenvector
solves a linear system in the untilted generator, so one factorisation serves them all. The right and the left
eigenvector give the same cumulants with different rounding errors, and so check each other.
"""

import math
from collections.abc import Callable

import numpy as np

from isep.errors import SolverError
from isep.numerics.jumps import TOLERANCE, Jumps, factorised
from isep.numerics.refinement import Longs
from isep.numerics.series import Floats

_REFINEMENTS = 6
"""The steps of iterative refinement in each solve. Set by judgement: more cost time, and may add digits."""
_NOISE = 1e-15
"""The share of the moment Σ flow × |step|^n below which the n-th cumulant cannot be told from 0.

It is a few times the rounding error of a float.
"""


def cumulants(chain: Jumps, stationary: Longs, orders: int) -> Floats:
    """Return the first `orders` cumulants, per unit time, of the summed steps of a Markov chain's jumps.

    The chain must be irreducible, with the given stationary distribution, and `orders` at least 2. A cumulant
    that is within rounding of 0 is returned as 0. Raises SolverError unless each is right to TOLERANCE,
    relative to the larger of itself and the second cumulant.
    """
    rate, ones = chain.rate.astype(np.longdouble), np.ones(chain.size, np.longdouble)
    weighted = [chain.matrix(rate * chain.step**order) for order in range(1, orders + 1)]
    with np.errstate(all="ignore"):  # whatever overflows fails the comparison
        solver = _GeneratorSolver(chain.between_states, stationary)
        right = _eigenvalue_derivatives([each.dot for each in weighted], solver.solve_right, ones, stationary)
        left = _eigenvalue_derivatives([each.T.dot for each in weighted], solver.solve_left, stationary, ones)
        flow = stationary[chain.source] * rate
        noise = _NOISE * np.array([flow @ abs(chain.step) ** order for order in range(1, orders + 1)])
        allowed = np.maximum(TOLERANCE / 10 * np.maximum(abs(right), right[1]), noise)
        if not (abs(right - left) <= allowed).all():
            raise SolverError(
                "the rates differ too much for the cumulants to be found to a relative error of 1e-6"
            )
    return np.where(abs(right) > noise, right, 0.0).astype(float)


def _eigenvalue_derivatives(
    weighted: list[Callable[[Longs], Longs]], solve: Callable[[Longs], Longs], vector: Longs, dual: Longs
) -> Longs:
    """Return the derivatives at s = 0 of the largest eigenvalue of a tilted generator, from the first on.

    In that generator each jump's rate is multiplied by exp(s × its step). The derivatives follow from
    differentiating the eigenvalue equation repeatedly. `weighted[k]` applies derivative k + 1 of the tilted
    generator, and `solve` solves a linear system in the untilted one. `vector` is the eigenvector at s = 0 on
    the side that is expanded, and `dual` the one on the other side.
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


class _GeneratorSolver:
    """A solver of the linear systems Q x = b and x Q = b, where Q is the generator of a Markov chain.

    Q is singular, so the entry of x for the most often visited state is fixed at 0.
    """

    def __init__(self, chain: Jumps, stationary: Longs) -> None:
        self.chain, self.rate = chain, chain.rate.astype(np.longdouble)
        self.others = np.delete(np.arange(chain.size), (stationary * chain.totals(chain.rate)).argmax())
        self.factors = factorised(chain.generator()[self.others][:, self.others])

    def solve_right(self, goal: Longs) -> Longs:
        """Return a column vector x with Q x = `goal`, where Q is the chain's generator."""
        chain = self.chain
        return self._solve_and_refine(
            goal, "N", lambda x: chain.totals(self.rate * (x[chain.target] - x[chain.source]))
        )

    def solve_left(self, goal: Longs) -> Longs:
        """Return a row vector x with x Q = `goal`, where Q is the chain's generator."""
        chain, backward = self.chain, self.chain._replace(source=self.chain.target)

        def net_inflow(x: Longs) -> Longs:
            flow = self.rate * x[chain.source]
            return backward.totals(flow) - chain.totals(flow)

        return self._solve_and_refine(goal, "T", net_inflow)

    def _solve_and_refine(self, goal: Longs, side: str, product: Callable[[Longs], Longs]) -> Longs:
        """Solve product(x) = `goal` in doubles, with iterative refinement by residuals in long doubles.

        `side` is "N" for the generator and "T" for its transpose, as SuperLU takes them.
        """
        x = np.zeros_like(goal)
        for _ in range(_REFINEMENTS):
            x[self.others] += self.factors.solve((goal - product(x))[self.others].astype(float), side)
        return x
