"""The survey of `dynamics`, but for its peaks."""

import numpy as np

import isep
from tests.survey import ring_truth, rings
from tests.survey.scoring import Size

METHOD = "dynamics"
NAMES = (
    *("current", "hops_mean", "hops_variance", "tagged_mean", "tagged_variance"),
    *("correlation", "structure_factor"),
)
SHORT, LONG = Size(15, 4), Size(400, 8, 250)
_POWER_UNIT = 2.0**-24  # to which |n_k|² is rounded

HARD = [
    {"model": isep.Model(jump, potential), "N": N, "L": L, "start": start, "time": time, "replicas": replicas}
    for jump, potential, N, L, start, time, replicas in [
        (2, isep.Contact(4), 50, 100, "gibbs", 100, 64),
        (2, isep.Table({4: 4}), 4, 16, "gibbs", 250, 64),
        (2, isep.Contact(6.5), 4, 14, "gibbs", 5, 64),
        (1, isep.Contact(6), 4, 9, "gibbs", 5, 64),
        (3, isep.Gaussian(-4, 0.5, 8, 14), 2, 6, "uniform", 560, 8),
        (2, isep.Contact(6), 6, 41, "gibbs", 400, 64),
        (1, isep.Free(), 3, 9, "gibbs", 20, 16),
        (1, isep.Free(), 60, 200, "gibbs", 20, 16),
    ]
]
ORDINARY = rings.ORDINARY
draw, vary = rings.draw, rings.vary


def compare(case, seed):
    model, N, L, start, time = (case[key] for key in ("model", "N", "L", "start", "time"))
    run = isep.dynamics.simulate(
        model, N, L, times=[time / 10, time], start=start, replicas=case["replicas"], seed=seed
    )
    if run.status == "unresolved":
        return {}
    truth = ring_truth.at_time if ring_truth.is_small(model, N, L) else _stationary
    by_time = [truth(model, N, L, start, t) for t in run.t.values.tolist()]
    found = {}
    for name in NAMES:
        known = [k for k, each in enumerate(by_time) if name in each]
        exact = np.array([by_time[k][name] for k in known])
        if known:
            exact = exact[:, run.x.values % L] if name == "correlation" else exact
            value, error = run[name].values[known], run[f"{name}_stderr"].values[known]
            is_rounded = name == "structure_factor" and abs(value - exact) * L < _POWER_UNIT
            found[name] = (value, error, np.where(is_rounded & (error == 0), value, exact))
    return found


def _stationary(model, N, L, start, t):
    exact = ring_truth.stationary(model, N, L)
    hops = exact["activity"] * model.drive * t
    known = {name: exact[name] for name in ("current", "structure_factor")}
    known |= {"hops_mean": hops, "tagged_mean": hops * model.jump / N}
    if not model.drive:  # the net hops are then a martingale
        known["hops_variance"] = 2 * exact["activity"] * t
    return known if t else known | {"correlation": exact["correlation"]}
