"""One closed class of a small ring: its stationary distribution, its gap, and the statistics of its current.

A closed class is a set of configurations that all reach each other, and that the ring never leaves. The rates
do not change under a rotation. So the generator of a class splits into blocks, one for each wave number of
the rotations that map the class onto itself, and each block has about 1/L of its size. The block of the wave
number 0 is the chain of the shapes. It holds all but the gap, which may lie in any block.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from isep.errors import SolverError
from isep.exact import configurations, ring_hops
from isep.exact.configurations import Configurations
from isep.model import Model
from isep.model.hop_rule import AnyModel
from isep.numerics import cumulants, perron, refinement, stationary
from isep.numerics.jumps import Jumps
from isep.numerics.refinement import Longs
from isep.numerics.series import Floats, Ints
from isep.numerics.slowest_mode import Block

ORDERS = 4
"""The number of cumulants."""
MAX_TILT = 50
"""The largest |bias × length of a hop|."""

_MOST_ELIMINATED = 2000  # shapes, for the dense elimination that never fails


class SeveralClasses(ValueError):
    """A start may end in closed classes that are no rotations of each other."""


class ClosedClass:
    """The class to which a ring goes from the given headways, or for None from any configuration.

    Of several that are rotations of each other it is the first.
    """

    def __init__(self, model: AnyModel, N: int, L: int, headways: Ints | None) -> None:
        self.ring = ring = Configurations(N, L, model.footprint, configurations.MAX_SPARSE_STATES)
        hops = ring_hops.hops(ring, ring_hops.rates_by_length(model, ring))
        self.members = _reached(ring, hops, headways)
        """The numbers of its configurations."""
        place = np.full(ring.size, -1)
        place[self.members] = np.arange(len(self.members))
        one = ring.occupation[self.members[:1]]
        period = next(k for k in range(1, L + 1) if place[ring.numbers(np.roll(one, k, axis=1))[0]] >= 0)
        self._rotations = L // period
        self._shapes = configurations.shapes(place[ring.rotated(period)[self.members]], self._rotations)
        self._copies = np.bincount(self._shapes.shape)

        shape, turns, examples = self._shapes
        own = hops.only(np.isin(hops.source, self.members[examples]))
        self._unit = float(own.rate.max(initial=0.0)) or 1.0  # of time, so that no product of rates overflows
        source, target = place[own.source], place[own.target]
        self._chain = Jumps(len(examples), shape[source], shape[target], own.step, own.rate / self._unit)
        self._turns = turns[target]

    def probability(self) -> Floats:
        """Give the stationary probability of each configuration of the ring, which is 0 outside the class."""
        probability = np.zeros(self.ring.size)
        probability[self.members] = (self._law / self._copies)[self._shapes.shape]
        return probability

    def cumulants(self) -> Floats:
        """Give the cumulants of the sum of all signed hop lengths, per unit time, in the long run."""
        return self._unit * cumulants.cumulants(self._chain, self._law, ORDERS)

    def scgf(self, bias: float) -> float:
        """Give the scaled cumulant generating function of that sum: the tilted generator's top eigenvalue."""
        return self._unit * perron.largest_eigenvalue(self._chain, bias)

    def gap(self) -> float:
        """Give the least rate of decay among the eigenvalues other than 0. A frozen ring has NaN."""
        if len(self.members) == 1:
            return np.nan
        searched = ((block, block.slowest()) for block in self._blocks())
        block, modes = max(searched, key=lambda pair: pair[1].values[0].real)
        return self._unit * block.checked(modes)

    @cached_property
    def _law(self) -> Longs:
        """The stationary distribution of the shapes."""
        if self._chain.size == 1:
            return np.ones(1, np.longdouble)
        rates = self._chain.between_states.matrix()
        try:
            return refinement.stationary_law(rates).law
        except SolverError:
            if self._chain.size > _MOST_ELIMINATED:
                raise
        return stationary.stationary_law(rates).floats().astype(np.longdouble)

    def _blocks(self) -> Iterator[Block]:
        """Yield the block of each wave number. Those of opposite waves are conjugate, so half of them do."""
        chain, root = self._chain, np.sqrt(self._law).astype(float)
        if not root.all():
            raise SolverError("the gap cannot be found, as a stationary probability is below 1e-300")
        scaled, fastest = chain.rate * root[chain.source] / root[chain.target], chain.totals(chain.rate).max()
        for wave in range(self._rotations // 2 + 1):
            # A shape with a symmetry of its own carries only the waves that have it too.
            kept = np.flatnonzero(wave * self._copies % self._rotations == 0)
            if len(kept) > (wave == 0):
                phases = np.exp(2j * np.pi * (wave * self._turns % self._rotations) / self._rotations)
                yield Block(
                    chain.generator(scaled * phases)[kept][:, kept], fastest, root[kept] * (wave == 0)
                )


def check_biases(model: AnyModel, biases: Sequence[float] | Floats) -> None:
    """Refuse a bias whose weights would be too large to compute with."""
    longest = model.jump if isinstance(model, Model) else model.table.longest
    if not (largest := np.abs(biases).max(initial=0.0)) * longest <= MAX_TILT:
        raise ValueError(
            f"must be at most {MAX_TILT / longest:g} in size, or {MAX_TILT} over the longest hop, "
            f"not {largest:g}"
        )


def _reached(ring: Configurations, hops: Jumps, headways: Ints | None) -> Ints:
    from scipy.sparse.csgraph import breadth_first_order  # slow to import

    rates, reached = hops.matrix(), np.arange(ring.size)
    if headways is not None:
        reached = np.sort(breadth_first_order(rates, ring.with_headways(headways), return_predecessors=False))
    classes = [reached[each] for each in stationary.closed_classes(rates[reached][:, reached])]
    kinds = len({ring.shapes.shape[each].min() for each in classes}) if len(classes) > 1 else 1
    if kinds > 1:
        raise SeveralClasses(
            f"start may end in {kinds:,} different closed classes: give headways that lie in one of them"
        )
    return classes[0]
