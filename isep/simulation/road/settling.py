"""When a batch has forgotten its starts, half of which are empty and half full."""

from typing import NamedTuple, Self

import numpy as np

from isep.simulation.kernels.road_state import Traffic
from isep.simulation.settling import have_crossed
from isep.simulation.tally import BATCH

STRETCHES = 6


def by_stretch(by_site: np.ndarray) -> np.ndarray:
    """Sums over equal stretches of the road, along the last axis."""
    return np.add.reduceat(by_site.astype(np.int64), _starts(by_site.shape[-1]), axis=-1)


def on_sites(of_stretches: np.ndarray, L: int) -> np.ndarray:
    """Gives each site the value of its stretch."""
    return np.repeat(of_stretches, np.diff([*_starts(L), L]))


def _starts(L: int) -> list[int]:
    return sorted({stretch * L // STRETCHES for stretch in range(STRETCHES)})


class Settling(NamedTuple):
    has_crossed: np.ndarray
    """By stretch: whether the full starts have once held no more particles there than the empty ones."""
    most_gone: np.ndarray
    """(replica, end): the most that the particles which left have outnumbered those which entered."""

    @classmethod
    def new(cls, traffic: Traffic) -> Self:
        return cls(np.zeros(len(by_stretch(traffic.occupied[0])), bool), np.zeros((BATCH, 2), np.int64))

    def look(self, traffic: Traffic, full: int, has_residues: bool, passages: float) -> bool:
        """Whether it has settled by now. A full start has `full` particles.

        With residues the first gaps must be gone too, and so many `passages` must follow in every replica.
        """
        if not self.has_crossed.all():
            held = by_stretch(traffic.snapshot())
            self.has_crossed[:] |= have_crossed(held[1::2], held[::2])
        np.maximum(self.most_gone, traffic.left_by - traffic.entered_by, out=self.most_gone)
        at_first = np.arange(BATCH) % 2 * full
        is_flushed = (self.most_gone.sum(axis=1) >= at_first + passages).all()
        return bool(self.has_crossed.all() and (is_flushed or not has_residues))
