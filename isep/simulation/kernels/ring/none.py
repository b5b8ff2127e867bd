"""The kernel `none`, for a ring on which no hop is possible. It only samples the unchanging headways.

It is chosen if the ring has no particle, or if every rate is 0.
"""

import numpy as np

from isep.model import Model
from isep.numerics.series import Floats
from isep.simulation.kernels.ring_state import Rings


def prepare(model: Model, rates: Floats) -> None:
    return None


def advance(rings: Rings, tables: None, last_window: int, span: Floats, budget: int) -> bool:
    """Sample the headways of rings that cannot move, once per time interval up to `last_window`.

    Always returns True, which means finished.
    """
    windows = max(last_window - rings.window[0], 0)
    for headways, histogram in zip(rings.headways, rings.histogram, strict=True):
        np.add.at(histogram, np.minimum(headways, len(histogram)) - 1, windows)
    rings.largest[:] += windows * rings.headways.max(axis=1, initial=0)
    rings.window[:] += windows
    return True
