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
    """The weight and the moments of the headway distribution within each class of equal residue modulo I.

    The first axis of every field runs over the classes g ≡ 1, 2, …, I (mod I). Any further axes are those of
    the chemical potential λ.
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
        """The frequency of each residue modulo I among the headways, scaled so that the largest is 1."""
        return np.exp(self.log_weight - self.log_weight.max(axis=0))


def classes(model: Model, tilt: Floats) -> Classes:
    """Return the weight and the moments of the headways with each residue modulo I, at λ = `tilt`.

    The chemical potential `tilt` must be finite and above 0. If the share q_a of the headways has the residue
    a, the mean spacing is 1/ρ = Σ q_a mean_a.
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
    """Return the particles' mean speed I |r* − l*| exp(−λI) at the chemical potential λ = `tilt`.

    It does not depend on the headways' residues modulo I.
    """
    return model.jump * abs(model.drive) * np.exp(-model.jump * tilt)
