"""Var(Y)/time within a sector, where Y is the net number of hops."""

import math
from typing import Any

import numpy as np

from isep.simulation import errorbars
from isep.simulation.ring import unseen
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.tally import Arrays

_MOST_ALONE = 0.2  # of the replicas, and of their hops


def summarise(ensemble: Ensemble, each: Arrays, status: str) -> dict[str, Any]:
    """`status` is that of the replicas as a sample."""
    variance, error = (0.0, 0.0) if status == "frozen" else _estimate(ensemble, each)
    if status == "unresolved" or math.isnan(error):
        variance, error, status = math.nan, math.nan, "unresolved"
    elif status == "ok" and ensemble.time < relaxation_time(ensemble) * max(3, 0.3 * variance / error):
        status = "short_time"
    return {
        "hop_variance": variance / ensemble.time,
        "hop_variance_stderr": error / ensemble.time,
        "hop_variance_status": status,
    }


def _estimate(ensemble: Ensemble, each: Arrays) -> tuple[float, float]:
    """Sectors with equal currents form a group, and each replica is compared with its group's mean."""
    hops, exact = each["net_hops"].astype(float), each["sector_current"]
    if len(hops) < errorbars.FEWEST_FOR_SQUARES:
        return math.nan, math.nan
    order = np.argsort(exact)
    is_new = np.diff(exact[order], prepend=-np.inf) > 1e-9 * np.abs(exact[order])
    group = (np.cumsum(is_new) - 1)[np.argsort(order)]
    size = np.bincount(group)
    shared, freedom = size[group] > 1, len(hops) - len(size)
    left_out = max(np.mean(~shared), each["hops"][~shared].sum() / max(each["hops"].sum(), 1))
    if freedom < 1 or left_out > _MOST_ALONE:
        return math.nan, math.nan
    deviation = (hops - (np.bincount(group, hops) / size)[group])[shared]
    squares = deviation**2 * size[group][shared] / (size[group][shared] - 1)
    variance = float(squares.mean())
    error = errorbars.of_squares(squares, freedom, variance)
    error = unseen.in_variance(error, ensemble, hops, each["hops"], ensemble.time, variance, None)
    # What the replicas that are alone in their group would add shows about their exact means.
    about_exact = (hops - exact * ensemble.L * ensemble.time / ensemble.model.jump) ** 2
    bias = abs(about_exact.mean() - about_exact[shared].mean())
    return variance, math.hypot(error, bias)


def relaxation_time(ensemble: Ensemble) -> float:
    """A rough upper bound: L^(3/2) by the drive or L² by diffusion, at the slowest rate."""
    model, L = ensemble.model, ensemble.L
    slowest = min(1.0, unseen.rate_range(ensemble)[0])
    pace = slowest * max(abs(model.drive) / L**1.5, (model.right + model.left) / L**2)
    return 1 / pace if pace else math.inf
