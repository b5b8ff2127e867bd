"""The states of the two-field theory: a tilt λ, and a mix q of the headways' residues mod I.

Hops keep a headway's residue, so traffic carries its mix along, and only λ adapts.
"""

from typing import NamedTuple

import numpy as np

from isep.model import Model
from isep.numerics.series import Floats


class Classes(NamedTuple):
    """ν_λ given g ≡ 1, 2, … I (mod I), along the first axis. The mean includes the footprint."""

    log_weight: Floats
    mean: Floats
    variance: Floats
    third: Floats
    """The third central moment."""

    @property
    def mix(self) -> Floats:
        """The Gibbs state's own q, scaled to a largest entry of 1."""
        return np.exp(self.log_weight - self.log_weight.max(axis=0))


def classes(model: Model, tilt: Floats) -> Classes:
    """`tilt` must be finite and above 0. A mix q has the spacing 1/ρ = Σ q_a mean_a."""
    jump = model.jump
    moments = [model.weights.residue_class(a, jump).moments(tilt * jump) for a in range(jump)]
    return Classes(
        np.array([each.log_sum - a * tilt for a, each in enumerate(moments)]),
        np.array([model.footprint + a + jump * each.mean for a, each in enumerate(moments)]),
        np.array([jump**2 * each.variance for each in moments]),
        np.array([jump**3 * each.third for each in moments]),
    )


def speed(model: Model, tilt: Floats) -> Floats:
    """The particles' mean speed I |v| exp(−λI), whatever the mix."""
    return model.jump * abs(model.drive) * np.exp(-model.jump * tilt)
