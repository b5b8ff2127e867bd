"""Error bars of a wave, from the spread between its replicas."""

import math

import numpy as np

from isep.exact import theory
from isep.model import Model
from isep.numerics.series import Floats, Ints
from isep.simulation import errorbars

_UNSEEN_CLUMPS = 3.0
_UNSEEN_FRONTS = 1.5


def standard_errors(counts: Ints, squares: Ints, replicas: int) -> Floats:
    """Of the mean count in each bin, from the sums of the counts and of their squares."""
    scatter = np.maximum(squares - counts * (counts / replicas), 0)
    return np.sqrt(scatter / (replicas - 1) / replicas)


def density_errors(
    density: Floats, plain: Floats, replicas: int, clump_share: Floats, blurred_bins: int
) -> Floats:
    """The `plain` standard errors, widened where the replicas may all have missed something.

    That is a rare clump of particles or holes, which would fill `clump_share` of a bin. Or it is a front,
    which a rare replica has `blurred_bins` away from where the others have it.
    """
    from scipy import ndimage  # slow to import

    nearby = ndimage.morphological_gradient(density, size=2 * blurred_bins + 1, mode="nearest")
    unseen = np.maximum(_UNSEEN_CLUMPS * clump_share, _UNSEEN_FRONTS * nearby) / replicas
    # Counts of rare things are skewed: one that comes out low has a low spread too.
    skew = np.abs(1 - 2 * density) / np.maximum(density * (1 - density), np.finfo(float).tiny)
    shift = np.minimum(plain**2 * skew, 1 / replicas) * errorbars.REACH / 2  # as in Wilson's interval
    return np.maximum(plain * errorbars.for_few(replicas - 1) + shift, unseen)


def clump_size(model: Model, rho: float) -> float:
    """About how many particles, or holes if they are fewer, come together: a count's Fano factor."""
    if rho in (0, 1):
        return 1.0
    return max(1.0, rho**3 * float(theory.headway_moments(model, rho).variance) / min(rho, 1 - rho))


def crossings_error(crossings: Ints) -> float:
    """NaN if too few particles crossed for their spread to mean anything."""
    return errorbars.of_mean(crossings) if errorbars.enough_active(abs(crossings)) else math.nan
