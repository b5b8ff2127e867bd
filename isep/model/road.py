"""The open road: L sites between two ends, with an optional speed factor on each site."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from isep.model.ends import Ends, PlainEnds, ends_from_arguments
from isep.model.process import Model
from isep.model.values import brief, real, whole_in
from isep.numerics.series import Floats

MAX_SITES = 100_000
MAX_FACTOR = 1e6
"""The largest speed factor of a site."""

Speed = Iterable[float] | Mapping[int, float] | None
"""Speed factors as a user gives them: L numbers, {site: factor} for those that are not 1, or None."""


class Factors(tuple[float, ...]):
    """The speed factors of the sites 1 to L. Each multiplies the rate of every hop that starts on its site.

    All points of a sweep on one road share one instance, so the derived values are computed once.
    """

    @cached_property
    def array(self) -> Floats:
        """The factors as a read-only array."""
        array = np.array(self, "<f8")
        array.flags.writeable = False
        return array

    @cached_property
    def harmonic_mean(self) -> float:
        """The harmonic mean of the positive speed factors, or 1 if none is positive."""
        waits = [1 / each for each in self if each]
        return len(waits) / math.fsum(waits) if waits else 1.0

    @cached_property
    def digest(self) -> str:
        """A SHA-256 hash of the factors, which stands for them in `Road.identity`."""
        return hashlib.sha256(self.array.tobytes()).hexdigest()


@dataclass(frozen=True)
class Road:
    """An open road: a model on the sites 1 to L, with its boundary conditions and speed factors."""

    model: Model
    L: int
    ends: Ends
    speed: Factors | None = None
    """The speed factor of each site, or None if all factors are 1."""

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
        """Build a road from a user's arguments, and raise ValueError if any is invalid.

        The ends are given either by `rho_left` and `rho_right`, or by `alpha` and optionally `beta`.
        """
        L = length(model, L)
        kind, *given = ends_from_arguments(rho_left, rho_right, alpha, beta)
        ends = kind(*(kind.value(model, name, each) for name, each in zip(kind.names, given, strict=True)))
        ends.check(model, L)
        return cls(model, L, ends, factors(speed, L))

    @cached_property
    def identity(self) -> str:
        """A text that identifies the road, from which random streams and checkpoint keys are derived."""
        ends = [self.ends.by_name] if self.has_plain_ends else self.ends.by_name.values()
        return json.dumps([self.model.identity, self.L, *ends, self.speed and self.speed.digest])

    @property
    def has_plain_ends(self) -> bool:
        return isinstance(self.ends, PlainEnds)

    @property
    def factors(self) -> Floats:
        """The speed factors that multiply the hop rates on the sites 1 to L. All 1 if none are set."""
        return self.speed.array if self.speed else np.ones(self.L)

    @property
    def rate_table(self) -> Floats:
        """The rate factor u, indexed by the distance between the positions of two successive particles.

        The rates at a reservoir are averages of u. The table is long enough that its largest entry is an
        upper bound for those too.
        """
        model = self.model
        by_headway = model.rate_table(self.L + 2 * model.jump if model.potential.tail_exponent else 10**9)
        return np.concatenate([np.zeros(model.footprint - 1), by_headway])

    @property
    def most_particles(self) -> int:
        """The largest number of particles whose positions fit on the road."""
        return (self.L - 1) // self.model.footprint + 1

    @property
    def mirrored(self) -> Self:
        """The same road with left and right exchanged."""
        model = replace(self.model, right=self.model.left, left=self.model.right)
        ends = replace(self.ends, left=self.ends.right, right=self.ends.left)
        return replace(self, model=model, ends=ends, speed=self.speed and Factors(self.speed[::-1]))

    @cached_property
    def is_closed(self) -> bool:
        """Whether no particle can pass through the road in the long run, so that the current is exactly 0.

        A single site with the speed factor 0 closes a road. A long hop may clear that site, but sooner or
        later a particle lands on it, and no other can overtake.
        """
        can_supply, can_absorb = self.ends.can_supply(), self.ends.can_absorb(self.model)
        passes_right = self.model.right > 0 and can_supply[0] and can_absorb[1]
        passes_left = self.model.left > 0 and can_supply[1] and can_absorb[0]
        return not (passes_right or passes_left) or not self.factors.all()

    @property
    def keeps_its_start(self) -> bool:
        """Whether the long-time density profile depends on the initial configuration.

        This can happen only on a closed road. In the comments, a stop is a site with the speed factor 0.
        """
        if not self.is_closed:
            return False
        model = self.model
        inward, outward = np.array([[model.right, model.left], [model.left, model.right]]) > 0
        fed, drained = inward & self.ends.can_supply(), outward & self.ends.can_absorb(model)
        stops = np.flatnonzero(self.factors == 0)
        if not len(stops):
            # The road forgets its start if it empties, or if it fills up in only one way. With I ≥ 2 a jam
            # keeps holes that are too short for a hop, and a long particle may reach into a jammed reservoir.
            packs = model.jump == 1 and (model.footprint == 1 or self.has_plain_ends)
            return not (drained.any() or (fed.any() and packs))
        # In a jam, a long particle may lie across a stop. It cannot stay so if the road ahead of it empties.
        if model.footprint > 1:
            return not (len(stops) == 1 and model.jump == 1 and (fed & drained[::-1]).any())
        # With a power-law tail, a particle can enter behind another even from a reservoir of the density 0.
        follows = fed | (inward & (model.potential.tail_exponent > 1 and not self.has_plain_ends))
        # A particle never leaves a stop. So every stop must get filled, or it stays as it began.
        is_pair = model.jump == 1 and np.ptp(stops) == 1 and follows.all()
        if not (fed.any() and (len(stops) == 1 or is_pair)):
            return True
        # The stretch on each side of the stop must forget its start too, by filling or emptying. With I ≥ 2
        # it must stay empty, because the headway next to the stop keeps its residue.
        forgets = fed | drained if model.jump == 1 else drained & ~follows
        return not (forgets | [stops[0] == 0, stops[-1] == self.L - 1]).all()

    @property
    def middle_third(self) -> slice:
        """The slice that selects the middle third of an array over the sites, which is taken as the bulk."""
        return slice(self.L // 3, self.L - self.L // 3)


def length(model: Model, L: int) -> int:
    """Validate the number of sites of a road for this model, and return it as an integer."""
    L = model.ring(0, L, MAX_SITES)[1]
    if model.jump > L:
        raise ValueError(f"L must be at least I = {model.jump}, not {L}")
    return L


def factors(speed: Speed, L: int) -> Factors | None:
    """Validate the speed factors of a road of L sites. Return them as `Factors`, or None if all are 1."""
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
    """Validate one speed factor, and return it as a float. `place`, such as "site 3", is for the message."""
    try:
        if 0 <= (number := real(value)) <= MAX_FACTOR:
            return number
    except ValueError:
        pass
    raise ValueError(f"speed at {place} must be a number from 0 to {MAX_FACTOR:g}, not {brief(value)}")
