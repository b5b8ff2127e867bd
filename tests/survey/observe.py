"""The survey of `observe`: observables whose mean is known, on the hard rings of both kinds of model."""

import numpy as np
from scipy.linalg import expm

import isep
from tests import rule_oracle
from tests.survey import kmc, ring_truth, rings, rules
from tests.survey.observables import BINS, known
from tests.survey.scoring import Size

METHOD = "observe"
NAMES = ("current", "headways", "widest", "profile")
SHORT, LONG = Size(12, 1), Size(900, 6, 300)
_MOST_SMALL, _MOST_REPLICAS = 11, 128

_RING = {"start": "gibbs", "time": 2000, "replicas": 32}
HARD = [
    case | {"frames": 4}
    for case in (
        *kmc.HARD,
        {
            "model": isep.Model(3, isep.Table({6: 6}), left=0.3),
            "N": 4,
            "L": 9,
            **_RING,
        },  # a rare sector is fast
        {"model": isep.Model(2, isep.AntalSchutz(0.14)), "N": 60, "L": 63, **_RING, "replicas": 6},
    )
] + [{"model": isep.Model(20, isep.Contact(-2.5)), "N": 2, "L": 43, **_RING, "start": "jam", "frames": 1}]
ORDINARY = [case | {"frames": 10} for case in (*rings.ORDINARY[2:], rules.ORDINARY[0])]


def draw(rng):
    case = (rules if rng.random() < 0.3 else rings).draw(rng)
    return _cheaper(case) | {"frames": int(rng.choice([1, 4, 30]))}


def vary(case, rng):
    return _cheaper((rules if "rule" in case else rings).vary(case, rng)) | {"frames": case["frames"]}


def _cheaper(case):
    return case | {"replicas": min(case["replicas"], _MOST_REPLICAS)}


def compare(case, seed):
    arguments = {key: case[key] for key in ("N", "L", "time", "frames", "replicas", "start")}
    model = case["rule"].built() if "rule" in case else case["model"]
    run = isep.kmc.observe(model, function=known, **arguments, seed=seed)
    if run.status != "ok":
        return {}
    exact = _of_a_rule(case) if "rule" in case else _of_an_isep(case)
    if "rule" in case or case["start"] in ("gibbs", "uniform"):
        exact["profile"] = case["N"] / case["L"]
    exact["headways"] = [*exact["headway_pmf"], *[0] * BINS][:BINS]
    return {
        name: (run[name].values, run[f"{name}_stderr"].values, exact[name]) for name in NAMES if name in exact
    }


def _of_a_rule(case):
    ring = [case[key] for key in ("rule", "N", "L")]
    return (
        rule_oracle.small_ring(*ring, case["start"])
        if case["L"] <= _MOST_SMALL
        else rule_oracle.large_ring(*ring)
    )


def _of_an_isep(case):
    model, N, L, start, frames = (case[key] for key in ("model", "N", "L", "start", "frames"))
    if start == "gibbs":
        return ring_truth.stationary(model, N, L) | {"widest": ring_truth.largest_headway(model, N, L)}
    means = 0
    for sector, law in ring_truth.sectors(model, N, L, start):
        step = expm(sector.generator * case["time"] / frames)
        seen = np.mean([law @ np.linalg.matrix_power(step, k) for k in range(frames + 1)], axis=0)
        shares = (sector.states[:, :, None] == np.arange(1, L + 1)).mean(axis=1)
        means += seen @ np.column_stack([sector.states.max(axis=1), shares])
    current = ring_truth.over_time(model, N, L, start, 0.0, case["time"])["current"]
    return {"current": current, "widest": means[0], "headway_pmf": means[1:]}
