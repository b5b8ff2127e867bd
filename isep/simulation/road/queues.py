"""How far the queue behind a slow site could move the densities, beyond what the replicas have seen.

This applies to a road in *single file*, such as a gene: hops go one way and by one site, so every particle
passes every site. A wait at a slow site is then no rare event, and the spread between replicas already shows
it. The rare event is a queue behind that site which grows longer, or gets shorter, than it did in any
replica.

Call the slow site the *head* of the queue, and ℓ the footprint. Queued particles stand ℓ, 2ℓ, … sites behind
the head. Only the head and those sites can be occupied for long, so only they need a wider error bar. A
*visit* is a period in which the queue reaches such a site. How much a visit matters depends on two things:

- Its duration. This is about one wait at the head, and far longer if particles arrive nearly as fast as the
  head can pass them. It is taken from queueing theory, or from the measured spread if that gives more.
- Its probability. Each further place in the queue is less likely to be taken than the one before, by about
  the fraction of the time for which the head is busy, as in an M/M/1 queue.

The result is the shift of each mean by one visit in one replica, which `profile_errors` uses as it does those
of `unseen`. To treat many slow sites at once, sites are grouped by *level*: log2 of their mean wait, rounded
down.
"""

from typing import NamedTuple

import numpy as np

from isep.model.road import Road
from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.road import unseen
from isep.simulation.road.ensemble import RoadEnsemble

# The three margins below are empirical. They were set so that the genes of tests/survey/genes.py keep the
# truth within four error bars, even when the entry nearly saturates them.
_VISIT_MARGIN = 1.5
"""A queue's visit to a far site may last this many times as long as the replicas' spread suggests."""
_FLOW_MARGIN = 1.3
"""The true rate of arrivals may be this many times the measured current."""
_SLOWER_DECAY = 0.7
"""The power to which the ratio of the probabilities of successive places is raised, to bring it nearer 1."""


class Shifts(NamedTuple):
    """How far the mean densities would move if one replica had one unusual queue behind a slow site."""

    on_site: Floats
    """The shift of each site's density."""
    in_bulk: float
    """The shift of the bulk density."""
    in_number: float
    """The shift of the number of particles on the whole road."""


def is_single_file(road: Road) -> bool:
    """Return whether every particle meets every wait that the road's ends and sites can cause.

    The road must be open to traffic, with hops of one site in one direction. It also needs plain ends or no
    potential: with a potential, a reservoir's longest wait occurs only at a particular headway, which may be
    rare.
    """
    model = road.model
    has_simple_ends = road.has_plain_ends or model.is_free
    return model.is_one_way and model.jump == 1 and has_simple_ends and not road.is_closed


def wait_levels(run: RoadEnsemble) -> Floats:
    """Return for each site log2 of the longest mean wait that a particle can have there, rounded down.

    A particle in a queue waits as long as the one at its head. So a site takes the highest value among itself
    and the sites that lie whole footprints ahead of it.
    """
    levels = _greatest_ahead(_unblocked_waits(run)[1], run.road.model.footprint)
    return levels[::-1] if run.is_mirrored else levels


def shifts(run: RoadEnsemble, replicas: int, density: Floats, spread: Floats, passages: float) -> Shifts:
    """Return how far the mean densities would move if one replica had one unusually long or short queue.

    `density` is the measured profile, and `spread` is the standard deviation of each site's density between
    the replicas. `passages` is the mean number of particles that left a replica's road while it was observed.
    Queues form behind slow sites. Sites whose waits lie within a factor of two are treated as one group, and
    the group with the largest shift counts.
    """
    way, footprint = -1 if run.is_mirrored else 1, run.road.model.footprint
    density, spread, sites = density[::way], spread[::way], np.arange(run.road.L)
    waits, levels = _unblocked_waits(run)
    queue_levels = _greatest_ahead(levels, footprint)
    arrivals = min(1 / run.memory.arrival_pause, _FLOW_MARGIN * passages / run.time)
    busy = _busy_share(density, errorbars.of_spread(spread, replicas), footprint)
    # If a site keeps its state for a fraction f of the observed time, its density has the variance f ρ(1 − ρ)
    # between replicas. This solves for f.
    persistence = spread**2 / np.maximum(density * (1 - density), np.finfo(float).tiny)

    on_site, in_bulk, in_number = np.zeros(len(sites)), 0.0, 0.0
    for level in np.unique(queue_levels):
        is_head = levels == level
        wait = float(waits[is_head].max())
        # Replicas that had no long queue understate both its probability and its duration. So each is
        # estimated from the rates too, and the larger estimate is used.
        decay = np.minimum(np.maximum(busy, arrivals * wait), 1) ** _SLOWER_DECAY
        measured = _VISIT_MARGIN * persistence[queue_levels == level].max()
        expected = _expected_visit(run, wait, arrivals, places=sites[is_head].max() // footprint + 1)
        visit = min(max(measured, unseen.share_of_time(run, expected)), 1.0)
        nearest_head = -_greatest_ahead(np.where(is_head, -sites, -np.inf), footprint)
        chance_of_reach = decay ** ((nearest_head - sites) / footprint + 1)
        # One visit shifts a site's mean by visit/replicas. Far behind the head, all visits together add only
        # `chance_of_reach`, so that is shared among the unseen events that an error bar allows for.
        term = np.clip(
            chance_of_reach / errorbars.UNSEEN_EVENTS, density * visit / replicas, visit / replicas
        )
        term[np.isinf(nearest_head)] = 0.0

        on_site = np.maximum(on_site, term * np.maximum(density, 1 - density))
        # The queue's end does a random walk, so during a visit of n waits it moves by √n particles.
        particles, bulk = np.sqrt(visit / unseen.share_of_time(run, wait)), term[run.road.middle_third]
        in_bulk = max(in_bulk, min(bulk.sum(), particles * bulk.max()) / len(bulk))
        in_number = max(in_number, min(term.sum(), particles * term.max()))
    return Shifts(on_site[::way], in_bulk, in_number)


def _expected_visit(run: RoadEnsemble, wait: float, arrivals: float, places: int) -> float:
    """Return how long an unusually long queue lasts, in model time, by the theory of the M/M/1 queue.

    `wait` is the mean wait on the slow site at the queue's head, `arrivals` the rate at which particles join
    the queue, and `places` the most particles that fit into it. The duration is
    wait × (1 + load)/(1 − load)², with the load arrivals × wait.

    If the entry offers more than the head can pass, the rare event is a short queue, and the two rates swap
    roles. Where they balance, the formula would diverge. The queue's end then diffuses over all its places,
    in about places²/8 waits, and the floor 4/places on 1 − load gives that limit.
    """
    load = min(arrivals * wait, run.memory.arrival_pause / wait)
    return wait * (1 + load) / min(max(1 - load, 4 / places), 1.0) ** 2


def _busy_share(density: Floats, error: Floats, footprint: int) -> Floats:
    """Estimate from above, for each site, the fraction of time for which the busiest place ahead is taken.

    A place is `footprint` consecutive sites, starting at the site or further ahead. Two of the error bars
    `error` are added to its measured occupation.
    """
    covered = np.convolve(density, np.ones(footprint))[footprint - 1 :]
    return _greatest_ahead(covered + 2 * error, 1)


def _unblocked_waits(run: RoadEnsemble) -> tuple[Floats, Floats]:
    """Return the longest mean wait on each site for a particle that is not blocked, and its log2.

    The logarithm is rounded down. Both arrays are in the order in which a particle passes the sites.
    """
    road = run.road.mirrored if run.is_mirrored else run.road
    waits, last = 1 / (road.model.right * road.factors), slice(-road.model.footprint, None)
    if road.has_plain_ends:
        waits[-1] = 1 / (road.ends.right * road.factors[-1])
    else:
        waits[last] = run.memory.leader_wait / road.factors[last]
    # A potential slows a particle down, but only for as long as the one ahead of it stays.
    slowest = road.rate_table[road.rate_table > 0].min(initial=1.0)
    waits = np.maximum(waits, np.minimum(waits / slowest, run.memory.stall))
    # Round rates give exact powers of two, whose level must not depend on a rounding error.
    return waits, np.floor(np.log2(waits) + 1e-9)


def _greatest_ahead(values: Floats, stride: int) -> Floats:
    """Replace the value at each site x by the greatest of those at x, x + stride, x + 2 stride, … ."""
    table = np.pad(values, (0, -len(values) % stride), constant_values=-np.inf).reshape(-1, stride)
    return np.maximum.accumulate(table[::-1])[::-1].ravel()[: len(values)]
