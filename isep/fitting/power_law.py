"""Fit limit + amplitude × L^(−p) by weighted least squares, at given exponents p.

At a fixed p the power law is linear in the limit and the amplitude, so their best values have a closed form.
What remains is χ² as a function of p alone, which is called its profile. `scaling` and `extrapolation` search
that profile.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from isep.numerics.series import Floats


class Profile(NamedTuple):
    """The best fits of limit + amplitude × L^−p, one for each given exponent p.

    The standard errors are those that hold if p is known.
    """

    misfit: Floats
    """The χ² of the fit."""
    limit: Floats
    limit_error: Floats
    amplitude: Floats
    amplitude_error: Floats


def profile(L: Floats, values: Floats, errors: Floats, exponent: Floats, has_limit: bool = True) -> Profile:
    """Fit limit + amplitude × L^−p to `values` by weighted least squares, for each p in `exponent`.

    If `has_limit` is false, the limit is held at 0. `values` and `errors` have the sizes along their last
    axis, and their other axes broadcast with `exponent`. A value with an infinite error does not count.
    """
    middle = np.log(L).mean()
    logs, p, weight = np.log(L) - middle, exponent[..., None], errors**-2.0

    def total(terms: Floats) -> Floats:
        return (weight * terms).sum(axis=-1)

    if has_limit:
        # Use (L^−p − 1)/p in place of L^−p (the Box–Cox form). With a free constant it gives the same curves,
        # but it tends to a logarithm at p = 0, where L^−p could not be told from that constant.
        shape, total_weight = -logs * special.exprel(-p * logs), total(np.ones_like(logs))
        mean_shape, mean = total(shape) / total_weight, total(values) / total_weight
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
        limit_error = np.hypot(total_weight**-0.5, lever * slope_error)
        return Profile(misfit, mean - lever * slope, limit_error, scale * slope, abs(scale) * slope_error)
