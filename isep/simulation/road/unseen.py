"""How far a slow state that no replica has met could move the estimates of a road.

Error bars come from the spread between replicas, and that spread cannot show an event which happened in none
of them. The rates can: `memory` gives the lifetime τ of each slow state. A replica that is observed for the
time T and meets such a state once spends about the fraction τ/(τ + T) of its time in it. That fraction, times
the difference that the state makes, and divided by the number of replicas, is the *shift* of the mean by one
event.

The functions here return such shifts, each for the worst of the slow states. They are rough estimates of
size, with no tuned constants. `errorbars.with_rare_terms` then widens an error bar until four of them cover
eight such shifts, the Poisson upper limit for an event that was never seen. The shifts fall as 1/T, and so
fade faster than the standard error. tests/survey/open_road.py compares the resulting error bars with exact
results.
"""

import numpy as np
import scipy  # loads each of its parts on first use

from isep.numerics.series import Floats
from isep.simulation.road.ensemble import RoadEnsemble


def in_current(run: RoadEnsemble, replicas: int, current: float) -> float:
    """Return how far the mean current would move if one replica met one more rare, long-lived state.

    This is the largest of three effects: the traffic halts, a burst follows a pause in the arrivals, or a
    series of particles passes that all use the same, fast sites modulo I. `current` is the measured mean.
    """
    slow = run.memory
    halt = abs(current) * share_of_time(run, slow.longest_wait)
    # Sublattices differ only by their speed factors. On a fast one, a train may carry many particles in a
    # short time.
    train = slow.train_length / (slow.train_length * slow.leader_wait + run.time) if run.road.speed else 0.0
    return max(halt, _burst_current(run), train) / replicas


def in_density(run: RoadEnsemble, replicas: int, density: Floats, passages: float) -> tuple[Floats, float]:
    """Return how far the mean densities would move if one replica met one more rare, long-lived state.

    An example is a long wait on a slow site. The results are the shift on each site, and the shift of the
    bulk density. `density` is the measured profile, and `passages` is the mean number of particles that left
    a replica's road while it was observed.
    """
    road, slow, rate = run.road, run.memory, max(passages, 1.0) / run.time
    # A stall fills the road behind the leader. On a slow site it also empties the road ahead.
    by_stall = share_of_time(run, slow.stall) * (
        np.maximum(density, 1 - density) if road.speed else 1 - density
    )
    # A pause in the arrivals empties the road, and the burst after it adds to the density in proportion to
    # the current.
    by_pause = np.minimum(
        density * max(share_of_time(run, slow.arrival_pause), _burst_current(run) / rate), 1
    )
    # A train on another sublattice moves density to neighbouring sites. Without speed factors, that changes
    # the bulk's mean only at its edges.
    nearby = scipy.ndimage.maximum_filter1d(density, 2 * road.model.jump - 1)
    by_train = share_of_time(run, max(slow.train_length / rate, slow.train_time)) * nearby
    share_in_bulk = 1.0 if road.speed else min(1.0, road.model.jump / len(density[road.middle_third]))
    bulk = np.max([by_stall, by_pause, share_in_bulk * by_train], axis=0)[road.middle_third].mean()
    return np.max([by_stall, by_pause, by_train], axis=0) / replicas, float(bulk) / replicas


def in_number(run: RoadEnsemble, replicas: int, density: Floats, passages: float) -> float:
    """Return how far one more rare, long-lived state would move the mean number of particles on the road.

    This is the sum of the sites' shifts from `in_density`, which takes the same arguments. It is capped,
    because a halt of the traffic can gather only the particles that are on the road or arrive while it lasts.
    """
    slow = run.memory
    gathered = (
        (density.sum() + slow.inflow * slow.stall + 1) * share_of_time(run, slow.longest_lifetime) / replicas
    )
    return float(min(in_density(run, replicas, density, passages)[0].sum(), gathered))


def share_of_time(run: RoadEnsemble, duration: float) -> float:
    """Return the fraction of a replica's observed time that one state of this mean duration would take up.

    The form duration/(duration + time) is the plain ratio for a short state, and never exceeds 1.
    """
    return duration / (duration + run.time)


def _burst_current(run: RoadEnsemble) -> float:
    """Return the extra current, in one replica, from the burst that follows a long pause in the arrivals.

    The burst holds the particles that would have come during the pause, and at least one. They can pass no
    faster than one per mean wait on the slowest site or at the exit.
    """
    slow = run.memory
    particles = max(slow.inflow * slow.arrival_pause, 1.0)
    return particles / (particles * slow.stall + run.time)
