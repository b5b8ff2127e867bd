"""Random points where error bars are hardest to get right."""

import math

import numpy as np

import isep

_MOST_HOPS = 4e6


def random_potential(rng, jump):
    depth = float(rng.choice([0.5, 2, 4, 6, 9])) * float(rng.choice([1, 1, -1]))
    match int(rng.integers(7)):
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
        case _:
            return isep.Logarithmic(float(rng.choice([1.5, 3, 5])))


def random_point(rng):
    """The arguments of `kmc.simulate`, for a run of a few milliseconds."""
    while True:
        jump = int(rng.choice([1, 1, 2, 2, 2, 3, 4, 7, 20, 50]))
        N = int(rng.choice([2, 3, 4, 6, 10, 20, 60]))
        holes = int(
            rng.choice([jump + rng.integers(4), rng.integers(1, 2 * N + 1), N * jump * rng.uniform(0.3, 3)])
        )
        model = isep.Model(jump, random_potential(rng, jump), 1, float(rng.choice([0, 0, 0.3, 1])))
        time, replicas = float(10 ** rng.uniform(0, 4)), int(rng.choice([4, 6, 8, 16, 32, 64, 64, 128, 256]))
        one_way = isep.Model(jump, model.potential)
        hops = isep.canonical.current(one_way, N, N + holes) * (N + holes) / jump * time * replicas
        if 0 < hops < _MOST_HOPS and N * time * replicas < 5 * _MOST_HOPS:
            return {"model": model, "N": N, "L": N + holes, "time": time, "replicas": replicas}


def survey(seed, points):
    """Runs, until `points` of them are `ok`. Each has its arguments as `asked`."""
    rng, runs, ok = np.random.default_rng(seed), [], 0
    while ok < points:
        asked = random_point(rng) | {"seed": int(rng.integers(2**32)), "max_headway": 8}
        runs.append(isep.kmc.simulate(**asked).assign_attrs(asked=asked))
        ok += runs[-1].status.item() == "ok"
    return runs
