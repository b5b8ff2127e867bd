"""Estimate Var(Y)/time within a sector, where Y is the net number of hops on a ring.

Replicas in different sectors have different mean currents. Their plain variance would therefore contain a
term that grows as time², which is no fluctuation of the dynamics. So the replicas are grouped by the exact
current of their sector, and the variances within the groups are pooled. A replica that is alone in its group
has nothing to be compared with, and is left out.

Var(Y)/time reaches its long-time value only well after the ring's relaxation time τ. The status is
`short_time` unless the observed time is at least 3τ, and unless 0.3 τ/time, taken as the relative bias, is
below the relative error bar. The numbers 3 and 0.3 are choices by judgement, which tests/survey/kmc.py
checks.
"""

import math
from typing import Any

import numpy as np

from isep.simulation import errorbars
from isep.simulation.ring import unseen
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.tally import Arrays

_MOST_ALONE = 0.2
"""The largest share of the replicas, and of all hops, that may be left out for being alone in their group.

A choice by judgement: a larger share resolves more points, from a sample that is less typical.
"""


def summarise(ensemble: Ensemble, each: Arrays, status: str) -> dict[str, Any]:
    """Estimate the variance of a ring's net hops within a sector, per unit of time.

    The result has `hop_variance`, `hop_variance_stderr` and `hop_variance_status`. `each` has the raw
    results, with a row for each replica. `status` is the status of the point's current.
    """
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
    """Return the pooled variance of the net hops within sectors, and its error bar.

    Sectors with equal exact currents form a group, and each replica is compared with the mean of its group.
    Both results are NaN if the replicas are too few, or if too many are alone in their group.
    """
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
    # Leaving out the lone replicas may bias the variance. Deviations from the exact sector means exist for
    # all replicas, so their mean square with and without the lone ones measures that bias.
    about_exact = (hops - exact * ensemble.L * ensemble.time / ensemble.model.jump) ** 2
    bias = abs(about_exact.mean() - about_exact[shared].mean())
    return variance, math.hypot(error, bias)


def relaxation_time(ensemble: Ensemble) -> float:
    """Return a rough upper bound on the model time in which the ring relaxes, or infinity if nothing hops.

    It is the shorter of two times, both at the slowest rate: L^(3/2) for a driven ring (the KPZ scaling), and
    L² for diffusion.
    """
    model, L = ensemble.model, ensemble.L
    slowest = min(1.0, unseen.rate_range(ensemble)[0])
    pace = slowest * max(abs(model.drive) / L**1.5, (model.right + model.left) / L**2)
    return 1 / pace if pace else math.inf
