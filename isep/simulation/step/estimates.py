"""Error bars of a wave, from the spread between its replicas."""

import math

import numpy as np

from isep.exact import theory
from isep.model import Model
from isep.numerics.series import Floats, Ints
from isep.simulation import errorbars

# In units of a typical clump, which a rare one exceeds, and of a front, which seldom strays over a whole bin.
_RARE_CLUMP, _RARE_FRONT = 1.5, 0.75


def density_errors(
    density: Floats, errors: Floats, replicas: int, clump_share: Floats, blurred_bins: int
) -> Floats:
    """The `errors` from the spread, widened where the replicas may all have missed something.

    That is a rare clump of particles or holes, which would fill `clump_share` of a bin. Or it is a front,
    which a rare replica has `blurred_bins` away from where the others have it.
    """
    from scipy import ndimage  # slow to import

    nearby = ndimage.morphological_gradient(density, size=2 * blurred_bins + 1, mode="nearest")
    jump = np.maximum(_RARE_CLUMP * clump_share, _RARE_FRONT * nearby)
    return errorbars.with_rare_terms(errors, jump / replicas)


def clump_size(model: Model, rho: float) -> float:
    """About how many particles, or holes if they are fewer, come together or are missing together.

    That is a count's Fano factor, or the particles that one long headway displaces. The rarer such headways
    are, the less the variance shows their length, which is then about γ/2σ².
    """
    if rho in (0, model.jam_density):
        return 1.0
    _, variance, third = map(float, theory.headway_moments(model, rho))
    displaced = rho * third / (2 * variance) if variance else 0.0
    return max(1.0, rho**3 * variance / min(rho, model.jam_density - rho), displaced)


def crossings_error(crossings: Ints, jump: float) -> float:
    """A rare replica may have `jump` more or fewer. NaN if too few crossed for their spread to tell."""
    if not errorbars.enough_active(abs(crossings)):
        return math.nan
    term = errorbars.rare_term(jump, crossings.std(), len(crossings))
    return float(errorbars.with_rare_terms(errorbars.of_mean(crossings), term))
