"""A Markov chain as the list of its jumps, each of which adds a step to a counter."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isep.errors import SolverError
from isep.numerics.series import Floats, Ints

if TYPE_CHECKING:
    from scipy import sparse
    from scipy.sparse.linalg import SuperLU

TOLERANCE = 1e-6
"""The relative error beyond which a solver of such a chain refuses. Most results are far more accurate."""


class Jumps(NamedTuple):
    """Two jumps may join the same states, and one may end where it began."""

    size: int
    """The number of states."""
    source: Ints
    target: Ints
    step: Ints
    rate: Floats

    def matrix(self, values: np.ndarray | None = None) -> sparse.csr_array:
        """Add up a value of each jump, by default its rate, at the place [source, target]."""
        from scipy import sparse  # slow to import

        entries = self.rate if values is None else values
        return sparse.csr_array((entries, (self.source, self.target)), shape=(self.size, self.size))

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Add up a value of each jump at its source."""
        sums = np.zeros(self.size, values.dtype)
        np.add.at(sums, self.source, values)
        return sums

    def generator(self, values: np.ndarray | None = None) -> sparse.csr_array:
        """Give `matrix`, less the total rate of each state on the diagonal."""
        from scipy import sparse  # slow to import

        return self.matrix(values) - sparse.diags_array(self.totals(self.rate), format="csr")

    def only(self, is_kept: np.ndarray) -> Jumps:
        """Keep some of the jumps, and all states."""
        return Jumps(self.size, *(column[is_kept] for column in self[1:]))

    @property
    def between_states(self) -> Jumps:
        """The jumps that lead to another state. They alone decide the stationary distribution."""
        return self.only(self.source != self.target)


def factorised(matrix: sparse.csr_array) -> SuperLU:
    """Factorise a regular matrix that has the signs of a generator. Raises SolverError if that fails."""
    from scipy.sparse.linalg import splu  # slow to import

    try:
        # Pivots on the diagonal are safe with these signs, and keep the factors sparse.
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        raise SolverError("the rates differ too much for the generator to be factorised") from None
