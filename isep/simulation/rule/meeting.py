"""When the rings of a rule have forgotten their start.

Beside each replica run two *probes* in its sector: one starts as a jam, and the other spread out. They enter
no estimate, and are dropped once they have met.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from isep.numerics.series import Floats, Ints
from isep.simulation import settling
from isep.simulation.tally import BATCH

JAMMED, SPREAD = slice(BATCH, 2 * BATCH), slice(2 * BATCH, 3 * BATCH)
"""Where the probes stand among the rings of a batch, behind its replicas."""

_REMEMBERED = 8  # looks at the slowest rate, which reach back to half of the time


def probes(headways: Ints, block: int) -> Ints:
    """Rearrange the empty sites of each ring in whole blocks: first all into one gap, and then evenly."""
    blocks, remainders = np.divmod(headways - 1, block)
    total, N = blocks.sum(axis=1, keepdims=True), headways.shape[1]
    jammed, spread = total * (np.arange(N) == N - 1), np.diff(np.arange(N + 1) * total // max(N, 1))
    return np.concatenate([1 + remainders + block * each for each in (jammed, spread)])


class Meeting(NamedTuple):
    has_crossed: np.ndarray
    """Tells for each measure of clustering whether the jams have once fallen to the spread probes' value."""
    lead: np.ndarray
    """Tells for each length who has hopped more in every stage since all measures crossed: 1 for the jams,
    −1 for the spread probes, and 0 for neither.
    """
    met_at: np.ndarray
    slowest: Floats
    """The rate of the slowest hop that any ring could make, at each of the latest looks."""

    @classmethod
    def new(cls, measures: int, lengths: int) -> Self:
        lead, slowest = np.zeros(lengths, np.int64), np.full(_REMEMBERED, math.inf)
        return cls(np.zeros(measures, bool), lead, np.array(math.inf), slowest)

    @property
    def longest_wait(self) -> float:
        """The mean wait for the slowest hop that was possible lately."""
        return float(1 / self.slowest.min())

    def note_rates(self, slowest: Floats) -> None:
        self.slowest[:] = [*self.slowest[1:], slowest.min()]

    def look(self, now: float, clustering: Ints, hops: Ints, is_frozen: np.ndarray) -> None:
        """Note whether the probes have met. `hops` are those since the last look."""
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
