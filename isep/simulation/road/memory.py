"""How long a road can keep to one state, as its rates tell before any run.

Empty and full starts may fall into the same slow state and agree on it, and a short run may never meet it.
A leading particle hops at the rate z of the reservoir ahead or faster, so no headway holds a road for long.
That leaves three slow states: an empty road, a leader that waits, and a train on one sublattice.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from isep.model import Model, boundary_rates
from isep.model.road import Road
from isep.numerics.series import Floats

_WIDEST = 10_000  # a longer road has nearly the same entries, and its tables are slow to build
_LEAST_DECAY = 1e-16  # a smaller chance is lost in the table of residues


class Memory(NamedTuple):
    drought: float
    """The longest mean wait of an empty road for a particle. In a deep well a whole train then follows."""
    step: float
    """The longest mean wait of a leading particle, on a site of the speed 1."""
    stall: float
    """The same on the slowest site."""
    train: float
    """How many particles enter before their sublattice is forgotten. 0 for I = 1."""
    feed: float
    """The particles that the reservoirs would send in unit time, into their own Gibbs states."""

    @property
    def wait(self) -> float:
        return max(self.drought, self.stall)

    @property
    def train_time(self) -> float:
        """A guess at how long a train takes to pass."""
        return self.train * max(min(_inverse(self.feed), self.drought), self.stall)

    @property
    def time(self) -> float:
        return max(self.wait, self.train_time)


def of(road: Road) -> Memory:
    """A wait that never ends counts as 0: it makes the road closed, and not slow."""
    if road.has_plain_ends:
        return _of_plain_ends(road)
    model = road.model
    L = int(min(road.L, max(model.potential.reach(model.jump), model.jump) + model.footprint - 1, _WIDEST))
    ends = np.array([road.ends.left, road.ends.right])
    z, entries, trains = map(np.array, zip(*(_end(model, L, float(rho)) for rho in ends), strict=True))
    inward, onward = _ways(road, ends > 0), _ways(road, ends[::-1] < model.jam_density)
    step = _inverse(onward @ z[::-1])
    return Memory(
        drought=_inverse((inward @ entries).min()),
        step=step,
        stall=step / float(road.factors[road.factors > 0].min(initial=1.0)),
        train=float(trains[inward > 0].max(initial=0.0)),
        feed=float(model.jump * inward @ (ends * z)),
    )


def _of_plain_ends(road: Road) -> Memory:
    alpha, beta, right = road.ends.left, road.ends.right, road.model.right
    rates = right * road.factors
    rates[-1] = beta * road.factors[-1]
    return Memory(_inverse(alpha), 1 / right, _inverse(rates[rates > 0].min(initial=np.inf)), 0.0, alpha)


def _ways(road: Road, is_open: np.ndarray) -> Floats:
    """r* and l*, as far as they renew the whole road. What enters against the drift mostly turns back."""
    bare = np.array([road.model.right, road.model.left]) * is_open
    return bare * (bare / bare.max()) ** (road.L / road.model.jump) if bare.any() else bare


@lru_cache(maxsize=4096)
def _end(model: Model, L: int, rho: float) -> tuple[float, Floats, float]:
    """A reservoir's z, its entries to an empty road on each pair of sublattices, and its train."""
    found = boundary_rates.of_reservoir(model, rho, L + 2 * model.jump)
    return found.approach[1], found.enter_empty[L + 1 : -1], _train(found.residues)


def _train(cumulative: Floats) -> float:
    """Each headway turns the sublattice by its residue: a walk on a circle, whose slowest mode counts."""
    jump, chances = len(cumulative), np.diff(cumulative, prepend=0)
    turns = np.outer(np.arange(1, jump), np.arange(1, jump + 1)) % jump / jump
    decay = 2 * np.sin(np.pi * turns) ** 2 @ chances
    return 1 / max(float(decay.min(initial=np.inf)), _LEAST_DECAY)


def _inverse(rate: float) -> float:
    return 1 / float(rate) if rate > 0 else 0.0
