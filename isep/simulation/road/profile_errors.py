"""The error bars of a road's densities and of its travel time.

Each error bar is built in three steps:

1. The standard error of the mean over the replicas, widened if they are few or skewed.
2. An allowance for rare events that all replicas may have missed. `unseen` estimates how far one slow state
   would shift the mean, and `queues` does so for one unusual queue. The shift is never taken to be less than
   one count of occupation.
3. A lower limit near a shock, from `shock`.

The travel time is a ratio, by Little's law: the particles on the road, over the current. The two fluctuate
together, so its error comes from the part of the particle number that the current does not explain (the delta
method). That is divided by the lowest current within four error bars. If this current could be 0, the travel
time has no error bar.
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
    """The error bars of each site's density, the bulk density and the travel time. NaN means unknown."""

    density: Floats
    bulk: float
    travel_time: float


def of(run: RoadEnsemble, tally: Tally, density: Floats, bulk: Floats, current: Estimate | None) -> Errors:
    """Return the error bars of the sites' densities, the bulk density and the travel time.

    `density` is the mean profile, and `bulk` holds each replica's bulk density. `current` is the estimate of
    the current, or None if the road has no travel time.
    """
    replicas, full_count, middle = tally.replicas, run.full_count, run.road.middle_third
    summed, held, passages = tally.summed, tally.each["held"].sum(axis=1), tally.each["passages"]
    spread = errorbars.spread_of_sums(summed["occupied"], summed["occupied_squares"], replicas) / full_count
    residuals = _occupation_residuals(held, tally)

    # Only sums over the replicas are kept for a site, which give no skewness. It takes that of its stretch.
    skew_factors = on_sites(np.array([_skewness_factor(stretch) for stretch in held.T]), run.road.L)
    site_error = errorbars.of_spread(spread, replicas) * (
        skew_factors[::-1] if run.is_mirrored else skew_factors
    )
    bulk_error = np.nan_to_num(errorbars.of_mean(bulk))
    number_error = errorbars.of_mean(residuals.sum(axis=1)) / full_count

    site_term, bulk_term = unseen.in_density(run, replicas, density, passages.mean())
    number_term = unseen.in_number(run, replicas, density, passages.mean())
    if queues.is_single_file(run.road):
        # Every particle has met the slow states, so the measured error limits their effect. An unusual
        # queue may still have been missed.
        queue, all_passages = queues.shifts(run, replicas, density, spread, passages.mean()), passages.sum()
        site_term = np.maximum(errorbars.seen_term(site_term, site_error, all_passages), queue.on_site)
        bulk_term = max(float(errorbars.seen_term(bulk_term, bulk_error, all_passages)), queue.in_bulk)
        number_term = max(
            float(errorbars.seen_term(number_term, number_error, all_passages)), queue.in_number
        )
    one_count = 1 / (full_count * replicas)
    floor = shock.floor(run, replicas, density, spread, passages.mean())

    site_error = errorbars.with_rare_terms(site_error, np.maximum(site_term, one_count))
    bulk_error = errorbars.with_rare_terms(bulk_error, max(bulk_term, one_count / len(density[middle])))
    bulk_floor = floor.per_spread[middle].mean() * _widest_spread(run, held)
    time_error = math.nan
    # An uncertain divisor skews a ratio upward, so the error is divided by the lowest plausible current.
    if current and (least_flow := abs(current.value) - errorbars.COVERAGE_FACTOR * current.error) > 0:
        of_flow = density.sum() / abs(current.value) * unseen.in_current(run, replicas, current.value)
        number_error = float(errorbars.with_rare_terms(number_error, number_term + of_flow + one_count))
        time_error = max(number_error, floor.per_spread.sum() * _widest_spread(run, residuals)) / least_flow
    return Errors(np.maximum(site_error, floor.on_site), max(float(bulk_error), bulk_floor), time_error)


def _occupation_residuals(held: np.ndarray, tally: Tally) -> Floats:
    """Return each replica's occupation of each part of the road, less what its flow would predict.

    `held` has the summed occupations. It and the result have the axes (replica, part). The prediction is the
    mean occupation, scaled by the replica's flow over the mean flow, so these are the residuals of the ratio
    of occupation to flow.
    """
    flows = abs(tally.each["flow"].sum(axis=1))
    return held - np.outer(flows / (flows.mean() or 1.0), held.mean(axis=0))


def _widest_spread(run: RoadEnsemble, held: np.ndarray) -> float:
    """Return the largest standard deviation, between the replicas, of the density of any part of the road.

    `held` has the counts of occupation, with the axes (replica, part), for parts of about equal length.
    """
    return float(held.std(axis=0, ddof=1).max() * held.shape[1] / (run.full_count * run.road.L))


def _skewness_factor(samples: np.ndarray) -> float:
    """Return the factor by which the skewness of the samples widens the error bar of their mean."""
    even = errorbars.standard_error(samples) * errorbars.student_factor(len(samples) - 1)
    return errorbars.of_mean(samples) / even if even > 0 else 1.0
