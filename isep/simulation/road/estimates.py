"""From replicas to estimates. There is no exact start, so `ok` also says that the road was stationary."""

import math
from typing import Any

import numpy as np

from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.goal import Estimate
from isep.simulation.road import unseen
from isep.simulation.road.ensemble import LEAST_MARGIN, RoadEnsemble
from isep.simulation.road.settling import on_sites
from isep.simulation.tally import Tally

_DISAGREEMENT = 4.5  # error bars; 14 tests then reject a sound run about once in 1,000 times
_UNSEEN_SPREADS = 4  # how far a place of a shock that no replica has met may lie from the rest


def summarise(run: RoadEnsemble, tally: Tally) -> dict[str, Any]:
    """The measured variables of one point."""
    exact = float(tally.summed["exact_current"])
    each, estimate, is_stationary = tally.each, current(run, tally), _is_stationary(tally)
    status = "frozen" if run.road.is_closed else "ok" if estimate.error > 0 else "unresolved"
    if status != "frozen" and not is_stationary:
        status = "not_stationary"
    spread = errorbars.spread_of_sums(
        tally.summed["occupied"], tally.summed["occupied_squares"], tally.replicas
    )
    profile = _profile(run, tally, spread)
    if status == "frozen" and (run.road.keeps_its_start or not is_stationary):
        profile = {name: value * math.nan for name, value in profile.items()}
    return {
        "current": estimate.value,
        "current_stderr": estimate.error,
        "current_widening": errorbars.widening(estimate.error, _currents(run, tally)),
        **profile,
        **_travel_time(run, tally, estimate, profile["density"], spread),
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


def _profile(run: RoadEnsemble, tally: Tally, spread: Floats) -> dict[str, Any]:
    """The density on each site and in the bulk, with their errors. `spread` is that of each site's count."""
    looks, sites = run.full_count, len(range(run.road.L)[run.road.middle_third])
    density = tally.summed["occupied"] / (looks * tally.replicas)
    bulk = tally.each["bulk"] / (looks * sites)
    error, bulk_error = density * math.nan, math.nan
    if tally.replicas >= errorbars.FEWEST_REPLICAS:
        error, bulk_error = _profile_errors(run, tally, density, bulk, spread)
    return {
        "density": density,
        "density_stderr": error,
        "bulk_density": bulk.mean(),
        "bulk_density_stderr": bulk_error,
    }


def _profile_errors(
    run: RoadEnsemble, tally: Tally, density: Floats, bulk: Floats, spread: Floats
) -> tuple[Floats, float]:
    replicas, looks, middle = tally.replicas, run.full_count, run.road.middle_third
    held = tally.each["held"].sum(axis=1)
    # A site has only its sums, so it borrows the skewness of its stretch.
    skewed = on_sites(np.array([_for_skew(stretch) for stretch in held.T]), run.road.L)
    error = errorbars.of_spread(spread, replicas) / looks * (skewed[::-1] if run.is_mirrored else skewed)

    shift, bulk_shift = unseen.in_density(run, replicas, density, tally.each["passages"].mean())
    one_look = 1 / (looks * replicas)
    error = errorbars.with_rare_terms(error, np.maximum(shift, one_look))
    bulk_error = errorbars.with_rare_terms(
        np.nan_to_num(errorbars.of_mean(bulk)), max(bulk_shift, one_look / len(density[middle]))
    )

    shock = _unseen_shock(spread / looks, replicas)
    on_site, in_bulk = shock * (spread.max() / looks), shock[middle].mean() * _widest_spread(run, held)
    return np.maximum(error, on_site), max(float(bulk_error), in_bulk)


def _unseen_shock(spread: Floats, replicas: int) -> Floats:
    """By site, the least error, in units of the largest spread."""
    reach = unseen.reach_of_shock(spread, replicas)
    return _UNSEEN_SPREADS / replicas * errorbars.for_few(replicas - 1) * reach


def _widest_spread(run: RoadEnsemble, held: np.ndarray) -> float:
    """The largest spread of a stretch's density between the replicas."""
    return float(held.std(axis=0, ddof=1).max() * held.shape[1] / (run.full_count * run.road.L))


def _travel_time(
    run: RoadEnsemble, tally: Tally, current: Estimate, density: Floats, spread: Floats
) -> dict[str, float]:
    """By Little's law: the particles on the road, over those that pass in unit time."""
    each, replicas, flow = tally.each, tally.replicas, abs(current.value)
    value = error = math.nan
    if run.road.model.is_one_way and flow > 0 and density.any():
        value = float(density.sum()) / flow
    if value > 0 and current.error > 0:
        held, flows = each["held"].sum(axis=1), abs(each["flow"].sum(axis=1))
        # Over what a replica's flow explains.
        excess = held - np.outer(flows / flows.mean(), held.mean(axis=0))
        term = unseen.in_number(run, replicas, density, each["passages"].mean())
        term += value * unseen.in_current(run, replicas, flow) + 1 / (run.full_count * replicas)
        of_shock = _unseen_shock(spread / run.full_count, replicas).sum() * _widest_spread(run, excess)
        of_number = errorbars.with_rare_terms(errorbars.of_mean(excess.sum(axis=1)) / run.full_count, term)
        # A ratio is as skewed as its divisor is uncertain.
        if (least_flow := flow - errorbars.REACH * current.error) > 0:
            error = max(float(of_number), of_shock) / least_flow
    return {"travel_time": value, "travel_time_stderr": error}


def _for_skew(samples: np.ndarray) -> float:
    """By how much their skewness widens the error of their mean."""
    even = errorbars.standard_error(samples) * errorbars.for_few(len(samples) - 1)
    return errorbars.of_mean(samples) / even if even > 0 else 1.0


def _is_stationary(tally: Tally) -> bool:
    """Most batches settled early in their warm-up, and neither the starts nor the halves differ."""
    each = tally.each
    if np.mean(LEAST_MARGIN * each["settled_at"] <= each["warmup"]) <= 0.5:
        return False
    full = each["started_full"]
    for halves in (each["flow"], *np.moveaxis(each["held"], 2, 0)):
        whole, drift = halves.sum(axis=1), halves[:, 1] - halves[:, 0]
        spread = math.hypot(errorbars.of_mean(whole[full]), errorbars.of_mean(whole[~full]))
        if spread > 0 and abs(whole[full].mean() - whole[~full].mean()) > _DISAGREEMENT * spread:
            return False
        if abs(drift.mean()) > _DISAGREEMENT * errorbars.of_mean(drift):
            return False
    return True
