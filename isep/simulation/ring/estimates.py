"""From replicas to estimates.

Error bars come from the spread between independent replicas. The exact currents of their sectors show
when the replicas have missed sectors that matter. They then widen a bar, and never move an estimate.
"""

import math
from typing import Any

import numpy as np

from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.goal import Estimate
from isep.simulation.ring import hop_variance
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.ring.starts import RANDOM_STARTS
from isep.simulation.tally import Tally

_MISS_BY_CHANCE = 3.0  # error bars


def summarise(ensemble: Ensemble, tally: Tally) -> dict[str, Any]:
    """The variables of one point of the `kmc` store."""
    each, estimate = tally.each, current(ensemble, tally)
    status = "ok" if estimate.error > 0 else "frozen" if estimate.error == 0 else "unresolved"
    exact = float(
        tally.summed["canonical_current"] if ensemble.start == "gibbs" else each["sector_current"].mean()
    )
    is_typical = status == "frozen" or (status == "ok" and not _miss(ensemble, tally))
    return {
        "current": estimate.value,
        "current_stderr": estimate.error,
        "current_exact": exact,
        "z_score": _z_score(ensemble, tally, estimate) if status == "ok" else math.nan,
        "replicas": tally.replicas,
        "hops": each["hops"].sum(),
        "frozen_fraction": each["frozen"].mean(),
        "cpu_seconds": float(tally.summed["cpu_seconds"]),
        "status": status,
        "kernel": ensemble.plan.kernel,
        **_largest_headway(ensemble, tally, is_typical),
        **hop_variance.summarise(ensemble, each, status if is_typical else "unresolved"),
        **_headway_law(ensemble, tally, is_typical),
        "replica_current": _currents(ensemble, tally),
        "replica_sector_current": each["sector_current"],
    }


def current(ensemble: Ensemble, tally: Tally) -> Estimate:
    each, currents = tally.each, _currents(ensemble, tally)
    no_hop_exists = ensemble.plan.kernel == "none"
    if no_hop_exists or (ensemble.start not in RANDOM_STARTS and each["frozen"].all()):
        return Estimate(0.0, 0.0)
    error = errorbars.of_mean(currents) if errorbars.enough_active(each["hops"]) else math.nan
    return Estimate(float(currents.mean()), math.hypot(error, _miss(ensemble, tally)))


def _currents(ensemble: Ensemble, tally: Tally) -> Floats:
    return tally.each["net_hops"] * (ensemble.model.jump / (ensemble.L * ensemble.time))


def _miss(ensemble: Ensemble, tally: Tally) -> float:
    """How far the replicas' sectors are from the mean over all sectors, if that is more than chance.

    The dynamics does not enter, so a faulty kernel cannot cause it.
    """
    name = next((each for each in ("canonical_current", "uniform_current") if each in tally.summed), None)
    miss = abs(tally.each["sector_current"].mean() - tally.summed[name]) if name else 0.0
    return miss if miss > _MISS_BY_CHANCE * errorbars.of_mean(_currents(ensemble, tally)) else 0.0


def _z_score(ensemble: Ensemble, tally: Tally, estimate: Estimate) -> float:
    deviations = _currents(ensemble, tally) - tally.each["sector_current"]
    within_sectors = float(deviations.mean() / errorbars.of_mean(deviations))
    if ensemble.start != "gibbs":
        return within_sectors
    z = (estimate.value - float(tally.summed["canonical_current"])) / estimate.error
    is_widened = estimate.error > errorbars.standard_error(_currents(ensemble, tally))
    is_hidden = is_widened and abs(within_sectors) > max(abs(z), errorbars.REACH)
    return within_sectors if is_hidden else z


def _unseen_weight(ensemble: Ensemble, tally: Tally) -> float:
    """About this share of the starts may lie in sectors that no replica has."""
    has_sectors = ensemble.model.jump > 1 and ensemble.start in RANDOM_STARTS and 1 < ensemble.N < ensemble.L
    return has_sectors / tally.replicas


def _largest_headway(ensemble: Ensemble, tally: Tally, is_typical: bool) -> dict[str, float]:
    samples, holes = tally.each["largest_headway"], ensemble.L - ensemble.N
    if ensemble.N == 0:
        value = error = math.nan
    elif _is_certain(ensemble, tally):
        value, error = samples[0], 0.0
    else:
        reach = min(ensemble.model.jump, holes) if is_typical else holes
        value = samples.mean()
        error = np.maximum(errorbars.of_mean(samples), reach * _unseen_weight(ensemble, tally))
    return {"largest_headway": value, "largest_headway_stderr": error}


def _is_certain(ensemble: Ensemble, tally: Tally) -> bool:
    """Whether every replica must show the same headways at all times."""
    is_stuck = ensemble.plan.kernel == "none" or tally.each["frozen"].all()
    is_forced = ensemble.N == 1 or ensemble.L - ensemble.N <= 1
    return bool(is_forced or (is_stuck and ensemble.start not in RANDOM_STARTS))


def _headway_law(ensemble: Ensemble, tally: Tally, is_typical: bool) -> dict[str, Any]:
    counts, replicas = tally.summed["histogram"], tally.replicas
    freedom = int(tally.summed["histogram_samples"]) - 1
    scatter = errorbars.scatter(counts, tally.summed["histogram_squares"], replicas)
    with np.errstate(all="ignore"):
        law = counts / counts.sum()
        spread = np.sqrt(np.maximum(scatter, 0) * replicas / freedom) / counts.sum()
        # A neighbouring sector differs in two headways.
        unseen = _unseen_weight(ensemble, tally) * (2 / max(ensemble.N, 2) if is_typical else 1)
        # A count that is nearly the most possible is as skewed as one that is nearly 0.
        rarer = np.minimum(law, 1 - law)
        error = np.maximum(errorbars.of_positive(rarer, spread) * errorbars.for_few(freedom), unseen)
    error[spread == 0] = np.nan
    if ensemble.N:
        error[0 if _is_certain(ensemble, tally) else ensemble.L - ensemble.N + 1 :] = 0.0
    return {
        "headway_pmf": law[:-1],
        "headway_pmf_stderr": error[:-1],
        "headway_tail": law[-1],
        "headway_tail_stderr": error[-1],
    }
