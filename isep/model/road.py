"""A road of L sites between two reservoirs."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from isep.config import axes
from isep.exact import theory
from isep.model import Model
from isep.model.values import brief, real, whole_in
from isep.numerics.series import Floats

MAX_SITES = 100_000
MAX_FACTOR = 1e6

Speed = Iterable[float] | Mapping[int, float] | None
"""L factors, or those that are not 1 by site."""


@dataclass(frozen=True)
class Road:
    model: Model
    L: int
    rho_left: float
    rho_right: float
    speed: tuple[float, ...] | None = None
    """For the sites 1 to L, the factor of every hop that starts there. None if all are 1."""

    @classmethod
    def checked(cls, model: Model, L: int, rho_left: float, rho_right: float, speed: Speed = None) -> Self:
        L = model.ring(0, L, MAX_SITES)[1]
        if model.jump > L:
            raise ValueError(f"L must be at least I = {model.jump}, not {L}")
        left, right = reservoir(model, "rho_left", rho_left), reservoir(model, "rho_right", rho_right)
        return cls(model, L, left, right, factors(speed, L))

    @cached_property
    def identity(self) -> str:
        speed = self.speed and hashlib.sha256(np.array(self.speed, "<f8").tobytes()).hexdigest()
        return json.dumps([self.model.identity, self.L, self.rho_left, self.rho_right, speed])

    @property
    def factors(self) -> Floats:
        return np.array(self.speed) if self.speed else np.ones(self.L)

    @property
    def rate_table(self) -> Floats:
        """u(g), so far that none of the reservoirs' averages exceeds its largest entry."""
        jump, potential = self.model.jump, self.model.potential
        return self.model.rate_table(self.L + 2 * jump if potential.tail_exponent else 10**9)

    @property
    def mirrored(self) -> Self:
        model = Model(self.model.jump, self.model.potential, self.model.left, self.model.right)
        speed = self.speed and self.speed[::-1]
        return replace(self, model=model, rho_left=self.rho_right, rho_right=self.rho_left, speed=speed)

    @property
    def is_closed(self) -> bool:
        """Whether nothing can pass in the long run, so that the current is exactly 0.

        Jumps may clear a site of factor 0, but some particle will land on it, and none overtakes.
        """
        passes_right = self.model.right > 0 and self.rho_left > 0 and self.rho_right < 1
        passes_left = self.model.left > 0 and self.rho_right > 0 and self.rho_left < 1
        return not (passes_right or passes_left) or 0 in (self.speed or ())

    @property
    def middle_third(self) -> slice:
        """The bulk, in an array over the sites."""
        return slice(self.L // 3, self.L - self.L // 3)


def reservoir(model: Model, name: str, density: Any) -> float:
    try:
        rho = float(axes.density(density))
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None
    if model.potential.tail_exponent and rho < (critical := theory.critical_density(model)):
        raise ValueError(f"{name} must be at least {critical:.6g}, below which this potential condenses")
    return rho


def factors(speed: Speed, L: int) -> tuple[float, ...] | None:
    """In the form of `Road.speed`."""
    if speed is None:
        return None
    if isinstance(speed, Mapping):
        by_site = {whole_in("each site of speed", site, 1, L): value for site, value in speed.items()}
        speed = [by_site.get(site, 1.0) for site in range(1, L + 1)]
    if not isinstance(speed, Iterable) or isinstance(speed, str | bytes | set):
        raise ValueError(f"speed must be L factors or {{site: factor}}, not {brief(speed)}")
    values = tuple(factor(value, site) for site, value in enumerate(speed, 1))
    if len(values) != L:
        raise ValueError(f"speed has {len(values):,} factors, but the road has L = {L:,} sites")
    return None if set(values) == {1} else values


def factor(value: Any, site: int) -> float:
    try:
        if 0 <= (number := real(value)) <= MAX_FACTOR:
            return number
    except ValueError:
        pass
    raise ValueError(f"speed at site {site} must be a number from 0 to {MAX_FACTOR:g}, not {brief(value)}")
