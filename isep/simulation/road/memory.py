"""How long a road can remember its past, estimated from its rates before anything is simulated.

A *slow state* is a state that the road takes long to leave. It can spoil a simulation in two ways. Empty and
full starts may fall into the same slow state, and so agree although neither is stationary. And a short run
may never meet a slow state that matters to the true mean. The lifetimes found here guard against both:
`ensemble` makes the warm-up outlast them, and `unseen` widens the error bars by what one such state would
add.

The *leader* is the particle nearest to the exit. Its rate factor is at least z = exp(−λI) of the reservoir
ahead, so no headway within the road can hold up the traffic for long. That leaves three slow states:

- A pause in the arrivals: the road is empty, and waits for a particle.
- A stall: the leader waits for a nearly full reservoir, or on a slow site.
- A train, for I ≥ 2. A particle stays on its *sublattice*, the sites with the same remainder modulo I. If
  nearly all headways are multiples of I, a long train of particles enters on one sublattice and never samples
  the others.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from isep.model import Model, boundary_rates
from isep.model.road import Road
from isep.numerics.series import Floats

_LONGEST_TABULATED_ROAD = 10_000
"""The longest road for which entry rates are tabulated.

A choice by judgement: a longer road has nearly the same entry rates, and its tables are slow to build.
"""
_LEAST_DECAY = 1e-16
"""The smallest rate, per particle, at which a train is taken to lose its sublattice.

The table of residues holds cumulative probabilities, so a smaller probability is lost to rounding.
"""


class Memory(NamedTuple):
    """How long a road's long-lived states last, and the rate at which particles are offered to it.

    Those states are a pause in the arrivals, a long wait of the foremost particle (a *stall*), and a series
    of particles that all use the same sites modulo I (a *train*).
    """

    arrival_pause: float
    """The longest mean time for which an empty road waits for a particle.

    If the potential has a deep well, particles arrive in clusters, so a burst of them follows the pause.
    """
    leader_wait: float
    """The longest mean time that the leader waits for a hop, on a site with the speed factor 1."""
    stall: float
    """The longest mean time that the leader waits for a hop, on the slowest site or at the exit."""
    train_length: float
    """About how many particles enter before their sublattice is forgotten. It is 0 for I = 1."""
    inflow: float
    """The particles that the ends offer in unit time.

    For a reservoir this is the flow within its own Gibbs state. For plain ends it is the rate of entry α.
    """

    @property
    def longest_wait(self) -> float:
        """The longest mean time for which the traffic halts, for lack of arrivals or behind a slow hop."""
        return max(self.arrival_pause, self.stall)

    @property
    def train_time(self) -> float:
        """A rough time for one train to pass: a series of particles that all use the same sites modulo I.

        Its particles are spaced in time by their arrivals, or by the slowest hop if that is slower.
        """
        return self.train_length * max(min(_mean_wait(self.inflow), self.arrival_pause), self.stall)

    @property
    def longest_lifetime(self) -> float:
        """The mean lifetime of the longest-lived state: the greater of `longest_wait` and `train_time`."""
        return max(self.longest_wait, self.train_time)


def of(road: Road) -> Memory:
    """Estimate from a road's rates how long its long-lived states last, such as a wait on a slow site.

    A wait that never ends counts as 0, because it shuts the road instead of slowing it.
    """
    if road.has_plain_ends:
        return _of_plain_ends(road)
    model = road.model
    # Beyond the range of the potential, a longer road has the same rates of entry.
    L = int(
        min(
            road.L,
            max(model.potential.reach(model.jump), model.jump) + model.footprint - 1,
            _LONGEST_TABULATED_ROAD,
        )
    )
    ends = np.array([road.ends.left, road.ends.right])
    z, entries, trains = map(
        np.array, zip(*(_of_reservoir(model, L, float(rho)) for rho in ends), strict=True)
    )
    inward, onward = _crossing_rates(road, ends > 0), _crossing_rates(road, ends[::-1] < model.jam_density)
    leader_wait = _mean_wait(onward @ z[::-1])
    return Memory(
        arrival_pause=_mean_wait((inward @ entries).min()),
        leader_wait=leader_wait,
        stall=leader_wait / float(road.factors[road.factors > 0].min(initial=1.0)),
        train_length=float(trains[inward > 0].max(initial=0.0)),
        inflow=float(model.jump * inward @ (ends * z)),
    )


def _of_plain_ends(road: Road) -> Memory:
    """Estimate the longest waits for an arrival and for a hop, on a road with fixed entry and exit rates."""
    alpha, beta, right = road.ends.left, road.ends.right, road.model.right
    rates = right * road.factors
    rates[-1] = beta * road.factors[-1]
    return Memory(_mean_wait(alpha), 1 / right, _mean_wait(rates[rates > 0].min(initial=np.inf)), 0.0, alpha)


def _crossing_rates(road: Road, is_open: np.ndarray) -> Floats:
    """Return the bare rates (r*, l*), each reduced to the part that carries particles across the whole road.

    `is_open` says for each direction whether the ends allow a flow in it. A closed direction gets the rate 0.
    A particle that enters against the drift mostly turns back, so the smaller rate is multiplied by
    (smaller/larger)^(L/I), about the probability that a biased random walk crosses the road.
    """
    bare = np.array([road.model.right, road.model.left]) * is_open
    return bare * (bare / bare.max()) ** (road.L / road.model.jump) if bare.any() else bare


@lru_cache(maxsize=4096)
def _of_reservoir(model: Model, L: int, rho: float) -> tuple[float, Floats, float]:
    """Return three properties of a reservoir of the density `rho` that set the time scales of a road.

    They are its mean rate factor z = exp(−λI); its rates of entry to an empty road of L sites, over the bare
    rate, for each distance between the nearest particles of the two reservoirs; and about how many particles
    in a row it sends onto the same sites modulo I.
    """
    found = boundary_rates.of_reservoir(model, rho, L + 2 * model.jump)
    return found.approach[1], found.enter_empty[L + 1 : -1], _train_length(found.residues)


def _train_length(cumulative: Floats) -> float:
    """Return about how many particles in a row leave a reservoir on the same sites modulo I, or 0 for I = 1.

    `cumulative` is the cumulative distribution of the residues 1, …, I of the distance between two particles.
    Each residue shifts the site modulo I from one particle to the next, which makes a random walk on a circle
    of I points. The result is the relaxation time of that walk's slowest Fourier mode, counted in particles.
    """
    jump, chances = len(cumulative), np.diff(cumulative, prepend=0)
    turns = np.outer(np.arange(1, jump), np.arange(1, jump + 1)) % jump / jump
    decay = 2 * np.sin(np.pi * turns) ** 2 @ chances
    return 1 / max(float(decay.min(initial=np.inf)), _LEAST_DECAY)


def _mean_wait(rate: float) -> float:
    """Return the mean wait 1/rate, or 0 for an event that never happens."""
    return 1 / float(rate) if rate > 0 else 0.0
