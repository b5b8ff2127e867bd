"""When a batch has forgotten its starts, half of which are empty and half full."""

from typing import NamedTuple, Self

import numpy as np

from isep.simulation.kernels.road_state import Traffic
from isep.simulation.tally import BATCH

STRETCHES = 6


def by_stretch(by_site: np.ndarray) -> np.ndarray:
    """Sums over equal stretches of the road, along the last axis."""
    L = by_site.shape[-1]
    return np.add.reduceat(
        by_site.astype(np.int64), np.unique(np.arange(STRETCHES) * L // STRETCHES), axis=-1
    )


class Settling(NamedTuple):
    has_crossed: np.ndarray
    """By stretch: whether the full starts have once held no more particles there than the empty ones."""
    most_gone: np.ndarray
    """(replica, end): the most that the particles which left have outnumbered those which entered."""

    @classmethod
    def new(cls, traffic: Traffic) -> Self:
        return cls(np.zeros(len(by_stretch(traffic.occupied[0])), bool), np.zeros((BATCH, 2), np.int64))

    def look(self, traffic: Traffic, has_residues: bool) -> bool:
        """Whether it has settled by now. For I ≥ 2 the first gaps, with their residues, must be gone too."""
        held = by_stretch(traffic.snapshot())
        self.has_crossed[:] |= held[1::2].sum(axis=0) <= held[::2].sum(axis=0)
        np.maximum(self.most_gone, traffic.left_by - traffic.entered_by, out=self.most_gone)
        is_flushed = (self.most_gone[1::2].sum(axis=1) >= traffic.occupied.shape[1]).all()
        return bool(self.has_crossed.all() and (is_flushed or not has_residues))
