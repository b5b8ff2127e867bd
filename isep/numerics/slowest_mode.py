"""The eigenvalue with the largest real part, of a block of a Markov chain's generator.

Such a matrix A is far from normal. Its slowest mode may oscillate fast, so that it is not the eigenvalue
nearest to 0, and Arnoldi's method on A itself can settle on another. The method therefore runs on exp(tA),
where the slowest mode is the largest in size. A small block is solved whole.

A small residual does not yet mean a small error here. So `checked` searches again from the left, demands the
same rate of decay, and bounds the error by the angle between the two eigenvectors.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from isep.errors import SolverError
from isep.numerics.jumps import TOLERANCE
from isep.numerics.series import Floats

if TYPE_CHECKING:
    from scipy import sparse

_ALWAYS_WHOLE, _WHOLE_IF_NEED_BE = 200, 1500  # states; a dense solver takes 0.1 s and 10 s for these
_MEAN_JUMPS, _MOST_JUMPS = 20, 50  # of the fastest state in the time t, and where their Poisson series is cut
_KRYLOV, _RESTARTS, _FEW_RESTARTS, _RESIDUAL = 50, 200, 30, 1e-12
_MOST_TIES = 4
_CAUSE = "the gap cannot be found to 1e-6, as the rates differ too much from it"


class Modes(NamedTuple):
    """Some eigenvalues by falling real part, with their eigenvectors as columns of length 1."""

    values: np.ndarray
    vectors: np.ndarray


class Block(NamedTuple):
    """A block of a generator, scaled by the root of the stationary distribution so that nothing grows."""

    matrix: sparse.csr_array
    fastest: float
    """The largest total rate of a state."""
    steady: Floats
    """The eigenvector of length 1 for the eigenvalue 0, which does not count. All 0 if the block has none."""

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Multiply by the matrix, with the eigenvalue 0 moved to the left of all others."""
        return self.matrix @ x - 3 * self.fastest * np.multiply.outer(self.steady, self.steady @ x)

    def slowest(self, count: int = 1, seed: int = 0) -> Modes:
        """Find at least so many of the slowest modes. Raises SolverError if the search does not converge."""
        size = len(self.steady)
        modes = self._by_arnoldi(count, seed) if size > _ALWAYS_WHOLE else None
        if modes is None and size > _WHOLE_IF_NEED_BE:
            raise SolverError(f"{_CAUSE}: Arnoldi's method does not converge on so large a ring")
        values, vectors = np.linalg.eig(self.apply(np.eye(size))) if modes is None else modes
        order = np.argsort(-values.real, kind="stable")
        return Modes(values[order], vectors[:, order])

    def checked(self, right: Modes) -> float:
        """Give the rate at which the first of these modes decays, or raise SolverError if in doubt."""
        value, vector = right.values[0], right.vectors[:, 0]
        allowed, adjoint = TOLERANCE * -value.real, self._replace(matrix=self.matrix.conj().T.tocsr())
        for count in (1, _MOST_TIES):  # the search may first find another mode that decays just as slowly
            left = adjoint.slowest(count, seed=1)
            if (is_partner := abs(left.values.conj() - value) <= allowed).any():
                break
        partners = np.linalg.qr(left.vectors[:, is_partner])[0]  # a multiple eigenvalue has several
        overlap = np.linalg.norm(partners.conj().T @ vector)
        residual = np.linalg.norm(self.apply(vector) - value * vector) + np.finfo(float).eps * self.fastest
        if not (abs(left.values[0].real - value.real) <= allowed and residual <= allowed * overlap):
            raise SolverError(_CAUSE)
        return float(-value.real)

    def _by_arnoldi(self, count: int, seed: int) -> Modes | None:
        from scipy import sparse  # slow to import
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        size, jumps = len(self.steady), np.arange(_MOST_JUMPS + 1)
        chances = np.exp(jumps * np.log(_MEAN_JUMPS) - _MEAN_JUMPS - special.gammaln(jumps + 1))
        one_jump = (sparse.eye_array(size) + self.matrix / self.fastest).tocsr()

        def evolved(x: np.ndarray) -> np.ndarray:
            total = chances[-1] * x
            for chance in chances[-2::-1]:
                total = one_jump @ total + chance * x
            return total - self.steady * (self.steady @ total)

        start = np.random.default_rng(seed).normal(size=(size, 2)) @ [1, 1j]
        restarts = _RESTARTS if size > _WHOLE_IF_NEED_BE else _FEW_RESTARTS
        try:
            operator = LinearOperator((size, size), evolved, dtype=complex)
            _, vectors = eigs(operator, count, v0=start, ncv=_KRYLOV, maxiter=restarts, tol=_RESIDUAL)
        except ArpackError:
            return None
        return Modes((vectors.conj() * self.apply(vectors)).sum(axis=0), vectors)
