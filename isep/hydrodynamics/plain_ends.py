"""A long road with plain ends and no potential, by Lakatos and Chou (2003)."""

import math

import numpy as np

from isep.hydrodynamics.long_road import NAMES
from isep.model import Model
from isep.numerics.series import Floats


def long_road(model: Model, alpha: Floats, beta: Floats) -> dict[str, np.ndarray]:
    """The predictions by name, in the shape to which the rates broadcast. A potential leaves none."""
    entry, leave = np.broadcast_arrays(alpha / model.right, beta / model.right)
    size, root = model.footprint, math.sqrt(model.footprint)
    limit = np.minimum(np.minimum(entry, leave), 1 / (1 + root))
    thin = limit / (1 + (size - 1) * limit)
    cases = {
        "no_prediction": (np.full(entry.shape, not model.is_free), np.nan),
        "closed": ((entry == 0) & (leave == 0), np.nan),
        "empty": (entry == 0, 0.0),
        "jammed": (leave == 0, model.jam_density),
        "maximal_current": (limit == 1 / (1 + root), thin),
        "coexistence": (entry == leave, np.nan),
        "low_density": (entry < leave, thin),
    }
    conditions, densities = zip(*cases.values(), strict=True)
    current = np.where(model.is_free, model.right * thin * (1 - limit), np.nan)
    density = np.select(conditions, densities, (1 - leave) / size)
    phase = np.select(conditions, list(cases), "high_density").astype(object)
    no_diffusion = np.full(entry.shape, np.nan)  # plain ends need a drive
    return dict(zip(NAMES, (current, current, density, density, phase, no_diffusion), strict=True))
