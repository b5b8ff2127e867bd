"""The stationary distribution of a large Markov chain, by iterative refinement with an error bound.

Gauss–Seidel sweeps first find the order of magnitude of every probability. GMRES then computes corrections
from residuals that are held in long doubles.

The bound does not rely on the convergence of either. With the weight of one state held fixed, the balance
equations are A x = b, and the inverse of A has no negative entry. So any y with A y ≥ |b − A x| bounds the
error of x entry by entry, however x and y were found.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isep.errors import SolverError
from isep.numerics.series import Floats

if TYPE_CHECKING:
    from scipy import sparse

Longs = NDArray[np.longdouble]

TOLERANCE = 2e-10
"""The largest bound on the relative error of a probability that is accepted.

It is set by judgement, a factor 5 below the 1e-9 that the error message names.
"""
_ROUNDING = 16 * np.finfo(np.longdouble).eps
"""The allowance for rounding in one balance equation, relative to its flow. The 16 is set by judgement."""
_ROUNDS, _SWEEPS, _KRYLOV = 8, 20, 50
"""The most corrections, the Gauss–Seidel sweeps in a row, and the size of the Krylov space of GMRES.

They are set by judgement. They decide the time and whether the bound is met, but not whether it is true.
"""


class BoundedDistribution(NamedTuple):
    """A stationary distribution, with a bound on its error."""

    distribution: Longs
    error: float
    """A bound on the relative error of every probability."""


def stationary_distribution(rates: sparse.csr_array, restarts: int = 4) -> BoundedDistribution:
    """Return the stationary distribution of an irreducible chain, with a bound on its relative error.

    `rates[i, j]` is the rate from state i to state j ≠ i. `restarts` limits the cycles of GMRES in each
    correction. The iteration is fastest if most jumps go the same way in the order of the states.

    Raises SolverError if the bound exceeds TOLERANCE.
    """
    with np.errstate(all="ignore"):  # whatever overflows fails the bound
        balance = _Balance(rates, restarts)
        distribution = balance.gauss_seidel(np.ones(rates.shape[0]), _SWEEPS).astype(np.longdouble)
        for _ in range(_ROUNDS):
            if not (distribution > 1e-290).all():
                break
            residual = balance.net_inflow(distribution)
            if np.abs(residual / (distribution * balance.outflow)).max() < 4 * _ROUNDING:
                break
            step = balance.solve(residual, distribution, 1e-7)
            distribution = np.maximum(distribution + step, distribution / 1000)
            if np.abs(step / distribution).max() > 0.1:
                distribution = balance.gauss_seidel(distribution.astype(float), _SWEEPS).astype(np.longdouble)
        error = balance.error(distribution) if (distribution > 1e-290).all() else np.inf
    if not error <= TOLERANCE:
        raise SolverError(
            "the rates differ too much for the stationary state to be found to a relative error of 1e-9"
        )
    return BoundedDistribution(distribution / distribution.sum(), error)


class _Balance:
    """The balance equations of a chain, inflow = outflow at each state, and the steps that solve them."""

    def __init__(self, rates: sparse.csr_array, restarts: int) -> None:
        from scipy import sparse  # slow to import
        from scipy.sparse.linalg import splu

        self.restarts = restarts
        self.inflow = rates.T.tocsr()
        self.long_inflow = self.inflow.astype(np.longdouble)
        self.long_outflow = rates.astype(np.longdouble) @ np.ones(rates.shape[0], np.longdouble)
        self.outflow = self.long_outflow.astype(float)
        # Gauss–Seidel acts on flows, for which both triangles have a unit diagonal.
        jumps = self.inflow @ sparse.diags_array(1 / self.outflow)
        self.below, self.above = sparse.tril(jumps, format="csr"), sparse.triu(jumps, format="csr")
        unit = sparse.eye_array(rates.shape[0])
        self.forward, self.backward = (
            splu((unit - part).tocsc(), "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1).solve
            for part in (self.below, self.above)
        )

    def net_inflow(self, distribution: Longs) -> Longs:
        """Return the inflow minus the outflow of each state, which is 0 in the stationary state."""
        return self.long_inflow @ distribution - self.long_outflow * distribution

    def gauss_seidel(self, distribution: Floats, sweeps: int) -> Floats:
        """Improve a guess of the stationary distribution by this many symmetric Gauss–Seidel sweeps.

        The result is scaled to a maximum of 1. Sweeps never subtract, so they find the order of magnitude of
        even the smallest probabilities.
        """
        flow = distribution * self.outflow
        for _ in range(sweeps):
            flow = self.backward(self.below @ self.forward(self.above @ flow))
            flow /= flow.max()
        distribution = flow / self.outflow
        return distribution / distribution.max()

    def anchor(self, distribution: Longs) -> int:
        """Return the most often visited state, whose weight is held fixed to make the solution unique."""
        return int((distribution * self.outflow).argmax())

    def solve(self, source: Longs, distribution: Longs, tolerance: float) -> Floats:
        """Approximate the change of the weights that raises each state's net outflow by its `source`.

        The most often visited state is exempt, and keeps its weight. The method is GMRES with a Gauss–Seidel
        preconditioner. The residual of each state is measured relative to its flow under `distribution`, so
        that unlikely states count as much as likely ones.
        """
        from scipy.sparse.linalg import LinearOperator, gmres

        anchor, scale = self.anchor(distribution), (distribution * self.outflow).astype(float)

        def precondition(relative: Floats) -> Floats:
            change = self.backward(self.forward(relative * scale)) / self.outflow
            return change - change[anchor] / weights[anchor] * weights

        def relative_net_outflow(relative: Floats) -> Floats:
            change = precondition(relative)
            return (self.outflow * change - self.inflow @ change) / scale

        # The anchor's source balances the sum of all others, so that its equation follows from theirs.
        weights, goal = distribution.astype(float), source.copy()
        goal[anchor] = 0
        goal[anchor] = -goal.sum()
        operator = LinearOperator(self.inflow.shape, relative_net_outflow, dtype=float)
        relative = (goal / scale).astype(float)
        return precondition(
            gmres(operator, relative, rtol=tolerance, restart=_KRYLOV, maxiter=self.restarts)[0]
        )

    def error(self, distribution: Longs) -> float:
        """Return a bound on the relative error of every probability, once `distribution` is normalised.

        Returns infinity if no bound is found.
        """
        imbalance = np.abs(self.net_inflow(distribution)) + _ROUNDING * distribution * self.outflow
        bound = self.solve(2 * imbalance, distribution, 1e-7).astype(np.longdouble)
        anchor = self.anchor(distribution)
        bound[anchor] = 0
        holds = -self.net_inflow(bound) - _ROUNDING * np.abs(bound) * self.outflow >= imbalance
        holds[anchor] = True
        return 2 * float((bound / distribution).max()) if holds.all() else np.inf
