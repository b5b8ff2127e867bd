"""The test that a batch of a road's replicas has forgotten how it started.

Half of the replicas start empty, and half full. At first the full starts hold more particles everywhere. Once
chance has reversed that order in some part of the road, the trace of the start there is smaller than the
noise. The batch has *settled* when that has happened in every part. For I ≥ 2 there is a second condition.
Headways keep their residues modulo I, so those of the full starts must have left the road.
"""

from typing import NamedTuple, Self

import numpy as np

from isep.simulation.kernels.road_state import Traffic
from isep.simulation.settling import have_crossed
from isep.simulation.tally import BATCH

STRETCHES = 6
"""The number of equal parts, or *stretches*, of a road whose occupations are tested separately.

A choice by judgement: more stretches would find a more local trace of the start, but each would be noisier,
and more tests would give more false alarms.
"""


def by_stretch(by_site: np.ndarray) -> np.ndarray:
    """Sum the last axis, which runs over the sites, within each of the road's `STRETCHES` equal parts."""
    return np.add.reduceat(by_site.astype(np.int64), _first_sites(by_site.shape[-1]), axis=-1)


def on_sites(of_stretches: np.ndarray, L: int) -> np.ndarray:
    """Expand one value for each of the road's `STRETCHES` equal parts into one for each of its L sites."""
    return np.repeat(of_stretches, np.diff([*_first_sites(L), L]))


def _first_sites(L: int) -> list[int]:
    """Return the first site of each of `STRETCHES` equal parts of a road. A very short road has fewer."""
    return sorted({stretch * L // STRETCHES for stretch in range(STRETCHES)})


class Settling(NamedTuple):
    """The evidence so far that a batch of a road's replicas has forgotten whether each began empty or full.

    It is saved in checkpoints.
    """

    has_crossed: np.ndarray
    """For each stretch, whether the full starts have ever held no more particles than the empty ones."""
    most_gone: np.ndarray
    """The largest net number of particles that has left by each end so far, with the axes (replica, end).

    Particles cannot overtake, so this counts how many of the first particles and their followers have left.
    """

    @classmethod
    def new(cls, traffic: Traffic) -> Self:
        """Return a blank record, for replicas that have not run yet and so still remember their starts."""
        return cls(np.zeros(len(by_stretch(traffic.occupied[0])), bool), np.zeros((BATCH, 2), np.int64))

    def update(self, traffic: Traffic, full: int, has_residues: bool, passages: float) -> bool:
        """Take in the replicas' present state, and return whether they have forgotten their starts.

        In every part of the road, those that started full must once have held no more particles than those
        that started empty. If `has_residues`, as for I ≥ 2, every replica must also have lost the particles
        that it started with, and then `passages` more. `full` is the number of particles in a full start.
        """
        if not self.has_crossed.all():
            held = by_stretch(traffic.snapshot())
            self.has_crossed[:] |= have_crossed(held[1::2], held[::2])
        np.maximum(self.most_gone, traffic.left_by - traffic.entered_by, out=self.most_gone)
        at_first = np.arange(BATCH) % 2 * full
        is_flushed = (self.most_gone.sum(axis=1) >= at_first + passages).all()
        return bool(self.has_crossed.all() and (is_flushed or not has_residues))
