"""From replicas to the time series, the correlation function and the structure factor, with their errors."""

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
"""Values and their errors, by name."""


def summarise(history: History, tally: Tally) -> dict[str, Any]:
    ring, each = history.ensemble.reduced, tally.each
    model, N, L = ring.model, ring.N, ring.L
    is_random = ring.start in RANDOM_STARTS and 1 < N < L - 1
    is_stuck = ring.plan.kernel == "none" or not (is_random or each["activity"][:, 0].any())
    # Where chance plays no part, equal replicas mean an error of 0. Elsewhere they mean that none is known.
    is_still = np.array([is_stuck or not t for t in history.times])
    is_fixed = is_still & (not is_random)
    is_current_fixed = is_fixed | (ring.plan.kernel == "none" or not model.drive)
    is_seen = np.array([errorbars.enough_active(hops) for hops in each["hops"].T])

    sectors = float(each["sector_current"].mean())
    overall = MEAN_CURRENTS[ring.start][1](model, N, L) if ring.start in RANDOM_STARTS else sectors
    by_time = [_at_one_time(ring, each, k, t, overall) for k, t in enumerate(history.times)]
    values: dict[str, Any] = {}
    for name in by_time[0]:
        value, error = np.transpose([estimates[name] for estimates in by_time])
        error = np.where(is_seen | is_still, error, math.nan)
        is_certain = is_current_fixed if name == "current" else is_still
        values |= {name: value, f"{name}_stderr": np.where(is_certain, 0.0, error)}
    currents = each["activity"].T * (model.jump * model.drive / L)
    values["current_widening"] = np.array(list(map(errorbars.widening, values["current_stderr"], currents)))
    values["current_exact"] = overall if ring.start == "gibbs" else sectors
    return {
        **with_true_currents(history.ensemble, values),
        **_in_space(history, tally, is_fixed, is_seen | is_still),
        "replicas": tally.replicas,
        "hops": int(each["hops"][:, -1].sum()),
        "cpu_seconds": float(tally.summed["cpu_seconds"]),
        "kernel": ring.plan.kernel,
        "status": "frozen" if is_stuck else "ok" if values["hops_mean_stderr"][-1] > 0 else "unresolved",
    }


def correlation_by_group(history: History, tally: Tally) -> tuple[Floats, Ints]:
    """(t, group, x from 0) for the groups that have replicas, and how many each has."""
    ensemble = history.ensemble
    sizes = np.bincount(np.arange(tally.replicas) % GROUPS)
    pairs = tally.summed["pairs"][:, : len(sizes)] / sizes[:, None]
    return pairs / ensemble.L - (ensemble.N / ensemble.L) ** 2, sizes


def _at_one_time(ring: Ensemble, each: Arrays, frame: int, t: float, overall: float) -> _Estimates:
    """`overall` is the stationary current, as a mean over all sectors of the start."""
    model, moves, by_sector = ring.model, each["net_hops"][:, frame], each["sector_current"]
    count, per_current = len(moves), t * ring.L / model.jump
    step = model.jump / ring.N if ring.N else math.nan  # of the mean particle, for each hop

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


def _in_space(
    history: History, tally: Tally, is_fixed: np.ndarray, is_usable: np.ndarray
) -> dict[str, Floats]:
    ring, summed, count = history.ensemble, tally.summed, tally.replicas
    pairs, cell = history.binned(summed["pairs"].sum(axis=1)), ring.L * history.bin
    power = summed["power"] * (history.power_unit / count)
    clump = _clump(ring, power)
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


def _clump(ring: Ensemble, power: Floats) -> Floats:
    """(t, 1): how many particles one rare event may move, as a defect does that runs through a crystal.

    The highest |n_k|² shows how many keep in step. They follow a slow hop at once only if they are faster.
    """
    in_step = power.max(axis=1, keepdims=True, initial=0) / max(_fewer(ring), 1)
    return np.clip(in_step, 1, unseen.contrast(ring.reduced))


def _fewer(ring: Ensemble) -> int:
    """The particles, or the empty sites if they are fewer and can stand for them."""
    return min(ring.N, ring.L - ring.N) if ring.model.footprint == 1 else ring.N


def _pair_error(history: History, pairs: Ints, squares: Ints, count: int, clump: Floats) -> Floats:
    jump = clump * min(history.bin, history.ensemble.model.jump)
    spread = errorbars.spread_of_sums(pairs, squares, count)
    term = errorbars.rare_term(jump, spread, count)
    error = errorbars.with_rare_terms(errorbars.of_spread(spread, count), term)
    if history.bin == 1:
        error[0, history.x == 0] = 0.0
    return error


def _power_error(ring: Ensemble, power: Floats, spread: Floats, count: int, clump: Floats) -> Floats:
    """Of the mean of |n_k|², to which each particle that moves adds at most 2."""
    if count < errorbars.FEWEST_FOR_SQUARES:
        return np.full_like(power, math.nan)
    jump = np.minimum(4 * clump * (np.sqrt(power) + clump), _fewer(ring) ** 2)
    plain = spread / math.sqrt(count)
    of_seen = np.where(spread > 0, errorbars.of_positive(power, plain, count - 1), 0.0)
    return np.maximum(of_seen, errorbars.with_rare_terms(plain, errorbars.rare_term(jump, spread, count)))
