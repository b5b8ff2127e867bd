"""Turn the counts of a road's replicas into estimates, error bars and a status.

Each estimate is a mean over independent replicas. Its error bar comes from their spread, widened for rare
events that they may all have missed (see `unseen` and `profile_errors`). A road cannot be started in its
stationary state, so the status `ok` also says that it passed the tests of stationarity.
"""

import math
from typing import Any

import numpy as np

from isep.numerics.series import Floats
from isep.simulation import errorbars, settling
from isep.simulation.goal import Estimate
from isep.simulation.road import profile_errors, unseen
from isep.simulation.road.ensemble import RoadEnsemble
from isep.simulation.tally import Tally


def summarise(run: RoadEnsemble, tally: Tally) -> dict[str, Any]:
    """Turn the raw results of a road's replicas into the named estimates of the `open_road` store."""
    exact = float(tally.summed["exact_current"])
    each, estimate, is_stationary = tally.each, current(run, tally), _is_stationary(tally)
    status = "frozen" if run.road.is_closed else "ok" if estimate.error > 0 else "unresolved"
    if status != "frozen" and not is_stationary:
        status = "not_stationary"
    profile = _profile(run, tally, estimate)
    if status == "frozen" and (run.road.keeps_its_start or not is_stationary):
        profile = {name: value * math.nan for name, value in profile.items()}
    return {
        "current": estimate.value,
        "current_stderr": estimate.error,
        "current_widening": errorbars.widening(estimate.error, _currents(run, tally)),
        **profile,
        "current_exact": exact,
        "z_score": (estimate.value - exact) / estimate.error if estimate.error > 0 else math.nan,
        "warmup": each["warmup"].mean(),
        "replicas": tally.replicas,
        "hops": each["hops"].sum(),
        "cpu_seconds": float(tally.summed["cpu_seconds"]),
        "kernel": run.plan,
        "status": status,
    }


def current(run: RoadEnsemble, tally: Tally) -> Estimate:
    """Return the mean current and its error bar, widened for long-lived states that no replica has met.

    The error bar is NaN if too few particles have passed for the spread to be trusted. A road that no traffic
    can pass gives 0 ± 0.
    """
    if run.road.is_closed:
        return Estimate(0.0, 0.0)
    currents = _currents(run, tally)
    value = float(currents.mean())
    if not errorbars.enough_active(tally.each["passages"]):
        return Estimate(value, math.nan)
    shift = unseen.in_current(run, tally.replicas, value)
    return Estimate(value, float(errorbars.with_rare_terms(errorbars.of_mean(currents), shift)))


def _currents(run: RoadEnsemble, tally: Tally) -> Floats:
    """Return each replica's current, as a mean over the observed time."""
    return tally.each["flow"].sum(axis=1) / run.time


def _profile(run: RoadEnsemble, tally: Tally, current: Estimate) -> dict[str, Any]:
    """Return the sites' densities, the bulk density and the travel time, with their error bars, by name."""
    full_count, sites = run.full_count, len(range(run.road.L)[run.road.middle_third])
    density = tally.summed["occupied"] / (full_count * tally.replicas)
    bulk = tally.each["bulk"] / (full_count * sites)
    # Little's law: the particles on the road, over those that pass in unit time.
    has_travel_time = run.road.model.is_one_way and current.value != 0 and density.any()
    errors = profile_errors.Errors(density * math.nan, math.nan, math.nan)
    if tally.replicas >= errorbars.FEWEST_REPLICAS:
        errors = profile_errors.of(run, tally, density, bulk, current if has_travel_time else None)
    return {
        "density": density,
        "density_stderr": errors.density,
        "bulk_density": bulk.mean(),
        "bulk_density_stderr": errors.bulk,
        "travel_time": float(density.sum()) / abs(current.value) if has_travel_time else math.nan,
        "travel_time_stderr": errors.travel_time,
    }


def _is_stationary(tally: Tally) -> bool:
    """Return whether the replicas pass the tests of stationarity.

    Most replicas must have forgotten their starts in the first half of their warm-up. And neither the flow
    nor the occupation of any part of the road may differ between those that started empty and full, or
    between the two halves of the measurement.
    """
    each = tally.each
    full, measures = each["started_full"], (each["flow"], *np.moveaxis(each["held"], 2, 0))
    return settling.has_settled_early(each) and not any(
        settling.differ(halves[full].sum(axis=1), halves[~full].sum(axis=1)) or settling.drifts(halves)
        for halves in measures
    )
