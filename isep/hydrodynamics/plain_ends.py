"""The phases of a long road with an entry rate α, an exit rate β and no potential (Lakatos and Chou, 2003).

With the footprint ℓ, let x be the least of α/r*, β/r* and 1/(1 + √ℓ). The current is r* x (1 − x)/(1 + (ℓ −
1) x). The phase is low density, high density or maximal current, according to which of the three is least.
"""

import math

import numpy as np

from isep.hydrodynamics.long_road import NAMES
from isep.model import Model
from isep.numerics.series import Floats


def long_road(model: Model, alpha: Floats, beta: Floats) -> dict[str, np.ndarray]:
    """Predict a long road's current, bulk density and phase, for each entry rate α and exit rate β.

    The keys are `NAMES`, and the arrays have the shape to which the rates broadcast. With a potential, the
    numbers are NaN and the phase is `no_prediction`.
    """
    entry, leave = np.broadcast_arrays(alpha / model.right, beta / model.right)
    size, root = model.footprint, math.sqrt(model.footprint)
    limit = np.minimum(np.minimum(entry, leave), 1 / (1 + root))
    low_density = limit / (1 + (size - 1) * limit)
    cases = {
        "no_prediction": (np.full(entry.shape, not model.is_free), np.nan),
        "closed": ((entry == 0) & (leave == 0), np.nan),
        "empty": (entry == 0, 0.0),
        "jammed": (leave == 0, model.jam_density),
        "maximal_current": (limit == 1 / (1 + root), low_density),
        "coexistence": (entry == leave, np.nan),
        "low_density": (entry < leave, low_density),
    }
    conditions, densities = zip(*cases.values(), strict=True)
    current = np.where(model.is_free, model.right * low_density * (1 - limit), np.nan)
    density = np.select(conditions, densities, (1 - leave) / size)
    phase = np.select(conditions, list(cases), "high_density").astype(object)
    no_diffusion = np.full(entry.shape, np.nan)  # plain ends need a drive
    return dict(zip(NAMES, (current, current, density, density, phase, no_diffusion), strict=True))
