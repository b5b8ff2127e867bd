"""Turn the snapshots of a ring's replicas into time series, a correlation function and a structure factor.

Each value is a mean or a variance over independent replicas, and its error bar comes from their spread. That
spread cannot show what all replicas have missed: a rare sector (ergodic component), a stall behind a slow
hop, or a cluster of particles that moves as one. So each error bar is widened by an estimate of how far one
such replica would shift the value. The time series take those estimates from `ring.unseen`, and the two
spatial functions from `_clump_size`. tests/survey/dynamics.py compares the error bars with exact results.
"""

import math
from typing import Any

import numpy as np

from isep.numerics.series import Floats, Ints
from isep.simulation import errorbars
from isep.simulation.dynamics.history import GROUPS, History
from isep.simulation.ring import unseen
from isep.simulation.ring.ensemble import MEAN_CURRENTS, Ensemble
from isep.simulation.ring.estimates import with_true_currents
from isep.simulation.ring.starts import RANDOM_STARTS
from isep.simulation.tally import Arrays, Tally

_Estimates = dict[str, tuple[float, float]]
"""Pairs of a value and its error bar, by the variable's name."""


def summarise(history: History, tally: Tally) -> dict[str, Any]:
    """Turn the replicas' raw results into time series, a correlation function and a structure factor.

    They are returned with their error bars and a status, under their names in the `dynamics` store. The fits
    to the peaks of the correlation function are not included.
    """
    ring, each = history.ensemble.reduced, tally.each
    model, N, L = ring.model, ring.N, ring.L
    is_random = ring.start in RANDOM_STARTS and 1 < N < L - 1
    is_stuck = ring.plan.kernel == "none" or not (is_random or each["activity"][:, 0].any())
    # Replicas that all agree mean an error of 0 only where chance plays no part. Elsewhere they mean that the
    # error is unknown.
    is_still = np.array([is_stuck or not t for t in history.times])
    is_fixed = is_still & (not is_random)
    is_current_fixed = is_fixed | (ring.plan.kernel == "none" or not model.drive)
    has_enough_hops = np.array([errorbars.enough_active(hops) for hops in each["hops"].T])

    sectors = float(each["sector_current"].mean())
    overall = MEAN_CURRENTS[ring.start][1](model, N, L) if ring.start in RANDOM_STARTS else sectors
    by_time = [_at_one_time(ring, each, k, t, overall) for k, t in enumerate(history.times)]
    values: dict[str, Any] = {}
    for name in by_time[0]:
        value, error = np.transpose([estimates[name] for estimates in by_time])
        error = np.where(has_enough_hops | is_still, error, math.nan)
        is_certain = is_current_fixed if name == "current" else is_still
        values |= {name: value, f"{name}_stderr": np.where(is_certain, 0.0, error)}
    currents = each["activity"].T * (model.jump * model.drive / L)
    values["current_widening"] = np.array(list(map(errorbars.widening, values["current_stderr"], currents)))
    values["current_exact"] = overall if ring.start == "gibbs" else sectors
    return {
        **with_true_currents(history.ensemble, values),
        **_spatial_variables(history, tally, is_fixed, has_enough_hops | is_still),
        "replicas": tally.replicas,
        "hops": int(each["hops"][:, -1].sum()),
        "cpu_seconds": float(tally.summed["cpu_seconds"]),
        "kernel": ring.plan.kernel,
        "status": "frozen" if is_stuck else "ok" if values["hops_mean_stderr"][-1] > 0 else "unresolved",
    }


def correlation_by_group(history: History, tally: Tally) -> tuple[Floats, Ints]:
    """Return the unbinned correlation function of each group of replicas, and the size of each group.

    The groups serve the jackknife: replica r is in the group r mod `GROUPS`. The correlation has the axes
    (time, group, x), with x from 0 to L − 1. Groups without a replica are left out.
    """
    ensemble = history.ensemble
    sizes = np.bincount(np.arange(tally.replicas) % GROUPS)
    pairs = tally.summed["pairs"][:, : len(sizes)] / sizes[:, None]
    return pairs / ensemble.L - (ensemble.N / ensemble.L) ** 2, sizes


def _at_one_time(ring: Ensemble, each: Arrays, frame: int, t: float, overall: float) -> _Estimates:
    """Return the current and the statistics of the motion up to the time t, each with its error bar, by name.

    Those statistics are the mean and the variance of the net hops and of a particle's displacement. `each`
    has the raw results of each replica, and `frame` is the index of t among the sampled times. `overall` is
    the exact stationary current, as a mean over all sectors that the start can give.
    """
    model, moves, by_sector = ring.model, each["net_hops"][:, frame], each["sector_current"]
    count, per_current = len(moves), t * ring.L / model.jump
    # One hop moves the centre of mass by this much.
    step = model.jump / ring.N if ring.N else math.nan

    # A snapshot seldom holds a fast headway, however much of the current it carries.
    activity, per_activity = each["activity"][:, frame], model.jump * model.drive / ring.L
    fast = errorbars.rare_term(unseen.rate_range(ring)[1], activity.std(), count)
    current_error = abs(per_activity) * float(errorbars.with_rare_terms(errorbars.of_mean(activity), fast))
    moves_error = unseen.with_stalls(errorbars.of_mean(moves), ring, moves, t)
    if unseen.has_sectors(ring):
        current_error = unseen.with_missed_sectors(current_error, per_activity * activity, by_sector, overall)
        moves_error = unseen.with_missed_sectors(
            moves_error, moves, per_current * by_sector, per_current * overall
        )

    squares = (moves - moves.mean()) ** 2 * (count / (count - 1) if count > 1 else math.nan)
    variance, tagged = float(squares.mean()), each["spread"][:, frame] + step**2 * squares
    within = min(variance, float((moves - per_current * by_sector).var()))

    def with_unseen(error: float) -> float:
        return unseen.in_variance(error, ring, moves, each["hops"][:, frame], t, within, variance - within)

    tagged_error = errorbars.of_squares(tagged / step**2, count - 1, variance)
    return {
        "current": (per_activity * activity.mean(), current_error),
        "hops_mean": (moves.mean(), moves_error),
        "hops_variance": (variance, with_unseen(errorbars.of_squares(squares, count - 1, variance))),
        "tagged_mean": (step * moves.mean(), step * moves_error),
        "tagged_variance": (tagged.mean(), step**2 * with_unseen(tagged_error)),
    }


def _spatial_variables(
    history: History, tally: Tally, is_fixed: np.ndarray, is_usable: np.ndarray
) -> dict[str, Floats]:
    """Return the correlation function and the structure factor at every time, with their error bars, by name.

    Both masks run over the times. Where `is_fixed`, chance plays no part and the errors are 0. Where not
    `is_usable`, there were too few hops, and the structure factor's error is NaN.
    """
    ring, summed, count = history.ensemble, tally.summed, tally.replicas
    pairs, cell = history.binned(summed["pairs"].sum(axis=1)), ring.L * history.bin
    power = summed["power"] * (history.power_unit / count)
    clump = _clump_size(ring, power)
    pair_error = _pair_error(history, pairs, np.moveaxis(summed["pairs_squares"], 1, 0), count, clump)
    power_squares = np.moveaxis(summed["power_squares"], 1, 0)
    spread = errorbars.spread_of_sums(summed["power"], power_squares, count) * history.power_unit
    power_error = np.where(is_usable[:, None], _power_error(ring, power, spread, count, clump), math.nan)
    return {
        "correlation": pairs / (count * cell) - (ring.N / ring.L) ** 2,
        "correlation_stderr": np.where(is_fixed[:, None], 0.0, pair_error / cell),
        "structure_factor": power / ring.L,
        "structure_factor_stderr": np.where(is_fixed[:, None], 0.0, power_error / ring.L),
    }


def _clump_size(ring: Ensemble, power: Floats) -> Floats:
    """Estimate how many particles one rare event may move at once, as a column over the times.

    An example is a defect that runs through a crystal of evenly spaced particles. `power` is the mean power
    spectrum |n_k|² of the occupation, and its highest value shows how many particles keep in step. They
    follow a slow hop at once only as far as they are faster, so the result is at most the ratio of the
    fastest rate to the slowest. It is at least 1.
    """
    in_step = power.max(axis=1, keepdims=True, initial=0) / max(_minority_count(ring), 1)
    return np.clip(in_step, 1, unseen.contrast(ring.reduced))


def _minority_count(ring: Ensemble) -> int:
    """Return the number of particles, or of holes if those are fewer and the footprint is 1.

    Particles and holes then have Fourier amplitudes |n_k| of the same size, so the smaller number bounds
    them.
    """
    return min(ring.N, ring.L - ring.N) if ring.model.footprint == 1 else ring.N


def _pair_error(history: History, pairs: Ints, squares: Ints, count: int, clump: Floats) -> Floats:
    """Return the error bar of the mean pair count Σ_y n(y + x, t) n(y, 0), with the axes (time, bin of x).

    n is the occupation. `pairs` and `squares` are the sums over `count` replicas of the counts and of their
    squares. The error bar allows for a rare replica in which `clump` particles have moved.
    """
    jump = clump * min(history.bin, history.ensemble.model.jump)
    spread = errorbars.spread_of_sums(pairs, squares, count)
    term = errorbars.rare_term(jump, spread, count)
    error = errorbars.with_rare_terms(errorbars.of_spread(spread, count), term)
    if history.bin == 1:
        # At t = 0 and x = 0 every particle pairs with itself, so the count is exactly N.
        error[0, history.x == 0] = 0.0
    return error


def _power_error(ring: Ensemble, power: Floats, spread: Floats, count: int, clump: Floats) -> Floats:
    """Return the error bar of `power`, the occupation's power spectrum |n_k|² averaged over `count` replicas.

    It is NaN if they are too few. `spread` is the standard deviation between the replicas. The error bar
    allows for a rare replica in which `clump` particles have moved, each of which changes n_k by at most 2.
    """
    if count < errorbars.FEWEST_FOR_SQUARES:
        return np.full_like(power, math.nan)
    jump = np.minimum(4 * clump * (np.sqrt(power) + clump), _minority_count(ring) ** 2)
    plain = spread / math.sqrt(count)
    of_seen = np.where(spread > 0, errorbars.of_positive(power, plain, count - 1), 0.0)
    return np.maximum(of_seen, errorbars.with_rare_terms(plain, errorbars.rare_term(jump, spread, count)))
