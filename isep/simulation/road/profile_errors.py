"""The error bars of a road's densities and of its travel time.

Each starts from the spread between replicas. It is then widened for one event that they may all have missed,
which `unseen` and `queues` estimate, and raised to the floor that `shock` sets.
"""

import math
from typing import NamedTuple

import numpy as np

from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.goal import Estimate
from isep.simulation.road import queues, shock, unseen
from isep.simulation.road.ensemble import RoadEnsemble
from isep.simulation.road.settling import on_sites
from isep.simulation.tally import Tally


class Errors(NamedTuple):
    density: Floats
    bulk: float
    travel_time: float


def of(run: RoadEnsemble, tally: Tally, density: Floats, bulk: Floats, current: Estimate | None) -> Errors:
    """Work out the error bars of the sites' densities, the bulk density and the travel time.

    `bulk` holds each replica's bulk density. `current` is None if there is no travel time.
    """
    replicas, looks, middle = tally.replicas, run.full_count, run.road.middle_third
    summed, held, passages = tally.summed, tally.each["held"].sum(axis=1), tally.each["passages"]
    spread = errorbars.spread_of_sums(summed["occupied"], summed["occupied_squares"], replicas) / looks
    excess = _unexplained(held, tally)

    # A site has only its sums, so it borrows the skewness of its stretch.
    skewed = on_sites(np.array([_for_skew(stretch) for stretch in held.T]), run.road.L)
    site_error = errorbars.of_spread(spread, replicas) * (skewed[::-1] if run.is_mirrored else skewed)
    bulk_error = np.nan_to_num(errorbars.of_mean(bulk))
    number_error = errorbars.of_mean(excess.sum(axis=1)) / looks

    site_term, bulk_term = unseen.in_density(run, replicas, density, passages.mean())
    number_term = unseen.in_number(run, replicas, density, passages.mean())
    if queues.is_single_file(run.road):  # every particle has met the slow states, but not every queue
        queue, met = queues.shifts(run, replicas, density, spread, passages.mean()), passages.sum()
        site_term = np.maximum(errorbars.seen_term(site_term, site_error, met), queue.on_site)
        bulk_term = max(float(errorbars.seen_term(bulk_term, bulk_error, met)), queue.in_bulk)
        number_term = max(float(errorbars.seen_term(number_term, number_error, met)), queue.in_number)
    one_look = 1 / (looks * replicas)
    floor = shock.floor(run, replicas, density, spread, passages.mean())

    site_error = errorbars.with_rare_terms(site_error, np.maximum(site_term, one_look))
    bulk_error = errorbars.with_rare_terms(bulk_error, max(bulk_term, one_look / len(density[middle])))
    bulk_floor = floor.per_spread[middle].mean() * _widest_spread(run, held)
    time_error = math.nan
    # A ratio is as skewed as its divisor is uncertain.
    if current and (least_flow := abs(current.value) - errorbars.REACH * current.error) > 0:
        of_flow = density.sum() / abs(current.value) * unseen.in_current(run, replicas, current.value)
        number_error = float(errorbars.with_rare_terms(number_error, number_term + of_flow + one_look))
        time_error = max(number_error, floor.per_spread.sum() * _widest_spread(run, excess)) / least_flow
    return Errors(np.maximum(site_error, floor.on_site), max(float(bulk_error), bulk_floor), time_error)


def _unexplained(held: np.ndarray, tally: Tally) -> Floats:
    """The occupation of each replica's stretches, less the part that is proportional to its flow."""
    flows = abs(tally.each["flow"].sum(axis=1))
    return held - np.outer(flows / (flows.mean() or 1.0), held.mean(axis=0))


def _widest_spread(run: RoadEnsemble, held: np.ndarray) -> float:
    """The largest spread of a stretch's density between the replicas."""
    return float(held.std(axis=0, ddof=1).max() * held.shape[1] / (run.full_count * run.road.L))


def _for_skew(samples: np.ndarray) -> float:
    """The factor by which the skewness of the samples widens the error of their mean."""
    even = errorbars.standard_error(samples) * errorbars.for_few(len(samples) - 1)
    return errorbars.of_mean(samples) / even if even > 0 else 1.0
