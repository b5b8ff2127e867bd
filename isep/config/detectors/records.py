"""The rows of a detector's file while they are sorted and sifted."""

from dataclasses import dataclass

import numpy as np

from isep.fitting.diagram.rows import density_and_speed
from isep.numerics.series import Floats


@dataclass
class Records:
    rows: np.ndarray
    """The places in the table of the rows that are still in use, in their present order."""
    measured: dict[str, Floats]
    """Two of density, speed and flow, for all rows of the table and in the file's units."""
    sizes: dict[str, float]
    """The sizes of those units, in metres and seconds."""
    lanes: int
    left_out: dict[str, int]
    """How many rows were left out, by the reason."""

    def __len__(self) -> int:
        return len(self.rows)

    def values(self, kind: str) -> Floats:
        return self.measured[kind][self.rows]

    def density_and_speed(self) -> tuple[Floats, Floats]:
        """Give the density and the speed of one lane, in metres and seconds."""
        lanes = {kind: 1 if kind == "speed" else self.lanes for kind in self.measured}
        return density_and_speed(
            **{kind: self.values(kind) / lanes[kind] * self.sizes[kind] for kind in lanes}
        )

    def pairs(self) -> np.ndarray:
        """Number the rows' pairs of values in rising order. Equal pairs get the same number."""
        first, second = (np.unique(self.values(kind), return_inverse=True)[1] for kind in self.measured)
        return np.unique(first * len(self) + second, return_inverse=True)[1]

    def leave_out(self, is_bad: np.ndarray, reason: str) -> None:
        if count := int(is_bad.sum()):
            self.left_out[reason] = self.left_out.get(reason, 0) + count
            self.rows = self.rows[~is_bad]


def runs(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the start and the length of each run of equal labels."""
    starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    return starts, np.diff(starts, append=len(labels))
