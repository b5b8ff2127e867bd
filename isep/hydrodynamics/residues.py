"""The local states of the two-field theory, which follows the headways' residues as well as the density.

A headway's *residue* is its remainder modulo I. A hop changes headways by I, so each keeps its residue, and
traffic carries its *mix* q, the fraction of headways with each residue, along with it. A local state is given
by q and by the chemical potential λ, called `tilt` in the code. Only λ adapts to the surroundings.
"""

from typing import NamedTuple

import numpy as np

from isep.model import Model
from isep.numerics.series import Floats


class Classes(NamedTuple):
    """The weight and the moments of the headway distribution ν_λ within each residue class.

    The first axis of every field runs over the classes g ≡ 1, 2, …, I (mod I). Any others are those of λ.
    """

    log_weight: Floats
    """The logarithm of the class's probability, up to a constant that all classes share."""
    mean: Floats
    """The mean distance between two particles' positions, which is the headway plus the footprint less 1."""
    variance: Floats
    third: Floats
    """The third central moment."""

    @property
    def mix(self) -> Floats:
        """The mix q of residues in the Gibbs state, scaled so that its largest entry is 1 and not its sum."""
        return np.exp(self.log_weight - self.log_weight.max(axis=0))


def classes(model: Model, tilt: Floats) -> Classes:
    """Return the weight and the moments of each residue class at the chemical potential `tilt`.

    `tilt` must be finite and above 0. A state with the mix q has the mean spacing 1/ρ = Σ q_a mean_a.
    """
    jump = model.jump
    moments = [model.weights.residue_class(a, jump).moments(tilt * jump) for a in range(jump)]
    return Classes(
        np.array([each.log_sum - a * tilt for a, each in enumerate(moments)]),
        np.array([model.footprint + a + jump * each.mean for a, each in enumerate(moments)]),
        np.array([jump**2 * each.variance for each in moments]),
        np.array([jump**3 * each.third for each in moments]),
    )


def speed(model: Model, tilt: Floats) -> Floats:
    """Return the particles' mean speed I |r* − l*| exp(−λI) at λ = `tilt`. It is the same for every mix."""
    return model.jump * abs(model.drive) * np.exp(-model.jump * tilt)
