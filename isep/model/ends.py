"""What lies beyond the two ends of a road: reservoirs, or plain rates of entry and exit."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from isep.model import headway_law
from isep.model.footprint import check_density
from isep.model.process import Model
from isep.model.values import brief, density, real

SLOWEST_END, FASTEST_END = 1e-30, 1e30


@dataclass(frozen=True)
class Ends:
    left: float
    right: float

    names: ClassVar[tuple[str, str]]
    """Those of its two numbers, as arguments, config keys and dimensions."""

    @property
    def by_name(self) -> dict[str, float]:
        return dict(zip(self.names, (self.left, self.right), strict=True))

    @classmethod
    def value(cls, model: Model, name: str, given: Any) -> float:
        """Check one of its two numbers."""
        raise NotImplementedError

    def check(self, model: Model, L: int) -> None:
        """Raises ValueError if they do not suit this road."""

    def gives(self) -> tuple[bool, bool]:
        """Whether the left end, and the right one, has particles to give."""
        raise NotImplementedError

    def takes(self, model: Model) -> tuple[bool, bool]:
        """Whether each has room for particles."""
        raise NotImplementedError


class Reservoirs(Ends):
    """Infinite roads in their stationary state, at these densities."""

    names = ("rho_left", "rho_right")

    @classmethod
    def value(cls, model: Model, name: str, given: Any) -> float:
        try:
            rho = float(density(given))
        except ValueError as error:
            raise ValueError(f"{name} {error}") from None
        check_density(model.footprint, rho, name)
        if model.potential.tail_exponent and rho < (critical := headway_law.critical_density(model)):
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

    def gives(self) -> tuple[bool, bool]:
        return self.left > 0, self.right > 0

    def takes(self, model: Model) -> tuple[bool, bool]:
        return self.left < model.jam_density, self.right < model.jam_density


class PlainEnds(Ends):
    """A particle enters site 1 at the rate α if it fits there, and leaves site L at the rate β."""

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

    def gives(self) -> tuple[bool, bool]:
        return self.left > 0, False

    def takes(self, model: Model) -> tuple[bool, bool]:
        return False, self.right > 0


def chosen(
    rho_left: Any, rho_right: Any, alpha: Any, beta: Any, usual_beta: Any = 1.0
) -> tuple[type[Ends], Any, Any]:
    """The kind of ends that the arguments ask for, and its two values. Those not given are None."""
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
