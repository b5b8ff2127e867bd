"""Random rings on which error bars are hardest to get right, and their neighbours."""

import math

import numpy as np

import isep
from tests.survey import ring_truth

_MOST_HOPS = 2e6
_MOST_SITES = 200
REPLICAS = (4, 6, 8, 16, 16, 32, 64, 64, 128, 256)

ORDINARY = [
    {"model": model, "N": N, "L": L, "start": start, "time": time, "replicas": 64}
    for model, N, L, start, time in [
        (isep.Model(1), 3, 10, "jam", 300),
        (isep.Model(1), 3, 10, "gibbs", 1000),
        (isep.Model(2, isep.Contact(0.5)), 4, 13, "gibbs", 300),
        (isep.Model(2, isep.Contact(0.5)), 30, 100, "gibbs", 300),
        (isep.Model(2, isep.Gaussian(2, 0.5, 5, 12), left=0.3), 30, 100, "gibbs", 300),
    ]
]


def random_potential(rng, jump):
    depth = float(rng.choice([0.5, 2, 4, 6, 9])) * float(rng.choice([1, 1, -1]))
    match int(rng.integers(8)):
        case 0:
            return isep.Free()
        case 1 | 2:
            return isep.Contact(depth)
        case 3:
            centre = jump + int(rng.integers(1, 6))
            return isep.Gaussian(depth, float(rng.choice([0.5, 2])), centre, centre + 6)
        case 4:
            headways = jump + 1 + rng.choice(6, 3, replace=False)
            return isep.Table({int(g): round(depth * rng.uniform(-1, 1), 2) for g in headways})
        case 5:
            return isep.AntalSchutz(math.exp(-depth))
        case 6:
            return isep.Table({jump + int(rng.integers(1, 4)): depth})
        case _:
            return isep.Logarithmic(float(rng.choice([1.5, 3, 5])))


def draw(rng):
    """A model, N, L, start, time and replicas, for a run of a few milliseconds whose truth is known."""
    is_small = rng.random() < 0.6
    while True:
        jump = int(rng.choice([1, 1, 2, 2, 2, 3, 4, 7, 20, 50]))
        N = int(rng.choice([2, 3, 4, 5, 6] if is_small else [4, 6, 10, 20, 60]))
        holes = [jump + rng.integers(4), rng.integers(1, 2 * N + 1), N * jump * rng.uniform(0.3, 3)]
        # A well holds every headway at once if the ring is N times as long.
        holes.append(N * (jump + rng.integers(3)) + rng.integers(-2, 3))
        case = {
            "model": isep.Model(jump, random_potential(rng, jump), 1, float(rng.choice([0, 0, 0.3, 1]))),
            "N": N,
            "L": N + int(rng.choice(holes)),
            "start": str(rng.choice(["gibbs", "gibbs", "uniform", "jam", "even"])) if is_small else "gibbs",
            "time": _rounded(10 ** rng.uniform(-1, 3.5)),
            "replicas": int(rng.choice(REPLICAS)),
        }
        if _is_usable(case) and is_small == ring_truth.is_small(case["model"], N, case["L"]):
            return case


def vary(case, rng):
    while True:
        model, near = case["model"], dict(case)
        match int(rng.integers(6)):
            case 0:
                near["time"] = _rounded(case["time"] * 10 ** rng.uniform(-0.7, 0.7))
            case 1:
                near["replicas"] = int(np.clip(case["replicas"] * 2 ** rng.uniform(-1.5, 1.5), 4, 512))
            case 2:
                near["L"] += int(rng.choice([-2, -1, 1, 2]))
            case 3:
                more = int(rng.choice([-1, 1]))
                near["N"], near["L"] = case["N"] + more, case["L"] + more * round(case["L"] / case["N"])
            case 4:
                potential = _deepened(model.potential, 2 ** rng.uniform(-0.6, 0.6))
                near["model"] = isep.Model(model.jump, potential, model.right, model.left)
        if _is_usable(near):
            return near


def _deepened(potential, factor):
    def scaled(depth):
        return round(float(np.clip(depth * factor, -10, 10)), 2)

    match potential:
        case isep.Contact():
            return isep.Contact(scaled(potential.J))
        case isep.Gaussian():
            return isep.Gaussian(scaled(potential.A), potential.mu, potential.g0, potential.d)
        case isep.AntalSchutz():
            return isep.AntalSchutz(math.exp(scaled(math.log(potential.q))))
        case isep.Table():
            return isep.Table({g: scaled(depth) for g, depth in dict(potential.J).items()})
    return potential


def _rounded(value):
    return float(f"{value:.2g}")


def _is_usable(case):
    model, N, L = case["model"], case["N"], case["L"]
    if not (N >= 2 and N + model.jump <= L <= _MOST_SITES):
        return False
    if model.potential.tail_exponent and model.jump * N > 24:  # each of its many sectors is slow to solve
        return False
    if case["start"] != "gibbs" and not ring_truth.is_small(model, N, L):
        return False
    rate = isep.canonical.current(isep.Model(model.jump, model.potential), N, L) * L / model.jump
    if case["start"] != "gibbs":  # it may lie in the fastest sector
        rate = max(rate, model.rate_table(L).max() / 10)
    return max(rate, N / 5) * case["time"] * case["replicas"] < _MOST_HOPS
