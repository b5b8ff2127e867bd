"""`Records`: the rows of a detector file while they are being sorted and filtered."""

from dataclasses import dataclass

import numpy as np

from isep.fitting.diagram.rows import density_and_speed
from isep.numerics.series import Floats


@dataclass
class Records:
    """The measurements of a detector file, with the order of the rows in use and counts of those left out."""

    rows: np.ndarray
    """The indices in the table of the rows that are still in use, in their current order."""
    measured: dict[str, Floats]
    """Two of density, speed and flow, for all rows of the table and in the file's units."""
    sizes: dict[str, float]
    """The size of each measured quantity's unit, in metres and seconds."""
    lanes: int
    """The number of lanes over which the file's flows and densities are totals."""
    left_out: dict[str, int]
    """The number of rows that were left out, for each reason."""

    def __len__(self) -> int:
        return len(self.rows)

    def values(self, kind: str) -> Floats:
        """Return a measured quantity, such as "flow", for the rows in use and in the file's unit."""
        return self.measured[kind][self.rows]

    def density_and_speed(self) -> tuple[Floats, Floats]:
        """Return the density per lane and the speed of the rows in use, in metres and seconds."""
        lanes = {kind: 1 if kind == "speed" else self.lanes for kind in self.measured}
        return density_and_speed(
            **{kind: self.values(kind) / lanes[kind] * self.sizes[kind] for kind in lanes}
        )

    def pairs(self) -> np.ndarray:
        """Label each row in use with an integer that is shared by rows with the same two measured values.

        The label is the rank of the row's pair of values among the distinct pairs.
        """
        first, second = (np.unique(self.values(kind), return_inverse=True)[1] for kind in self.measured)
        return np.unique(first * len(self) + second, return_inverse=True)[1]

    def leave_out(self, is_bad: np.ndarray, reason: str) -> None:
        """Drop the rows that `is_bad` marks among those in use, and count them under `reason`."""
        if count := int(is_bad.sum()):
            self.left_out[reason] = self.left_out.get(reason, 0) + count
            self.rows = self.rows[~is_bad]


def runs(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the start indices and the lengths of the runs of equal consecutive labels, as two arrays."""
    starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    return starts, np.diff(starts, append=len(labels))
