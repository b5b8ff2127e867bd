"""The stationary state of an infinite road, in closed form.

Every function of `rho` takes a number or an array, the empty road and the jam included.
"""

from isep.exact.theory import HeadwayMoments as HeadwayMoments
from isep.exact.theory import Peaks as Peaks
from isep.exact.theory import (
    c1,
    chemical_potential,
    critical_density,
    current,
    current_free,
    current_lwr,
    current_mean_field,
    current_sun_tan,
    curvature,
    headway_moments,
    headway_pmf,
    headway_tail,
    inflections,
    mean_field_peaks,
    optimal_jump,
    peaks,
    slope,
)
from isep.hydrodynamics.transport import diffusion, mobility

__all__ = [
    "c1",
    "chemical_potential",
    "critical_density",
    "current",
    "current_free",
    "current_lwr",
    "current_mean_field",
    "current_sun_tan",
    "curvature",
    "diffusion",
    "headway_moments",
    "headway_pmf",
    "headway_tail",
    "inflections",
    "mean_field_peaks",
    "mobility",
    "optimal_jump",
    "peaks",
    "slope",
]
