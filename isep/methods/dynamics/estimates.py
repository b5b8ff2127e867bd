"""From replicas to the time series, the correlation function and the structure factor, with their errors."""

import math
from typing import Any

import numpy as np

from isep.exact import canonical
from isep.numerics.series import Floats, Ints
from isep.simulation import errorbars
from isep.simulation.dynamics.history import GROUPS, History
from isep.simulation.ring.starts import RANDOM_STARTS
from isep.simulation.tally import Tally

_MISS_BY_CHANCE = 4.0  # error bars


def summarise(history: History, tally: Tally) -> dict[str, Any]:
    ensemble, each = history.ensemble, tally.each
    model, N, L = ensemble.model, ensemble.N, ensemble.L
    step = model.jump / N if N else math.nan  # of the mean particle, for each hop
    is_random = ensemble.start in RANDOM_STARTS and 1 < N < L - 1
    is_stuck = ensemble.plan.kernel == "none" or not (is_random or each["activity"][:, 0].any())
    # Where chance plays no part, equal replicas mean an error of 0. Elsewhere they mean that none is known.
    is_still = np.array([is_stuck or not t for t in history.times])
    is_fixed = is_still & (not is_random)
    is_seen = np.array([errorbars.enough_active(hops) for hops in each["hops"].T])
    moves, squares = each["net_hops"], _squared_deviations(each["net_hops"])
    current = each["activity"] * (model.jump * model.drive / L)
    is_current_fixed = is_fixed | (ensemble.plan.kernel == "none" or not model.drive)
    values: dict[str, Any] = {}
    for name, samples, error_of, is_certain, is_usable in (
        ("current", current, errorbars.of_mean, is_current_fixed, is_seen | is_still),
        ("hops_mean", moves, errorbars.of_mean, is_still, is_seen),
        ("hops_variance", squares, _plain_error, is_still, is_seen),
        ("tagged_mean", step * moves, errorbars.of_mean, is_still, is_seen),
        ("tagged_variance", each["spread"] + step**2 * squares, _plain_error, is_still, is_seen),
    ):
        errors = np.where(is_usable, [error_of(column) for column in samples.T], math.nan)
        values |= {name: samples.mean(axis=0), f"{name}_stderr": np.where(is_certain, 0.0, errors)}

    sectors = each["sector_current"].mean()
    exact = canonical.current(model, N, L) if ensemble.start == "gibbs" else sectors
    flow_error = values["hops_mean_stderr"][-1] * model.jump / (L * history.times[-1])
    is_typical = abs(sectors - exact) <= _MISS_BY_CHANCE * flow_error
    return {
        **values,
        **_in_space(history, tally, is_fixed, is_seen | is_still),
        "current_exact": exact,
        "replicas": tally.replicas,
        "hops": int(each["hops"][:, -1].sum()),
        "cpu_seconds": float(tally.summed["cpu_seconds"]),
        "kernel": ensemble.plan.kernel,
        "status": "frozen" if is_stuck else "ok" if is_typical else "unresolved",
    }


def correlation_by_group(history: History, tally: Tally) -> tuple[Floats, Ints]:
    """(t, group, x from 0) for the groups that have replicas, and how many each has."""
    ensemble = history.ensemble
    sizes = np.bincount(np.arange(tally.replicas) % GROUPS)
    pairs = tally.summed["pairs"][:, : len(sizes)] / sizes[:, None]
    return pairs / ensemble.L - (ensemble.N / ensemble.L) ** 2, sizes


def _in_space(
    history: History, tally: Tally, is_fixed: np.ndarray, is_usable: np.ndarray
) -> dict[str, Floats]:
    N, L, summed, count = history.ensemble.N, history.ensemble.L, tally.summed, tally.replicas
    pairs, cell, unit = history.binned(summed["pairs"].sum(axis=1)), L * history.bin, history.power_unit / L
    # A pair that no replica has seen may still have the chance 1/replicas.
    pair_error = np.maximum(_error_of_sums(pairs, summed["pairs_squares"], count), 1 / count)
    if history.bin == 1:
        pair_error[0, history.x == 0] = 0.0
    power_error = _error_of_sums(summed["power"], summed["power_squares"], count)
    power_error[~is_usable] = math.nan
    return {
        "correlation": pairs / (count * cell) - (N / L) ** 2,
        "correlation_stderr": np.where(is_fixed[:, None], 0.0, pair_error / cell),
        "structure_factor": summed["power"] * (unit / count),
        "structure_factor_stderr": np.where(is_fixed[:, None], 0.0, power_error * unit),
    }


def _error_of_sums(totals: Ints, squares: Ints, count: int) -> Floats:
    scatter = errorbars.scatter(totals, np.moveaxis(squares, 1, 0), count)
    return np.sqrt(scatter / (count * max(count - 1, 1))) * errorbars.for_few(count - 1)


def _squared_deviations(samples: Floats) -> Floats:
    """Their mean is the unbiased variance."""
    count = len(samples)
    return (samples - samples.mean(axis=0)) ** 2 * (count / (count - 1) if count > 1 else math.nan)


def _plain_error(squares: Floats) -> float:
    """Squares are always skewed, so the allowance of `of_mean` would make every such bar too wide."""
    return errorbars.standard_error(squares) * errorbars.for_few(len(squares) - 1) or math.nan
