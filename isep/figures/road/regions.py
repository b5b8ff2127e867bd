"""The predicted phase diagram of an open road: its regions in the plane of the two ends' parameters."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

from isep import open_road
from isep.exact import theory
from isep.model import Model
from isep.model.ends import Reservoirs
from isep.numerics.series import Floats

_CELLS = 200
_SMALLEST_NAMED = 0.004  # a region that covers less of the diagram's area gets no label
_LOW_DENSITY, _HIGH_DENSITY, _MAXIMAL_CURRENT, _MINIMAL_CURRENT, _NONE = range(5)


class Regions:
    """The predicted phase diagram of an open road, on a fine grid over the parameters of its two ends.

    `across` and `up` are the limits for the left and for the right end, `ends` names their parameters, and
    `is_log` tells which axes are logarithmic. `x` and `y` are the centres of the cells. `phase` has the name
    of each cell's phase by the two-field theory, and `scalar_phase` has a code for its phase by the scalar
    conservation law.
    """

    def __init__(
        self,
        model: Model,
        across: tuple[float, float],
        up: tuple[float, float],
        ends: tuple[str, str] = Reservoirs.names,
        is_log: Sequence[bool] = (False, False),
    ) -> None:
        lowest = theory.critical_density(model)  # a thinner reservoir would condense
        # Unequal counts keep the cells off the diagonals, where phases tie.
        self.x, self.y = (
            _centres(across, lowest, _CELLS, is_log[0]),
            _centres(up, lowest, _CELLS + 2, is_log[1]),
        )
        left, right = self.x[None, :], self.y[:, None]
        by_name: dict[str, Any] = {ends[0]: left, ends[1]: right}
        predicted = open_road.predict(model, **by_name)
        self.phase = np.asarray(predicted["phase"]).astype(str)
        upstream, downstream = (left, right) if model.drive > 0 else (right, left)
        bulk = np.asarray(predicted["bulk_density_scalar"])
        at_end = [np.isclose(bulk, end, rtol=0, atol=1e-7) for end in (upstream, downstream)]
        self.scalar_phase = np.select(
            [np.isnan(bulk), *at_end, upstream > downstream],
            [_NONE, _LOW_DENSITY, _HIGH_DENSITY, _MAXIMAL_CURRENT],
            _MINIMAL_CURRENT,
        )

    def boundaries(self, phase: np.ndarray) -> list[Floats]:
        """Return the boundaries between the regions of `phase`, each as an array of (x, y) points.

        A boundary is found once for the pair of phases that it divides. Drawn twice, its dashes could merge
        into a solid line.
        """
        shares = [
            ndimage.gaussian_filter((phase == each).astype(float), 1.2, mode="nearest")
            for each in np.unique(phase)
        ]
        lines: list[Any] = []
        scratch = Figure().add_subplot()
        for one, other in combinations(shares, 2):
            lead = np.ma.masked_where(one + other < 0.6, one - other)
            lines += scratch.contour(self.x, self.y, lead, [0]).allsegs[0] if lead.count() else []
        return [line for line in lines if len(line)]

    def names(self) -> Iterator[tuple[float, float, str]]:
        """Yield (x, y, name of the phase) for each region of the phase diagram that has room for a label.

        The label lies as far as possible from the region's edge.
        """
        for name in np.unique(self.phase):
            parts, count = ndimage.label(ndimage.binary_erosion(self.phase == name))
            for part in (parts == k + 1 for k in range(count)):
                if part.mean() >= _SMALLEST_NAMED:
                    depth = ndimage.distance_transform_edt(np.pad(part, 1))[1:-1, 1:-1]
                    rows, columns = np.nonzero(depth >= depth.max() - 0.5)
                    yield self.x[columns[len(rows) // 2]], self.y[rows[len(rows) // 2]], name


def _centres(limits: tuple[float, float], lowest: float, count: int, is_log: bool) -> Floats:
    """Return the centres of `count` equal cells between the limits, leaving out all below `lowest`."""
    return (np.geomspace if is_log else np.linspace)(max(limits[0], lowest), limits[1], 2 * count + 1)[1::2]
