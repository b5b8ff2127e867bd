"""How far the queue behind a slow site may move a density, beyond what the replicas have seen.

In *single file*, on a one-way road with hops of one site, every particle passes every site. A slow site is
then no rare event: its waits are all in the spread between replicas. What is rare is a queue behind it that
grows longer, or gets shorter, than in any replica. The queue's particles stand ℓ, 2ℓ, … sites behind its
*head*, the slow site. So only those sites can be held for long, and none ahead of it. Each further particle
in the queue is less likely than the one before, by about the share of the time for which the head is busy.
"""

from typing import NamedTuple

import numpy as np

from isep.model.road import Road
from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.road import unseen
from isep.simulation.road.ensemble import RoadEnsemble

# Three margins, set so that simulated genes keep the promise of `ok` when their entry nearly saturates them.
_VISIT_MARGIN = 1.5  # a queue's visit to a far site may last this many times what the replicas suggest
_FLOW_MARGIN = 1.3  # the true flow may be this many times the measured one
_SLOWER_DECAY = 0.7  # the exponent that brings the queue's decay from one particle to the next closer to 1


class Shifts(NamedTuple):
    """How far one unseen event, in one replica, would move each mean."""

    on_site: Floats
    in_bulk: float
    in_number: float
    """The shift of the number of particles on the whole road."""


def is_single_file(road: Road) -> bool:
    """Whether every particle meets each wait that the ends and the sites cause.

    With a potential, a reservoir's longest wait needs a particular headway, which may be rare.
    """
    model = road.model
    has_simple_ends = road.has_plain_ends or model.is_free
    return model.is_one_way and model.jump == 1 and has_simple_ends and not road.is_closed


def wait_levels(run: RoadEnsemble) -> Floats:
    """Group the sites by the longest mean wait that a particle can have there, in a queue or not.

    A site's level is log2 of that wait, rounded down.
    """
    levels = _greatest_ahead(_own_levels(run)[1], run.road.model.footprint)
    return levels[::-1] if run.is_mirrored else levels


def shifts(run: RoadEnsemble, replicas: int, density: Floats, spread: Floats, passages: float) -> Shifts:
    """Allow for one visit of a queue to sites that it seldom reaches, or for one retreat from them.

    `spread` is the standard deviation of each site's density between the replicas, and `passages` particles
    left each road. Heads whose waits lie within a factor of two of each other are taken together.
    """
    way, footprint = -1 if run.is_mirrored else 1, run.road.model.footprint
    density, spread, sites = density[::way], spread[::way], np.arange(run.road.L)
    waits, levels = _own_levels(run)
    held_levels = _greatest_ahead(levels, footprint)
    arrivals = min(1 / run.memory.drought, _FLOW_MARGIN * passages / run.time)
    busy = _busy_share(density, errorbars.of_spread(spread, replicas), footprint)
    # A site that keeps its state for a share f of the time has the variance f ρ(1 − ρ) between replicas.
    lasting = spread**2 / np.maximum(density * (1 - density), np.finfo(float).tiny)

    on_site, in_bulk, in_number = np.zeros(len(sites)), 0.0, 0.0
    for level in np.unique(held_levels):
        is_head = levels == level
        wait = float(waits[is_head].max())
        # Replicas without a long queue understate both its chance and its life. So the rates have a say too.
        decay = np.minimum(np.maximum(busy, arrivals * wait), 1) ** _SLOWER_DECAY
        measured = _VISIT_MARGIN * lasting[held_levels == level].max()
        expected = _expected_visit(run, wait, arrivals, places=sites[is_head].max() // footprint + 1)
        visit = min(max(measured, unseen.share_of_time(run, expected)), 1.0)
        nearest_head = -_greatest_ahead(np.where(is_head, -sites, -np.inf), footprint)
        chance_of_reach = decay ** ((nearest_head - sites) / footprint + 1)
        # Far behind the head, even all the visits that can be expected add less than the usual allowance.
        term = np.clip(
            chance_of_reach / errorbars.UNSEEN_EVENTS, density * visit / replicas, visit / replicas
        )
        term[np.isinf(nearest_head)] = 0.0

        on_site = np.maximum(on_site, term * np.maximum(density, 1 - density))
        # The queue's end walks at random, so in n waits it moves by √n particles.
        particles, bulk = np.sqrt(visit / unseen.share_of_time(run, wait)), term[run.road.middle_third]
        in_bulk = max(in_bulk, min(bulk.sum(), particles * bulk.max()) / len(bulk))
        in_number = max(in_number, min(term.sum(), particles * term.max()))
    return Shifts(on_site[::way], in_bulk, in_number)


def _expected_visit(run: RoadEnsemble, wait: float, arrivals: float, places: int) -> float:
    """How long a rare long queue lasts, by the theory of a queue with one server and exponential times.

    If the entry offers more than the head can pass, the rare event is a short queue, with the rates swapped.
    Where the two balance, the queue's end diffuses over its `places`, in about places²/8 waits.
    """
    load = min(arrivals * wait, run.memory.drought / wait)
    return wait * (1 + load) / min(max(1 - load, 4 / places), 1.0) ** 2


def _busy_share(density: Floats, error: Floats, footprint: int) -> Floats:
    """Estimate from above, for each site, how much of the time a particle covers the busiest site ahead."""
    covered = np.convolve(density, np.ones(footprint))[footprint - 1 :]
    return _greatest_ahead(covered + 2 * error, 1)


def _own_levels(run: RoadEnsemble) -> tuple[Floats, Floats]:
    """The longest mean wait on each site of a particle that is not blocked, and its log2 rounded down.

    The sites are in the order of travel.
    """
    road = run.road.mirrored if run.is_mirrored else run.road
    waits, last = 1 / (road.model.right * road.factors), slice(-road.model.footprint, None)
    if road.has_plain_ends:
        waits[-1] = 1 / (road.ends.right * road.factors[-1])
    else:
        waits[last] = run.memory.step / road.factors[last]
    # A potential slows a particle down, but only for as long as the one ahead of it stays.
    slowest = road.rate_table[road.rate_table > 0].min(initial=1.0)
    waits = np.maximum(waits, np.minimum(waits / slowest, run.memory.stall))
    return waits, np.floor(np.log2(waits) + 1e-9)  # round rates must not hang on their last digit


def _greatest_ahead(values: Floats, stride: int) -> Floats:
    """Replace the value at each site x by the greatest of those at x, x + stride, x + 2 stride, … ."""
    table = np.pad(values, (0, -len(values) % stride), constant_values=-np.inf).reshape(-1, stride)
    return np.maximum.accumulate(table[::-1])[::-1].ravel()[: len(values)]
