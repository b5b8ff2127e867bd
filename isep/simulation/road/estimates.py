"""From replicas to estimates. There is no exact start, so `ok` also says that the road was stationary."""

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
    """The measured variables of one point."""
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
    if run.road.is_closed:
        return Estimate(0.0, 0.0)
    currents = _currents(run, tally)
    value = float(currents.mean())
    if not errorbars.enough_active(tally.each["passages"]):
        return Estimate(value, math.nan)
    shift = unseen.in_current(run, tally.replicas, value)
    return Estimate(value, float(errorbars.with_rare_terms(errorbars.of_mean(currents), shift)))


def _currents(run: RoadEnsemble, tally: Tally) -> Floats:
    return tally.each["flow"].sum(axis=1) / run.time


def _profile(run: RoadEnsemble, tally: Tally, current: Estimate) -> dict[str, Any]:
    """The density on each site and in the bulk, and the travel time, with their errors."""
    looks, sites = run.full_count, len(range(run.road.L)[run.road.middle_third])
    density = tally.summed["occupied"] / (looks * tally.replicas)
    bulk = tally.each["bulk"] / (looks * sites)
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
    """Most batches settled early in their warm-up, and neither the starts nor the halves differ."""
    each = tally.each
    full, measures = each["started_full"], (each["flow"], *np.moveaxis(each["held"], 2, 0))
    return settling.has_settled_early(each) and not any(
        settling.differ(halves[full].sum(axis=1), halves[~full].sum(axis=1)) or settling.drifts(halves)
        for halves in measures
    )
