"""The numerical limits of the kernels.

The code that chooses a kernel reads them too, so this module must not import numba.
"""

import numpy as np

from isep.model import Model
from isep.numerics.series import Floats

REGISTER_TABLE = 32
"""The most entries of a table of rates that is looked up in vector registers. It fills two with AVX-512."""
TICKS_PER_WINDOW = 128
"""The largest mean number of ticks of one clock in a window.

A clock is a 32-bit float that falls by a factor e in the mean time between ticks (see `clocks`). It would
underflow in a window that is twice as long.
"""
PARTS_OF_A_WINDOW = 2**24
"""The kernel `convoy` counts the time for which a site is occupied in this many parts of a window."""

SMALLEST_CHANCE = 2.0**-12
"""The smallest probability of accepting a tick that the kernels with 32-bit thresholds allow.

A threshold is rounded by at most 2^−33, so no rate is off by more than 5e-7 of itself.
"""


def smallest_chance(model: Model, rates: Floats) -> float:
    """Return the smallest positive probability of accepting a hop, if hops are tried at the largest rate.

    `rates` is the table of the rate factors u(g). The minimum is over the headways and the allowed
    directions.
    """
    slower_way = min(rate for rate in (model.right, model.left) if rate > 0)
    return float(rates[rates > 0].min() / rates.max() * slower_way / (model.right + model.left))


def fastest_token(model: Model, rates: Floats) -> float:
    """Return the maximum of u(g)/n, the largest rate factor per movable block of I empty sites.

    `rates` is the table of u(g). A headway g holds n = (g − 1) // I such blocks, which the kernel `tokens`
    calls tokens.
    """
    return float((rates / np.maximum((np.arange(len(rates)) - 1) // model.jump, 1)).max())
