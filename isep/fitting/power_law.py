"""Weighted least squares for limit + amplitude × L^(−p).

At a given exponent p the law is linear in the limit and the amplitude, which then have a closed form. What
remains is χ² as a function of p alone, called its profile. Every fit of a power law searches that profile.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from isep.numerics.series import Floats


class Profile(NamedTuple):
    """The best fit at each given exponent, with the standard errors that hold if that exponent is known."""

    misfit: Floats
    """The χ² of the fit."""
    limit: Floats
    limit_error: Floats
    amplitude: Floats
    amplitude_error: Floats


def profile(L: Floats, values: Floats, errors: Floats, exponent: Floats, has_limit: bool = True) -> Profile:
    """Fit the law at each exponent. Without `has_limit`, the limit is held at 0.

    `values` and `errors` have the sizes along their last axis, and their other axes broadcast with
    `exponent`. A value with an infinite error does not count.
    """
    middle = np.log(L).mean()
    logs, p, weight = np.log(L) - middle, exponent[..., None], errors**-2.0

    def total(terms: Floats) -> Floats:
        return (weight * terms).sum(axis=-1)

    if has_limit:
        # The power less 1, over p. It spans the same laws, and becomes a logarithm at p = 0.
        shape, mass = -logs * special.exprel(-p * logs), total(np.ones_like(logs))
        mean_shape, mean = total(shape) / mass, total(values) / mass
        shape, values = shape - mean_shape[..., None], values - mean[..., None]
    else:
        shape = np.exp(-p * logs)
    norm = total(shape**2)
    with np.errstate(divide="ignore", invalid="ignore"):  # at p = 0 a free limit is infinite
        slope, slope_error = total(shape * values) / norm, norm**-0.5
        misfit, scale = total((values - slope[..., None] * shape) ** 2), np.exp(exponent * middle)
        if not has_limit:
            zero = np.zeros_like(misfit)
            return Profile(misfit, zero, zero, scale * slope, scale * slope_error)
        lever, scale = mean_shape + 1 / exponent, scale / exponent
        limit_error = np.hypot(mass**-0.5, lever * slope_error)
        return Profile(misfit, mean - lever * slope, limit_error, scale * slope, abs(scale) * slope_error)
