"""The boundary conditions of an open road: two reservoirs, or plain rates of entry and exit."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from isep.model import headway_distribution
from isep.model.footprint import check_density
from isep.model.process import Model
from isep.model.values import brief, density, real

SLOWEST_END, FASTEST_END = 1e-30, 1e30
"""The range of a positive rate of entry or exit."""


@dataclass(frozen=True)
class Ends:
    """The base class of a road's boundary conditions, which have one number for each end."""

    left: float
    right: float

    names: ClassVar[tuple[str, str]]
    """The names of the left and the right number, as used for arguments, config keys and dimensions."""

    @property
    def by_name(self) -> dict[str, float]:
        """The densities or rates of the two ends, keyed by name, such as "rho_left" and "rho_right"."""
        return dict(zip(self.names, (self.left, self.right), strict=True))

    @classmethod
    def value(cls, model: Model, name: str, given: Any) -> float:
        """Validate the value `given` for the end called `name`, and return it as a float."""
        raise NotImplementedError

    def check(self, model: Model, L: int) -> None:
        """Raise ValueError if these ends cannot be used with this model on a road of L sites."""

    def can_supply(self) -> tuple[bool, bool]:
        """Return (left, right): whether each end has particles that it could feed into the road."""
        raise NotImplementedError

    def can_absorb(self, model: Model) -> tuple[bool, bool]:
        """Return (left, right): whether each end has room for particles that leave the road."""
        raise NotImplementedError


class Reservoirs(Ends):
    """Ends that are reservoirs: infinite stationary roads, at the densities `left` and `right`."""

    names = ("rho_left", "rho_right")

    @classmethod
    def value(cls, model: Model, name: str, given: Any) -> float:
        try:
            rho = float(density(given))
        except ValueError as error:
            raise ValueError(f"{name} {error}") from None
        check_density(model.footprint, rho, name)
        if model.potential.tail_exponent and rho < (critical := headway_distribution.critical_density(model)):
            raise ValueError(f"{name} must be at least {critical:.6g}, below which this potential condenses")
        return rho

    def check(self, model: Model, L: int) -> None:
        shortest = model.jump + model.footprint - 1
        for (name, rho), inward in zip(self.by_name.items(), (model.right, model.left), strict=True):
            if not inward or rho < model.jam_density:
                continue
            if shortest > L:
                raise ValueError(
                    f"{name} is a jam, from which no particle can enter a road below L = {shortest}"
                )
            if math.gcd(model.jump, model.footprint) > 1:
                raise ValueError(
                    f"{name} is a jam, whose particles would never reach some sites, as I and the footprint "
                    "have a common factor: lower it a little"
                )

    def can_supply(self) -> tuple[bool, bool]:
        return self.left > 0, self.right > 0

    def can_absorb(self, model: Model) -> tuple[bool, bool]:
        return self.left < model.jam_density, self.right < model.jam_density


class PlainEnds(Ends):
    """Ends with a fixed rate of entry α (`left`) and a fixed rate of exit β (`right`), as in the open TASEP.

    A particle enters at site 1 if it fits there, and leaves from site L.
    """

    names = ("alpha", "beta")

    @classmethod
    def value(cls, model: Model, name: str, given: Any) -> float:
        if model.jump != 1:
            raise ValueError(
                f"{name} needs I = 1, not {model.jump}: a longer jump has no one site to enter or leave by. "
                "Use rho_left and rho_right"
            )
        if model.left or not model.right:
            raise ValueError(
                f"{name} needs hops to the right only, as particles enter at site 1 and leave at site L. "
                "Use rho_left and rho_right"
            )
        try:
            rate = real(given)
        except ValueError as error:
            raise ValueError(f"{name} {error}") from None
        if rate and not SLOWEST_END <= rate <= FASTEST_END:
            raise ValueError(
                f"{name} must be 0 or between {SLOWEST_END:g} and {FASTEST_END:g}, not {brief(given)}"
            )
        return rate

    def can_supply(self) -> tuple[bool, bool]:
        return self.left > 0, False

    def can_absorb(self, model: Model) -> tuple[bool, bool]:
        return False, self.right > 0


def ends_from_arguments(
    rho_left: Any, rho_right: Any, alpha: Any, beta: Any, usual_beta: Any = 1.0
) -> tuple[type[Ends], Any, Any]:
    """Decide from a user's arguments whether a road's ends are reservoirs or fixed entry and exit rates.

    An argument that the user did not give must be None. `usual_beta` is the default of beta. Returns (the
    class of the ends, the left value, the right value), with the values not yet validated. Raises ValueError
    if a value is missing, or the two kinds are mixed.
    """
    if alpha is None and beta is None:
        if rho_left is None or rho_right is None:
            missing = "rho_right" if rho_left is not None else "rho_left"
            raise ValueError(f"{missing} is missing: a road needs rho_left and rho_right, or alpha")
        return Reservoirs, rho_left, rho_right
    if rho_left is not None or rho_right is not None:
        raise ValueError("a road has either reservoirs, rho_left and rho_right, or the rates alpha and beta")
    if alpha is None:
        raise ValueError("alpha is missing: beta needs it")
    return PlainEnds, alpha, usual_beta if beta is None else beta
