"""Detect when the rings of a hop rule have forgotten their start.

Beside each replica run two extra rings in the same sector, called *probes*. One starts as a single jam, and
the other with its particles spread out evenly. The probes of a batch have *met* when these opposite starts
can no longer be told apart. That takes two steps. First, the jammed probes must at some time have been no
more clustered than the spread ones, by each measure of clustering. After that, neither group may have stayed
ahead in the number of hops of any length. The probes enter no estimate, and are dropped once they have met.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from isep.numerics.series import Floats, Ints
from isep.simulation import settling
from isep.simulation.tally import BATCH

JAMMED, SPREAD = slice(BATCH, 2 * BATCH), slice(2 * BATCH, 3 * BATCH)
"""The rows of the two kinds of probe among the rings of a batch. The replicas come first."""

_REMEMBERED_CHECKS = 8
"""The number of recent checks for which the slowest rate is kept.

Each check comes 10% later than the one before, so eight of them reach back to about half of the time so far.
"""


def probes(headways: Ints, block: int) -> Ints:
    """Return a jammed and an evenly spread version of each ring in `headways`, to test the warm-up with.

    All jammed rings come first, and then all spread ones. Empty sites are moved only in whole blocks of
    `block` sites, so both stay in the sector of the original. A jammed ring has all blocks in its last gap,
    and a spread ring has them shared out evenly.
    """
    blocks, remainders = np.divmod(headways - 1, block)
    total, N = blocks.sum(axis=1, keepdims=True), headways.shape[1]
    jammed, spread = total * (np.arange(N) == N - 1), np.diff(np.arange(N + 1) * total // max(N, 1))
    return np.concatenate([1 + remainders + block * each for each in (jammed, spread)])


class Meeting(NamedTuple):
    """The state of a warm-up test: whether rings that started jammed and evenly spread look alike yet.

    Those rings are called probes, and have met once they look alike. The arrays are updated in place.
    """

    has_crossed: np.ndarray
    """For each measure of clustering, whether the jammed probes have ever fallen to the spread ones."""
    lead: np.ndarray
    """For each length of hop, the group that has hopped more in every stage since all measures crossed.

    It is 1 for the jammed probes, −1 for the spread probes, and 0 for neither.
    """
    met_at: np.ndarray
    """The model time at which the probes met, or infinity if they have not."""
    slowest: Floats
    """The rate of the slowest hop that any ring could make, at each of the latest checks."""

    @classmethod
    def new(cls, measures: int, lengths: int) -> Self:
        """Return a warm-up test before its first check, for so many clustering measures and hop lengths."""
        lead, slowest = np.zeros(lengths, np.int64), np.full(_REMEMBERED_CHECKS, math.inf)
        return cls(np.zeros(measures, bool), lead, np.array(math.inf), slowest)

    @property
    def longest_wait(self) -> float:
        """The mean waiting time of the slowest hop that was possible at any recent check of the warm-up."""
        return float(1 / self.slowest.min())

    def record_rates(self, slowest: Floats) -> None:
        """Add the smallest of the rings' `slowest` rates to the list of recent ones, and drop the oldest."""
        self.slowest[:] = [*self.slowest[1:], slowest.min()]

    def check(self, now: float, clustering: Ints, hops: Ints, is_frozen: np.ndarray) -> None:
        """Compare the rings that started jammed and evenly spread, and set `met_at` to `now` if they agree.

        Each array has rows for the replicas, then their jammed copies, and then their spread ones. `hops`
        counts the hops since the previous check. The copies of frozen replicas are left out.
        """
        is_live = ~is_frozen[:BATCH]
        if (is_frozen.reshape(3, BATCH) == is_live).any():
            return  # a probe has frozen and its replica has not, or the other way round
        lead = np.sign((hops[JAMMED] - hops[SPREAD])[is_live].sum(axis=0))
        if self.has_crossed.all():
            self.lead[self.lead != lead] = 0
        else:
            self.has_crossed[:] |= settling.have_crossed(
                clustering[JAMMED][is_live], clustering[SPREAD][is_live]
            )
            self.lead[:] = lead
        if self.has_crossed.all() and not self.lead.any():
            self.met_at[...] = now
