"""A road of L sites between two ends."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from isep.model.ends import Ends, PlainEnds, chosen
from isep.model.process import Model
from isep.model.values import brief, real, whole_in
from isep.numerics.series import Floats

MAX_SITES = 100_000
MAX_FACTOR = 1e6

Speed = Iterable[float] | Mapping[int, float] | None
"""L factors, or those that are not 1 by site."""


class Factors(tuple[float, ...]):
    """For the sites 1 to L, the factor of every hop that starts there. All points on a road share them."""

    @cached_property
    def array(self) -> Floats:
        array = np.array(self, "<f8")
        array.flags.writeable = False
        return array

    @cached_property
    def harmonic_mean(self) -> float:
        """Of those above 0, or else 1."""
        waits = [1 / each for each in self if each]
        return len(waits) / math.fsum(waits) if waits else 1.0

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.array.tobytes()).hexdigest()


@dataclass(frozen=True)
class Road:
    model: Model
    L: int
    ends: Ends
    speed: Factors | None = None
    """None if all factors are 1."""

    @classmethod
    def checked(
        cls,
        model: Model,
        L: int,
        rho_left: float | None = None,
        rho_right: float | None = None,
        speed: Speed = None,
        alpha: float | None = None,
        beta: float | None = None,
    ) -> Self:
        L = length(model, L)
        kind, *given = chosen(rho_left, rho_right, alpha, beta)
        ends = kind(*(kind.value(model, name, each) for name, each in zip(kind.names, given, strict=True)))
        ends.check(model, L)
        return cls(model, L, ends, factors(speed, L))

    @cached_property
    def identity(self) -> str:
        ends = [self.ends.by_name] if self.has_plain_ends else self.ends.by_name.values()
        return json.dumps([self.model.identity, self.L, *ends, self.speed and self.speed.digest])

    @property
    def has_plain_ends(self) -> bool:
        return isinstance(self.ends, PlainEnds)

    @property
    def factors(self) -> Floats:
        return self.speed.array if self.speed else np.ones(self.L)

    @property
    def rate_table(self) -> Floats:
        """u by the particles' distance, so far that no reservoir's average exceeds its largest entry."""
        model = self.model
        by_headway = model.rate_table(self.L + 2 * model.jump if model.potential.tail_exponent else 10**9)
        return np.concatenate([np.zeros(model.footprint - 1), by_headway])

    @property
    def most_particles(self) -> int:
        return (self.L - 1) // self.model.footprint + 1

    @property
    def mirrored(self) -> Self:
        model = replace(self.model, right=self.model.left, left=self.model.right)
        ends = replace(self.ends, left=self.ends.right, right=self.ends.left)
        return replace(self, model=model, ends=ends, speed=self.speed and Factors(self.speed[::-1]))

    @cached_property
    def is_closed(self) -> bool:
        """Whether nothing can pass in the long run, so that the current is exactly 0.

        Jumps may clear a site of factor 0, but some particle will land on it, and none overtakes.
        """
        gives, takes = self.ends.gives(), self.ends.takes(self.model)
        passes_right = self.model.right > 0 and gives[0] and takes[1]
        passes_left = self.model.left > 0 and gives[1] and takes[0]
        return not (passes_right or passes_left) or not self.factors.all()

    @property
    def keeps_its_start(self) -> bool:
        """Whether the density depends on the start for ever, as it may on a closed road."""
        if not self.is_closed:
            return False
        model = self.model
        inward, outward = np.array([[model.right, model.left], [model.left, model.right]]) > 0
        fed, drained = inward & self.ends.gives(), outward & self.ends.takes(model)
        stops = np.flatnonzero(self.factors == 0)
        if not len(stops):
            # It empties, or it fills up. A jam of long jumps keeps its holes, and one of long particles
            # may reach into a jammed reservoir.
            packs = model.jump == 1 and (model.footprint == 1 or self.has_plain_ends)
            return not (drained.any() or (fed.any() and packs))
        if model.footprint > 1:  # in a jam they may straddle a stop, unless the road ahead of it empties
            return not (len(stops) == 1 and model.jump == 1 and (fed & drained[::-1]).any())
        # A heavy tail lets particles in behind another, even from the density 0.
        follows = fed | (inward & (model.potential.tail_exponent > 1 and not self.has_plain_ends))
        # A particle never leaves a stop, so each must be reached.
        is_pair = model.jump == 1 and np.ptp(stops) == 1 and follows.all()
        if not (fed.any() and (len(stops) == 1 or is_pair)):
            return True
        # On either side the road must forget too. The gap next to a stop keeps its residue.
        forgets = fed | drained if model.jump == 1 else drained & ~follows
        return not (forgets | [stops[0] == 0, stops[-1] == self.L - 1]).all()

    @property
    def middle_third(self) -> slice:
        """The bulk, in an array over the sites."""
        return slice(self.L // 3, self.L - self.L // 3)


def length(model: Model, L: int) -> int:
    L = model.ring(0, L, MAX_SITES)[1]
    if model.jump > L:
        raise ValueError(f"L must be at least I = {model.jump}, not {L}")
    return L


def factors(speed: Speed, L: int) -> Factors | None:
    """In the form of `Road.speed`."""
    if speed is None:
        return None
    if isinstance(speed, Mapping):
        by_site = {whole_in("each site of speed", site, 1, L): value for site, value in speed.items()}
        speed = [by_site.get(site, 1.0) for site in range(1, L + 1)]
    if not isinstance(speed, Iterable) or isinstance(speed, str | bytes | set):
        raise ValueError(f"speed must be L factors or {{site: factor}}, not {brief(speed)}")
    values = Factors(factor(value, f"site {site}") for site, value in enumerate(speed, 1))
    if len(values) != L:
        raise ValueError(f"speed has {len(values):,} factors, but the road has L = {L:,} sites")
    return None if set(values) == {1} else values


def factor(value: Any, place: str) -> float:
    """Check the speed factor at a place such as `site 3`."""
    try:
        if 0 <= (number := real(value)) <= MAX_FACTOR:
            return number
    except ValueError:
        pass
    raise ValueError(f"speed at {place} must be a number from 0 to {MAX_FACTOR:g}, not {brief(value)}")
