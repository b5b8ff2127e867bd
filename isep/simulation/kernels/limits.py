"""What the kernels can hold. Those who choose a kernel read it too, so nothing here needs numba."""

import numpy as np

from isep.model import Model
from isep.numerics.series import Floats

REGISTER_TABLE = 32
TICKS_PER_WINDOW = 128  # the most that a 32-bit clock can hold
PARTS_OF_A_WINDOW = 2**24  # the unit of time in which `convoy` sums the occupation

# A threshold has 32 bits, so this bounds the rounding of any rate by 5e-7 of itself.
SMALLEST_CHANCE = 2.0**-12


def smallest_chance(model: Model, rates: Floats) -> float:
    """Of a tick at the largest rate becoming a given hop."""
    slower_way = min(rate for rate in (model.right, model.left) if rate > 0)
    return float(rates[rates > 0].min() / rates.max() * slower_way / (model.right + model.left))


def fastest_token(model: Model, rates: Floats) -> float:
    """The largest u(g)/n, where the headway g can give I sites n times."""
    return float((rates / np.maximum((np.arange(len(rates)) - 1) // model.jump, 1)).max())
