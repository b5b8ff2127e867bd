"""The survey of `kmc`."""

import isep
from tests.survey import ring_truth, rings
from tests.survey.scoring import Size

METHOD = "kmc"
NAMES = ("current", "headway_pmf", "headway_tail", "largest_headway", "hop_variance")
SHORT, LONG = Size(30, 4), Size(600, 8, 400)
_BINS = 5

HARD = [
    {"model": isep.Model(jump, potential), "N": N, "L": L, "start": start, "time": time, "replicas": replicas}
    for jump, potential, N, L, start, time, replicas in [
        (2, isep.Table({4: 4}), 4, 16, "gibbs", 250, 64),
        (2, isep.Contact(6), 4, 14, "gibbs", 100, 64),
        (2, isep.Contact(6.5), 4, 14, "gibbs", 5, 64),
        (1, isep.Contact(6), 4, 9, "gibbs", 5, 64),
        (2, isep.Logarithmic(5), 4, 11, "even", 0.6, 16),
        (4, isep.Contact(6), 10, 98, "gibbs", 1.9, 8),
        (2, isep.Logarithmic(5), 2, 9, "jam", 0.16, 64),
        (50, isep.Free(), 2, 100, "uniform", 1e4, 64),
    ]
]
ORDINARY = rings.ORDINARY
draw, vary = rings.draw, rings.vary


def compare(case, seed):
    run = isep.kmc.simulate(**case, seed=seed, max_headway=_BINS)
    if run.status == "unresolved":
        return {}
    model, N, L, start = (case[key] for key in ("model", "N", "L", "start"))
    if ring_truth.is_small(model, N, L):
        exact = dict(ring_truth.over_time(model, N, L, start, 0.0, case["time"]))
    else:
        exact = ring_truth.stationary(model, N, L) | {
            "largest_headway": ring_truth.largest_headway(model, N, L)
        }
        if not model.drive:  # the net hops are then a martingale
            exact["hop_variance"] = exact["long_time_variance"] = 2 * exact["activity"]
    law = [*exact["headway_pmf"], *[0] * _BINS]
    exact |= {"headway_pmf": law[:_BINS], "headway_tail": sum(law[_BINS:])}
    if run.hop_variance_status == "ok" and "hop_variance" in exact:
        exact["hop_variance"] = exact["long_time_variance"]
    return {
        name: (run[name].values, run[f"{name}_stderr"].values, exact[name]) for name in NAMES if name in exact
    }
