"""The I-SEP, an exclusion process with look-ahead, defined by a jump length, a potential and two rates."""

import json
import math
from collections.abc import Hashable, Mapping
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, InstanceOf, ValidationInfo, field_validator
from pydantic.dataclasses import dataclass

from isep.model.footprint import MAX_FOOTPRINT
from isep.model.potentials import FOR_A_FUNCTION, Free, Potential
from isep.model.validation import with_plain_arguments
from isep.model.values import Real, brief, exact, whole_in
from isep.numerics.series import Floats, Series

MAX_JUMP = 1000
MAX_SITES = 10**9
MAX_SITES_HEAVY_TAIL = 20_000
"""The longest ring for a power-law potential, whose exact sums take a time that grows as L²."""

Jump = Annotated[int, BeforeValidator(lambda jump: whole_in("jump", jump, 1, MAX_JUMP))]
Footprint = Annotated[int, BeforeValidator(lambda sites: whole_in("footprint", sites, 1, MAX_FOOTPRINT))]
BareRate = Annotated[Real, Field(ge=0, le=1e30)]


@with_plain_arguments
@dataclass(frozen=True, config=ConfigDict(extra="forbid"))
class Model:
    """The process: particles that hop I sites, at rates that depend on the headway.

    The headway g is 1 more than the number of empty sites before the next particle, in the direction of the
    hop. A hop needs g > I. Its rate is the bare rate times u(g) = exp(J_(g−I) − J_g), the paper's Eqs. (6)
    and (7).

    Parameters
    ----------
    jump
        The jump length I, from 1 to 1,000 sites.
    potential
        The energies J_g. They are 0 for g ≤ I, whatever the potential lists there.
    right
        The bare rate r* of hops to the right.
    left
        The bare rate l* of hops to the left.
    footprint
        The sites that a particle covers, from 1 to 1,000. A density counts particles, up to 1/footprint.

    Raises
    ------
    ValueError
        If an argument is out of range, or some `|J_g|` exceeds 200.

    Examples
    --------
    >>> isep.Model(jump=2, potential=isep.Contact(J=0.5), left=0.25).drive
    0.75
    """

    jump: Jump
    potential: InstanceOf[Potential] = Free()
    right: BareRate = 1.0
    left: BareRate = 0.0
    footprint: Footprint = 1

    @field_validator("potential", mode="before")
    @classmethod
    def _is_a_potential(cls, given: Any) -> Potential:
        if not isinstance(given, Potential):
            raise ValueError(f"must be one such as isep.Contact(J=0.5), not {brief(given)}{_advice(given)}")
        if not isinstance(given, Hashable):
            raise TypeError(f"the potential {type(given).__name__} must be a @dataclass(frozen=True)")
        return given

    @field_validator("potential")
    @classmethod
    def _has_finite_weights(cls, potential: Potential, info: ValidationInfo) -> Potential:
        """Refuse a potential whose weights overflow, or cannot be evaluated, at this jump length."""
        if "jump" in info.data:
            _weights(potential, info.data["jump"])
        return potential

    @property
    def drive(self) -> float:
        """The difference v = r* − l* between the bare rates to the right and to the left."""
        return self.right - self.left

    @property
    def has_drive(self) -> bool:
        """Whether hops to the right and to the left differ in their rates."""
        return self.right != self.left

    @property
    def solvable(self) -> bool:
        """Whether the stationary state is a product measure over the headways. Always True for a `Model`."""
        return True

    @property
    def gibbs_model(self) -> "Model":
        """The model itself. A `HopRule` has this property too: the `Model` with its stationary measure."""
        return self

    @property
    def jam_density(self) -> float:
        """The density of a road with no empty site."""
        return 1 / self.footprint

    @property
    def is_free(self) -> bool:
        """Whether the particles interact only by exclusion, so that every energy J_g is 0."""
        return not (self.potential.tail_exponent or self.weights.log_weight.any())

    @property
    def is_one_way(self) -> bool:
        """Whether particles hop in exactly one direction."""
        return (self.right > 0) != (self.left > 0)

    @property
    def reduced(self) -> "Model":
        """The same model with the footprint 1, that is, with every particle shrunk to one site."""
        return self if self.footprint == 1 else Model(self.jump, self.potential, self.right, self.left)

    @property
    def weights(self) -> Series:
        """The stationary weights w(g) = exp(J_g), as a series in the number g − 1 of empty sites."""
        return _weights(self.potential, self.jump)

    @cached_property
    def identity(self) -> str:
        """A text that identifies the model by its normalised parameters.

        Random streams and checkpoint keys are derived from it.
        """
        potential = self.potential.resolved(self.jump)
        parameters = sorted(potential.parameters.items())
        # The footprint 1 is left out, so that checkpoints that were keyed without a footprint stay valid.
        size = [self.footprint] if self.footprint > 1 else []
        return json.dumps([potential.kind, parameters, self.jump, self.right, self.left, *size])

    def rate_table(self, widest: int) -> Floats:
        """Return the rate factors u(g) for g = 0, 1, …, up to `widest` at most.

        The table stops early once u has become 1 for good. Its last entry then holds for all larger headways.
        """
        return _rate_table(self.potential, self.jump, int(min(widest, _reach(self.potential, self.jump) + 1)))

    def ring(self, N: int, L: int, max_sites: int = MAX_SITES) -> tuple[int, int]:
        """Validate N particles on a ring of L sites for this model, and return (N, L) as integers."""
        if self.potential.tail_exponent:
            L = whole_in(f"L of a {self.potential.kind} potential", L, 1, MAX_SITES_HEAVY_TAIL)
        return checked_ring(N, L, self.footprint, max_sites)


def checked_ring(N: int, L: int, footprint: int, max_sites: int) -> tuple[int, int]:
    """Check that N particles with this footprint fit on L ≤ `max_sites` sites. Return (N, L) as integers."""
    L = whole_in("L", L, 1, max_sites)
    name = "N" if footprint == 1 else f"N, with the footprint {footprint},"
    return whole_in(name, N, 0, L // footprint), L


def _advice(given: Any) -> str:
    """Return a hint for the error about an argument that is not a potential, or "" if there is none."""
    if isinstance(given, type):
        return f". Call it, as in {given.__name__}(...)" if issubclass(given, Potential) else ""
    if callable(given):
        return f". {FOR_A_FUNCTION}"
    if isinstance(given, Mapping) and "kind" not in given:
        return ". isep.Table takes energies by headway, and isep.Rates takes rate factors"
    return ". isep.Formula(J=text, d=d) takes a formula" if isinstance(given, str) else ""


@lru_cache(maxsize=1024)
def _weights(potential: Potential, jump: int) -> Series:
    """Return `potential.weights(jump)`, cached so that equal models share one series."""
    return potential.weights(jump)


@lru_cache(maxsize=1024)
def _reach(potential: Potential, jump: int) -> float:
    """Return `potential.reach(jump)`, the headway beyond which u(g) = 1, from a cache."""
    return potential.reach(jump)


@lru_cache(maxsize=1024)
def _rate_table(potential: Potential, jump: int, top: int) -> Floats:
    """Return the rate factors u(g) for g = 0 … `top`. They are 0 for g ≤ I, where a hop is blocked."""
    headway = np.arange(jump + 1, top + 1)
    gain = potential.energy(headway - jump, jump) - potential.energy(headway, jump)
    # math.exp is used because the last bits of numpy's exp depend on the CPU's vector width.
    return np.array([0.0] * (min(jump, top) + 1) + [math.exp(each) for each in gain])


def particle_count(rho: float | Fraction, L: int, footprint: int = 1) -> int:
    """Return the number of particles for the density `rho` on L sites.

    This is ρL rounded half up in exact arithmetic, but no more particles than fit.
    """
    density = rho if isinstance(rho, Fraction) else exact(rho)
    return min((2 * density.numerator * L + density.denominator) // (2 * density.denominator), L // footprint)
