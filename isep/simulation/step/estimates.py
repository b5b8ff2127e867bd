"""The error bars of the density profile and of the flux that come out of a step.

Both start from the spread between replicas, which cannot show an event that none of them met. Two such events
matter here. A potential can gather particles, or holes, into rare large *clumps*. And a sharp front may
stray, in a rare replica, into a bin that it reached in no other. The functions here estimate how far one such
replica would shift a mean, and `errorbars.with_rare_terms` widens the error bar for a few of those shifts.
"""

import math

import numpy as np

from isep.exact import theory
from isep.model import Model
from isep.numerics.series import Floats, Ints
from isep.simulation import errorbars

_RARE_CLUMP, _RARE_FRONT = 1.5, 0.75
"""The size of a rare clump over that of a typical one, and the fraction of a bin that a stray front covers.

Both are empirical margins, which tests/survey/waves.py checks on steps with an exact result. Larger ones
would widen the error bars of few replicas, in every bin and beside fronts respectively.
"""


def density_errors(
    density: Floats, errors: Floats, replicas: int, clump_share: Floats, blurred_bins: int
) -> Floats:
    """Return the error bar of each bin's density, widened for rare events that no replica happened to see.

    `errors` are the error bars from the replicas' spread alone. One such event is a large cluster of
    particles or holes: a typical one would change a bin's density by `clump_share`. The other is a sharp
    front that strays by `blurred_bins` bins, and would change a bin by the range of `density` within that
    distance.
    """
    from scipy import ndimage  # slow to import

    nearby = ndimage.morphological_gradient(density, size=2 * blurred_bins + 1, mode="nearest")
    jump = np.maximum(_RARE_CLUMP * clump_share, _RARE_FRONT * nearby)
    return errorbars.with_rare_terms(errors, jump / replicas)


def clump_size(model: Model, rho: float) -> float:
    """Estimate how many particles come together, or are missing together, in a Gibbs state of density `rho`.

    Where holes are fewer than particles, it counts holes. The result is at least 1. It is the Fano factor
    (variance over mean) of the count in a long stretch, or the number of particles that one long headway
    displaces if that is larger. The rarer such headways are, the less the variance σ² shows of their length,
    so that is taken as γ/2σ², with the third central moment γ.
    """
    if rho in (0, model.jam_density):
        return 1.0
    _, variance, third = map(float, theory.headway_moments(model, rho))
    displaced = rho * third / (2 * variance) if variance else 0.0
    return max(1.0, rho**3 * variance / min(rho, model.jam_density - rho), displaced)


def crossings_error(crossings: Ints, jump: float) -> float:
    """Return the error bar of the mean number of particles that crossed the origin.

    `crossings` has each replica's net count. The error bar allows for a rare replica with `jump` crossings
    more or fewer. It is NaN if so few particles crossed that their spread cannot be trusted.
    """
    if not errorbars.enough_active(abs(crossings)):
        return math.nan
    term = errorbars.rare_term(jump, crossings.std(), len(crossings))
    return float(errorbars.with_rare_terms(errorbars.of_mean(crossings), term))
