"""The I-SEP: a jump length, a potential and two bare rates."""

import json
import math
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, InstanceOf, ValidationInfo, field_validator
from pydantic.dataclasses import dataclass

from isep.model.potentials import Free, Potential
from isep.model.values import Real, exact, whole_in
from isep.numerics.series import Floats, Series

MAX_JUMP = 1000
MAX_SITES = 10**9
MAX_SITES_HEAVY_TAIL = 20_000

Jump = Annotated[int, BeforeValidator(lambda jump: whole_in("jump", jump, 1, MAX_JUMP))]
BareRate = Annotated[Real, Field(ge=0, le=1e30)]


@dataclass(frozen=True, config=ConfigDict(extra="forbid"))
class Model:
    """A particle hops I = `jump` sites into a headway g > I at the bare rate times u(g) = exp(J_(g−I) − J_g).

    The bare rates r* and l* are `right` and `left`. J_g is 0 for g ≤ I, whatever the potential lists there.
    """

    jump: Jump
    potential: InstanceOf[Potential] = Free()
    right: BareRate = 1.0
    left: BareRate = 0.0

    @field_validator("potential")
    @classmethod
    def _has_finite_weights(cls, potential: Potential, info: ValidationInfo) -> Potential:
        if "jump" in info.data:
            _weights(potential, info.data["jump"])
        return potential

    @property
    def drive(self) -> float:
        """v = r* − l*."""
        return self.right - self.left

    @property
    def weights(self) -> Series:
        """w(g) = exp(J_g), as a series in the number g − 1 of empty sites."""
        return _weights(self.potential, self.jump)

    @cached_property
    def identity(self) -> str:
        """The normalised parameters, from which random streams and the keys of saved work derive."""
        potential = self.potential.resolved(self.jump)
        parameters = sorted(potential.parameters.items())
        return json.dumps([potential.kind, parameters, self.jump, self.right, self.left])

    def rate_table(self, widest: int) -> Floats:
        """u(g) for g = 0, 1, … . The last entry holds for all further headways up to `widest`."""
        return _rate_table(self.potential, self.jump, int(min(widest, self.potential.reach(self.jump) + 1)))

    def ring(self, N: int, L: int, max_sites: int = MAX_SITES) -> tuple[int, int]:
        """Check a number of particles and of sites."""
        if self.potential.tail_exponent:
            L = whole_in(f"L of a {self.potential.kind} potential", L, 1, MAX_SITES_HEAVY_TAIL)
        L = whole_in("L", L, 1, max_sites)
        return whole_in("N", N, 0, L), L


@lru_cache(maxsize=1024)
def _weights(potential: Potential, jump: int) -> Series:
    return potential.weights(jump)


@lru_cache(maxsize=64)
def _rate_table(potential: Potential, jump: int, top: int) -> Floats:
    headway = np.arange(jump + 1, top + 1)
    gain = potential.energy(headway - jump, jump) - potential.energy(headway, jump)
    # Unlike numpy's, the standard library's exp does not depend on the CPU's vector width.
    return np.array([0.0] * (min(jump, top) + 1) + [math.exp(each) for each in gain])


def particle_count(rho: float | Fraction, L: int) -> int:
    """N = ρL rounded half up, in exact arithmetic."""
    density = rho if isinstance(rho, Fraction) else exact(rho)
    return (2 * density.numerator * L + density.denominator) // (2 * density.denominator)
