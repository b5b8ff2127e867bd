"""Genes with slow codons, too long for the generator.

The truth is the mean of a far larger pool of other replicas, which passes through no error bar. Its own
error is left out, and adds a few per cent to the z-scores.
"""

from functools import lru_cache

import numpy as np

import isep
from isep.model.road import Road
from isep.simulation import tally
from isep.simulation.road import estimates
from isep.simulation.road.ensemble import RoadEnsemble
from tests.survey.scoring import Size

METHOD = "open_road"
NAMES = ("current", "density", "bulk_density", "travel_time")
SHORT, LONG = Size(0, 2), Size(draws=110, seeds=30, searches=10)

_POOL = 1024
_STALLS = (0.02, 0.02, 0.1, 0.5)


def gene(L, footprint, stalls, alpha, time, replicas=32, contact=0.0, pattern=0):
    """A case. The seed `pattern` draws its rates from 3 to 15. `stalls` are pairs (codon, rate)."""
    return dict(locals())


HARD = [
    # The entry nearly saturates the stall, so that a rare queue reaches far back.
    gene(150, 10, ((108, 0.024),), 0.019, 500, 8),
    gene(400, 3, ((292, 0.02),), 0.016, 3500, 8),
]
ORDINARY = [
    gene(400, 10, ((251, 0.02),), 0.3, 2e4),
    gene(150, 10, (), 0.15, 1000),
    gene(150, 10, ((75, 0.02),), 0.021, 5000),
    gene(150, 9, ((120, 0.1),), 0.05, 2000),
    gene(60, 1, ((40, 0.05),), 0.02, 5000),
]


def draw(rng):
    L, footprint = int(rng.choice([60, 150, 400])), int(rng.choice([1, 3, 10, 10, 10]))
    L, count = min(L, 150 * footprint), rng.choice([0, 1, 1, 1, 2, 3])
    stalls = tuple((int(rng.integers(1, L + 1)), float(rng.choice(_STALLS))) for _ in range(count))
    capacity = min([7 / (1 + np.sqrt(footprint)) ** 2, *(rate for _, rate in stalls)])
    load, passages = rng.choice([0.1, 0.4, 0.6, 0.8, 0.9, 1.1, 1.25, 1.6, 3, 15]), rng.choice([10, 50, 400])
    alpha, time = (float(f"{each:.3g}") for each in (load * capacity, passages / capacity / min(load, 1)))
    replicas, contact = int(rng.choice([4, 8, 16, 32])), float(rng.choice([0, 0, 0, 0, -2, 1, 3]))
    return gene(L, footprint, stalls, alpha, time, replicas, contact, int(rng.integers(1000)))


def vary(case, rng):
    key = str(rng.choice(["alpha", "time"]))
    return case | {key: float(f"{case[key] * rng.uniform(0.8, 1.25):.3g}")}


def compare(case, seed):
    road, truths = _road_and_truths(**{key: value for key, value in case.items() if key != "replicas"})
    run = RoadEnsemble(road, float(case["time"]), "auto", None, seed)
    found = estimates.summarise(run, tally.compute_all(run, case["replicas"]))
    if found["status"] != "ok":
        return {}
    return {name: (found[name], found[f"{name}_stderr"], truths[name]) for name in NAMES}


@lru_cache(maxsize=1)
def _road_and_truths(L, footprint, stalls, alpha, time, contact, pattern):
    rates = np.random.default_rng(pattern).uniform(3, 15, L)
    for codon, rate in stalls:
        rates[codon - 1] = rate
    model = isep.Model(1, isep.Contact(contact) if contact else isep.Free(), footprint=footprint)
    road = Road.checked(model, L, speed=rates, alpha=alpha, beta=1)
    run = RoadEnsemble(road, float(time), "auto", None, seed=2**32)  # beyond the seeds of the survey
    pool = tally.compute_all(run, _POOL)
    current = pool.each["flow"].sum() / (_POOL * time)
    density = pool.summed["occupied"] / (_POOL * run.full_count)
    bulk = density[L // 3 : L - L // 3].mean()
    return road, dict(zip(NAMES, (current, density, bulk, density.sum() / current), strict=True))
