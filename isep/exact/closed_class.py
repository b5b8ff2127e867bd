"""One closed class of a small ring: its stationary distribution, spectral gap and current fluctuations.

A closed class, or ergodic component, is a set of configurations that can all reach each other and that the
ring never leaves. The rates do not change when the ring is rotated. So a Fourier transform over the rotations
that map the class onto itself splits its generator into blocks, one for each wave number, and each about 1/L
of the full size.

Configurations that are rotations of each other are said to have the same shape. The block with the wave
number 0 is the Markov chain of the shapes, and it gives every result except the gap. The slowest mode may lie
in any block, so the gap needs them all.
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
"""The number of cumulants of the current that are computed."""
MAX_TILT = 50
"""The largest allowed |bias × hop length|, which is the exponent of the factor on a tilted rate.

It is a choice by judgement, which keeps the tilted rates and their products well within the range of floats.
"""

_MOST_ELIMINATED = 2000
"""The most shapes for which dense elimination is used if the iterative solver fails.

The elimination always succeeds, but needs 16 bytes for each pair of shapes: 64 MB at this limit, which is a
choice by judgement.
"""


class SeveralClasses(ValueError):
    """The error for a start that can end in several closed classes that are not rotations of each other."""


class ClosedClass:
    """The closed class in which a ring of N particles on L sites ends up, and its exact results.

    The ring starts from `headways`, or from any configuration if that is None. If it can end in several
    classes that are rotations of each other, the first is taken. If they differ by more, `SeveralClasses` is
    raised.
    """

    def __init__(self, model: AnyModel, N: int, L: int, headways: Ints | None) -> None:
        self.ring = ring = Configurations(N, L, model.footprint, configurations.MAX_SPARSE_STATES)
        hops = ring_hops.hops(ring, ring_hops.rates_by_length(model, ring))
        self.members = _reached_class(ring, hops, headways)
        """The indices in `ring` of the configurations that belong to the class."""
        place = np.full(ring.size, -1)
        place[self.members] = np.arange(len(self.members))
        one = ring.occupation[self.members[:1]]
        period = next(k for k in range(1, L + 1) if place[ring.numbers(np.roll(one, k, axis=1))[0]] >= 0)
        self._rotations = L // period
        self._shapes = configurations.shapes(place[ring.rotated(period)[self.members]], self._rotations)
        self._copies = np.bincount(self._shapes.shape)

        shape, turns, examples = self._shapes
        own = hops.only(np.isin(hops.source, self.members[examples]))
        # Rates are measured in units of the largest, so that no product of rates overflows.
        self._rate_unit = float(own.rate.max(initial=0.0)) or 1.0
        source, target = place[own.source], place[own.target]
        self._chain = Jumps(len(examples), shape[source], shape[target], own.step, own.rate / self._rate_unit)
        self._turns = turns[target]

    def probability(self) -> Floats:
        """Return the stationary probability of every configuration of the ring. It is 0 outside the class."""
        probability = np.zeros(self.ring.size)
        probability[self.members] = (self._stationary / self._copies)[self._shapes.shape]
        return probability

    def cumulants(self) -> Floats:
        """Return the first four cumulants of the total displacement Y, per unit time, in the long-time limit.

        Y is the sum of the signed lengths of all hops.
        """
        return self._rate_unit * cumulants.cumulants(self._chain, self._stationary, ORDERS)

    def scgf(self, bias: float) -> float:
        """Return the scaled cumulant generating function of the total displacement, at s = `bias`.

        It is the largest eigenvalue of the tilted generator, in which a hop of k sites is weighted by
        exp(sk).
        """
        return self._rate_unit * perron.largest_eigenvalue(self._chain, bias)

    def gap(self) -> float:
        """Return the spectral gap, the smallest decay rate −Re among the generator's nonzero eigenvalues.

        It is NaN for a frozen ring, whose class is a single configuration.
        """
        if len(self.members) == 1:
            return np.nan
        searched = ((block, block.slowest()) for block in self._blocks())
        block, modes = max(searched, key=lambda pair: pair[1].values[0].real)
        return self._rate_unit * block.checked(modes)

    @cached_property
    def _stationary(self) -> Longs:
        """The stationary distribution in the class, with the rotations of a configuration as one state."""
        if self._chain.size == 1:
            return np.ones(1, np.longdouble)
        rates = self._chain.between_states.matrix()
        try:
            return refinement.stationary_distribution(rates).distribution
        except SolverError:
            if self._chain.size > _MOST_ELIMINATED:
                raise
        return stationary.stationary_distribution(rates).floats().astype(np.longdouble)

    def _blocks(self) -> Iterator[Block]:
        """Yield the diagonal blocks of the generator after a Fourier transform over the ring's rotations.

        There is a block for each wave number, rescaled by the square root of the stationary distribution.
        Opposite wave numbers have complex conjugate blocks, with the same decay rates, so only one of each
        pair is yielded.
        """
        chain, root = self._chain, np.sqrt(self._stationary).astype(float)
        if not root.all():
            raise SolverError("the gap cannot be found, as a stationary probability is below 1e-300")
        scaled, fastest = chain.rate * root[chain.source] / root[chain.target], chain.totals(chain.rate).max()
        for wave in range(self._rotations // 2 + 1):
            # A shape that some rotation maps onto itself occurs only in waves with that same symmetry.
            kept = np.flatnonzero(wave * self._copies % self._rotations == 0)
            if len(kept) > (wave == 0):
                phases = np.exp(2j * np.pi * (wave * self._turns % self._rotations) / self._rotations)
                yield Block(
                    chain.generator(scaled * phases)[kept][:, kept], fastest, root[kept] * (wave == 0)
                )


def check_biases(model: AnyModel, biases: Sequence[float] | Floats) -> None:
    """Raise ValueError if any bias, multiplied by the model's longest hop, exceeds MAX_TILT in size.

    A bias s gives a hop of k sites the weight exp(sk), which must stay well within the range of floats.
    """
    longest = model.jump if isinstance(model, Model) else model.table.longest
    if not (largest := np.abs(biases).max(initial=0.0)) * longest <= MAX_TILT:
        raise ValueError(
            f"must be at most {MAX_TILT / longest:g} in size, or {MAX_TILT} over the longest hop, "
            f"not {largest:g}"
        )


def _reached_class(ring: Configurations, hops: Jumps, headways: Ints | None) -> Ints:
    """Return the indices of the configurations in the closed class that the ring reaches from `headways`.

    None stands for any start. Of several classes that are rotations of each other, the first is returned.
    Raises SeveralClasses if they differ by more.
    """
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
