"""What states that no replica has met may add to an estimate. The spread between replicas cannot show it."""

import numpy as np
import scipy  # loads each of its parts on first use

from isep.numerics.series import Floats
from isep.simulation.road.ensemble import RoadEnsemble


def in_current(run: RoadEnsemble, replicas: int, current: float) -> float:
    """How far one slow state in one replica would move the mean current."""
    slow = run.memory
    halt = abs(current) * share_of_time(run, slow.wait)
    # Sublattices differ only by their speeds. On a fast one a train may carry much in a short time.
    train = slow.train / (slow.train * slow.step + run.time) if run.road.speed else 0.0
    return max(halt, _after_drought(run), train) / replicas


def in_density(run: RoadEnsemble, replicas: int, density: Floats, passages: float) -> tuple[Floats, float]:
    """The same for each site, and for the bulk. `passages` is how many particles left a replica's road."""
    road, slow, rate = run.road, run.memory, max(passages, 1.0) / run.time
    # A stall fills the road behind the leader. On a slow site it also empties the road ahead.
    stalled = share_of_time(run, slow.stall) * (
        np.maximum(density, 1 - density) if road.speed else 1 - density
    )
    fed = np.minimum(density * max(share_of_time(run, slow.drought), _after_drought(run) / rate), 1)
    # A train on another sublattice moves the density to the next sites, which a plain bulk hardly feels.
    nearby = scipy.ndimage.maximum_filter1d(density, 2 * road.model.jump - 1)
    moved = share_of_time(run, max(slow.train / rate, slow.train_time)) * nearby
    felt = 1.0 if road.speed else min(1.0, road.model.jump / len(density[road.middle_third]))
    bulk = np.max([stalled, fed, felt * moved], axis=0)[road.middle_third].mean()
    return np.max([stalled, fed, moved], axis=0) / replicas, float(bulk) / replicas


def in_number(run: RoadEnsemble, replicas: int, density: Floats, passages: float) -> float:
    """The same for the particles on the whole road, of which a stall can only gather those that come."""
    slow = run.memory
    gathered = (density.sum() + slow.feed * slow.stall + 1) * share_of_time(run, slow.time) / replicas
    return float(min(in_density(run, replicas, density, passages)[0].sum(), gathered))


def share_of_time(run: RoadEnsemble, duration: float) -> float:
    """The share of a replica's time that a state of this mean duration would take."""
    return duration / (duration + run.time)


def _after_drought(run: RoadEnsemble) -> float:
    """What a replica's current gains when the particles come that one drought has held back."""
    slow = run.memory
    particles = max(slow.feed * slow.drought, 1.0)
    return particles / (particles * slow.stall + run.time)
