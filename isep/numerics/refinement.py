"""The stationary law of a large Markov chain, by iteration, with a bound on the error of every probability.

With one state's weight held fixed, the balance equations are A x = b, and the inverse of A has no negative
entry. So any y with A y ≥ |b − A x| bounds the error of x, entry by entry, however x and y were found.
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
_ROUNDING = 16 * np.finfo(np.longdouble).eps
_ROUNDS, _SWEEPS, _KRYLOV = 8, 20, 50


class BoundedLaw(NamedTuple):
    law: Longs
    error: float
    """The largest relative error of a probability."""


def stationary_law(rates: sparse.csr_array, restarts: int = 4) -> BoundedLaw:
    """`rates[i, j]` leads from i to j ≠ i in an irreducible chain. `restarts` limits the effort.

    It is fastest if most moves go one way in the order of the states.
    """
    with np.errstate(all="ignore"):  # whatever overflows fails the bound
        balance = _Balance(rates, restarts)
        law = balance.swept(np.ones(rates.shape[0]), _SWEEPS).astype(np.longdouble)
        for _ in range(_ROUNDS):
            if not (law > 1e-290).all():
                break
            gain = balance.gain(law)
            if np.abs(gain / (law * balance.outflow)).max() < 4 * _ROUNDING:
                break
            step = balance.solve(gain, law, 1e-7)
            law = np.maximum(law + step, law / 1000)
            if np.abs(step / law).max() > 0.1:
                law = balance.swept(law.astype(float), _SWEEPS).astype(np.longdouble)
        error = balance.error(law) if (law > 1e-290).all() else np.inf
    if not error <= TOLERANCE:
        raise SolverError("the rates differ too much for the stationary state to be found to 1e-9")
    return BoundedLaw(law / law.sum(), error)


class _Balance:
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

    def gain(self, law: Longs) -> Longs:
        return self.long_inflow @ law - self.long_outflow * law

    def swept(self, law: Floats, sweeps: int) -> Floats:
        """Sweeps never subtract, so they find the size of the smallest probabilities."""
        flow = law * self.outflow
        for _ in range(sweeps):
            flow = self.backward(self.below @ self.forward(self.above @ flow))
            flow /= flow.max()
        law = flow / self.outflow
        return law / law.max()

    def anchor(self, law: Longs) -> int:
        """The state whose weight is held fixed: the one that is entered most often."""
        return int((law * self.outflow).argmax())

    def solve(self, source: Longs, law: Longs, tolerance: float) -> Floats:
        """A⁻¹ source, roughly, with each entry measured against that of `law`."""
        from scipy.sparse.linalg import LinearOperator, gmres

        anchor, scale = self.anchor(law), (law * self.outflow).astype(float)

        def spread(relative: Floats) -> Floats:
            change = self.backward(self.forward(relative * scale)) / self.outflow
            return change - change[anchor] / weights[anchor] * weights

        def loss(relative: Floats) -> Floats:
            change = spread(relative)
            return (self.outflow * change - self.inflow @ change) / scale

        # The anchor takes up what the others are given. Its own equation then follows from theirs.
        weights, goal = law.astype(float), source.copy()
        goal[anchor] = 0
        goal[anchor] = -goal.sum()
        operator = LinearOperator(self.inflow.shape, loss, dtype=float)
        relative = (goal / scale).astype(float)
        return spread(gmres(operator, relative, rtol=tolerance, restart=_KRYLOV, maxiter=self.restarts)[0])

    def error(self, law: Longs) -> float:
        """Of the normalised law. Infinite if no bound is found."""
        imbalance = np.abs(self.gain(law)) + _ROUNDING * law * self.outflow
        bound = self.solve(2 * imbalance, law, 1e-7).astype(np.longdouble)
        anchor = self.anchor(law)
        bound[anchor] = 0
        holds = -self.gain(bound) - _ROUNDING * np.abs(bound) * self.outflow >= imbalance
        holds[anchor] = True
        return 2 * float((bound / law).max()) if holds.all() else np.inf
