"""The closed classes of a Markov chain, and its stationary law by Grassmann, Taksar and Heyman.

Their elimination never subtracts, so each probability keeps its digits, however much the rates differ.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from isep.errors import SolverError
from isep.numerics.series import Floats
from isep.numerics.wide import Wide

if TYPE_CHECKING:
    from scipy import sparse


def stationary_law(rates: sparse.csr_array) -> Wide:
    """`rates[i, j]` leads from i to j in an irreducible chain. The diagonal is ignored.

    It takes 16 bytes for each pair of states, so lump a large chain by its symmetries first.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee  # slow to import

    size = rates.shape[0]
    order = reverse_cuthill_mckee(rates)[::-1]  # keeps the fill within a band
    table = Wide.of(rates.toarray()[np.ix_(order, order)])
    for last in range(size - 1, 0, -1):
        sources, targets = (
            np.flatnonzero(table.mantissa[:last, last]),
            np.flatnonzero(table.mantissa[last, :last]),
        )
        if not targets.size:
            raise SolverError("the chain is not irreducible: some of its states cannot reach the others")
        onward = table[last, targets]
        table[sources, last] = table[sources, last] / onward.sum()
        block = np.ix_(sources, targets)
        table[block] = table[block] + table[sources[:, None], last] * onward
    law = Wide.of(np.ones(size))
    for state in range(1, size):
        law[state] = (law[:state] * table[:state, state]).sum()
    return (law / law.sum())[np.argsort(order)]


def closed_classes(rates: sparse.csr_array) -> list[np.ndarray]:
    """List the sets of states that reach each other and that the chain never leaves, by their first state."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    count, label = connected_components(rates, connection="strong")
    source, target = rates.nonzero()
    leaking = set(label[source[label[source] != label[target]]])
    members = np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])
    return sorted((members[k] for k in range(count) if k not in leaking), key=min)


def absorption(rates: sparse.csr_array, classes: list[np.ndarray], start: Floats) -> Floats:
    """Return the chance that a chain which starts in the distribution `start` ends in each closed class.

    Each class becomes one state that leads back to the start. The chances are then in proportion to the
    stationary distribution, and so keep their digits too.
    """
    from scipy import sparse  # slow to import

    count, node = len(classes), np.full(len(start), -1)
    for number, members in enumerate(classes):
        node[members] = number
    is_transient = node < 0
    if count == 1:
        return np.ones(1)
    if not start[is_transient].any():
        return np.array([start[members].sum() for members in classes])
    node[is_transient] = count + np.arange(is_transient.sum())
    hub, moves = node.max() + 1, rates.tocoo()
    leaves = is_transient[moves.row]
    sources = np.concatenate([node[moves.row[leaves]], np.arange(count), np.full(len(start), hub)])
    targets = np.concatenate([node[moves.col[leaves]], np.full(count, hub), node])
    speeds = np.concatenate([moves.data[leaves], np.ones(count), start])
    renewed = sparse.csr_array((speeds, (sources, targets)), shape=(hub + 1, hub + 1))
    renewed.eliminate_zeros()
    (reached,) = closed_classes(renewed)
    ends, chances = stationary_law(renewed[reached][:, reached])[reached < count], np.zeros(count)
    chances[reached[reached < count]] = (ends / ends.sum()).floats()
    return chances
