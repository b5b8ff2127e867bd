"""From replicas to estimates. There is no exact start, so `ok` also says that the road was stationary."""

import math
from typing import Any

import numpy as np

from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.goal import Estimate
from isep.simulation.road.ensemble import LEAST_MARGIN, Run
from isep.simulation.tally import Tally

_DISAGREEMENT = 4.5  # error bars; 14 tests then reject a sound run about once in 1,000 times
_UNSEEN_SPREADS = 4  # how far a state that no replica has met may lie from the rest


def summarise(run: Run, tally: Tally) -> dict[str, Any]:
    """The measured variables of one point."""
    exact = float(tally.summed["exact_current"])
    each, estimate, looks = tally.each, current(run, tally), 2 * run.looks
    is_stationary = _is_stationary(tally)
    status = "frozen" if run.road.is_closed else "ok" if estimate.error > 0 else "unresolved"
    if status != "frozen" and not is_stationary:
        status = "not_stationary"
    density, error = _profile(tally, looks)
    bulk = each["bulk"] / (looks * len(density[run.road.middle_third]))
    profile = {
        "density": density,
        "density_stderr": error,
        "bulk_density": bulk.mean(),
        "bulk_density_stderr": np.fmax.reduce(
            [
                errorbars.of_mean(bulk),
                _unseen_in_bulk(tally, looks),
                error.max() / math.sqrt(looks * len(density)),
            ]
        ),
    }
    if status == "frozen" and not is_stationary:  # where the particles got stuck depends on the start
        profile = {name: value * math.nan for name, value in profile.items()}
    return {
        "current": estimate.value,
        "current_stderr": estimate.error,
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


def current(run: Run, tally: Tally) -> Estimate:
    if run.road.is_closed:
        return Estimate(0.0, 0.0)
    currents = tally.each["flow"].sum(axis=1) / run.time
    is_resolved = errorbars.enough_active(tally.each["passages"])
    return Estimate(float(currents.mean()), errorbars.of_mean(currents) if is_resolved else math.nan)


def _profile(tally: Tally, looks: int) -> tuple[Floats, Floats]:
    counts, replicas = tally.summed["occupied"], tally.replicas
    scatter = errorbars.scatter(counts, tally.summed["occupied_squares"], replicas)
    spread = np.sqrt(scatter / max(replicas - 1, 1)) / looks
    # A state that no replica has met, such as a shock near an end, may differ as much as they do anywhere.
    unseen = max(_UNSEEN_SPREADS * spread.max(), 2 / looks) / replicas
    return counts / (looks * replicas), np.maximum(spread / math.sqrt(replicas), unseen) * errorbars.for_few(
        replicas - 1
    )


def _unseen_in_bulk(tally: Tally, looks: int) -> float:
    """A shock that the replicas show in any stretch may visit the middle too."""
    held, replicas = tally.each["held"].sum(axis=1), tally.replicas
    if replicas < errorbars.FEWEST_REPLICAS:
        return math.nan
    sites = len(tally.summed["occupied"]) / held.shape[1]
    spread = held.std(axis=0, ddof=1).max() / (looks * sites)
    return float(_UNSEEN_SPREADS * spread / replicas * errorbars.for_few(replicas - 1))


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
