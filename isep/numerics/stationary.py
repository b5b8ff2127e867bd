"""The closed classes of a Markov chain, its stationary distribution, and its absorption probabilities.

The distribution comes from the elimination of Grassmann, Taksar and Heyman (the GTH algorithm). That variant
of Gaussian elimination never subtracts, so each probability keeps its relative accuracy, however much the
rates differ.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from isep.errors import SolverError
from isep.numerics.series import Floats
from isep.numerics.wide import Wide

if TYPE_CHECKING:
    from scipy import sparse


def stationary_distribution(rates: sparse.csr_array) -> Wide:
    """Return the stationary distribution of an irreducible chain, by GTH elimination.

    `rates[i, j]` is the rate from state i to state j. The diagonal is ignored. Raises SolverError if the
    elimination meets a state that cannot reach the remaining ones.

    The method needs 16 bytes for each pair of states, so lump a large chain by its symmetries first.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee  # slow to import

    size = rates.shape[0]
    order = reverse_cuthill_mckee(rates)[::-1]  # keeps the fill-in within a band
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
    weights = Wide.of(np.ones(size))
    for state in range(1, size):
        weights[state] = (weights[:state] * table[:state, state]).sum()
    return (weights / weights.sum())[np.argsort(order)]


def closed_classes(rates: sparse.csr_array) -> list[np.ndarray]:
    """Return the closed classes (ergodic components) of a chain, as arrays of states.

    A closed class is a set of states that all reach each other, and that the chain never leaves. The classes
    are sorted by their lowest state.
    """
    from scipy.sparse.csgraph import connected_components  # slow to import

    count, label = connected_components(rates, connection="strong")
    source, target = rates.nonzero()
    leaking = set(label[source[label[source] != label[target]]])
    members = np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])
    return sorted((members[k] for k in range(count) if k not in leaking), key=min)


def absorption(rates: sparse.csr_array, classes: list[np.ndarray], start: Floats) -> Floats:
    """Return the probability that a chain which starts in the distribution `start` ends in each class.

    `classes` lists all closed classes. Each is merged into one state, from which the chain starts again. The
    probabilities are then proportional to the stationary distribution of that restarting chain, so they have
    the accuracy of `stationary_distribution`.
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
    restart, moves = node.max() + 1, rates.tocoo()
    leaves = is_transient[moves.row]
    sources = np.concatenate([node[moves.row[leaves]], np.arange(count), np.full(len(start), restart)])
    targets = np.concatenate([node[moves.col[leaves]], np.full(count, restart), node])
    new_rates = np.concatenate([moves.data[leaves], np.ones(count), start])
    restarting = sparse.csr_array((new_rates, (sources, targets)), shape=(restart + 1, restart + 1))
    restarting.eliminate_zeros()
    (reached,) = closed_classes(restarting)
    ends, chances = stationary_distribution(restarting[reached][:, reached])[reached < count], np.zeros(count)
    chances[reached[reached < count]] = (ends / ends.sum()).floats()
    return chances
