"""The survey of `waves`: uniform roads, the rear of a queue, and released jams."""

import copy
import math
from functools import lru_cache

import numpy as np

import isep
from isep.simulation import tally
from isep.simulation.step.ensemble import Step
from tests.survey import rings, wave_truth
from tests.survey.scoring import Size

METHOD, NAMES = "waves", ("density", "flux")
SHORT, LONG = Size(6, 2), Size(270, 22, 90)


def platoons(jump, reach, pace):
    """Particles that hurry up to close a short gap, so that a road has platoons and rare long gaps."""
    return isep.Rates(dict.fromkeys(range(jump + 1, jump + 1 + reach), pace))


def _case(model, step, time, sites, replicas):
    return {"model": model, "step": step, "time": time, "sites": sites, "replicas": replicas}


HARD = [
    # No replica has a gap at the origin.
    _case(isep.Model(1, platoons(1, 12, 3)), (0.6, 0.6), 60.0, 30, 8),
    _case(isep.Model(2, platoons(2, 16, 4)), (0.35, 0.35), 40.0, 10, 8),
    # Most of the road lies in one headway of 300.
    _case(isep.Model(1, platoons(1, 12, 3)), (0, 0.3), 1.0, 30, 64),
    # The spacing across the origin decides the flux of a short time.
    _case(isep.Model(1, footprint=10), (0.08, 0.08), 5.0, 10, 64),
    _case(isep.Model(2, isep.Contact(4)), (0.35, 0.35), 3.0, 2, 64),
]
ORDINARY = [
    _case(isep.Model(2), (1, 0), 100.0, 4, 32),
    _case(isep.Model(2, isep.Contact(0.5)), (0.3, 0.3), 400.0, 8, 32),
    _case(isep.Model(1, footprint=10), (0.05, 0.05), 400.0, 20, 32),
]

_JAM_TIMES = (0.5, 2, 5, 12, 30)
_REPLICAS = (4, 4, 6, 8, 8, 16, 16, 32, 32, 64, 128)
_MOST_SECONDS, _MOST_PARTICLES, _MOST_BINS = 0.04, 30_000, 150


def compare(case, seed):
    road, (density, flux) = _prepared(case["model"], case["step"], case["time"], case["sites"])
    road = copy.copy(road)  # planning a road takes longer than running it
    vars(road)["seed"] = seed
    vars(road).pop("stream_identity", None)
    replicas = tally.compute_all(road, case["replicas"])
    measured, _, error = road.profile(replicas)
    return {"density": (measured, error, density), "flux": (*road.flux(replicas), flux)}


def draw(rng):
    while True:
        jump = int(rng.choice([1, 1, 1, 2, 2, 3, 5, 20]))
        rho = float(rng.choice([0.003, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1 / (jump + rng.integers(1, 4))]))
        potential, left, footprint = rings.random_potential(rng, jump), 0.0, 1
        if isinstance(potential, isep.Logarithmic):  # slow to plan, and these have rare long gaps too
            potential = platoons(jump, jump * int(rng.choice([4, 8, 12])), float(rng.choice([1.5, 2, 3])))
        time = _rounded(10 ** rng.uniform(0.5, 3))
        match int(rng.integers(10)):
            case 0:
                step, potential, time = (1, 0), isep.Free(), float(rng.choice(_JAM_TIMES))
            case 1:
                step, potential, jump = (rho, 1), isep.Free(), 1
            case 2:
                step = (0, rho)
            case _:
                footprint, left = int(rng.choice([1, 1, 2, 10])), float(rng.choice([0, 0, 0.3, 0.9]))
                step = (rho / (1 + (footprint - 1) * rho),) * 2
        rates = (1.0, left)
        if rng.random() < 0.2:
            rates, step = rates[::-1], step[::-1]
        sites = int(rng.choice([1, jump]) * rng.choice([1, 1, 3, 10, 30]))
        model = isep.Model(jump, potential, *rates, footprint)
        case = _case(model, step, time, sites, int(rng.choice(_REPLICAS)))
        if (_has_crossings(case) or rng.random() < 0.2) and _is_usable(case):
            return case


def vary(case, rng):
    while True:
        model, near, factor = case["model"], dict(case), 2 ** rng.uniform(-1, 1)
        match int(rng.integers(5)):
            case 0:
                is_jam = set(case["step"]) == {0, 1}
                near["time"] = float(rng.choice(_JAM_TIMES)) if is_jam else _rounded(case["time"] * factor**2)
            case 1:
                near["replicas"] = int(np.clip(case["replicas"] * factor**1.5, 4, 512))
            case 2:
                near["sites"] = math.ceil(case["sites"] * factor**2)
            case 3:
                odds = math.sqrt(factor)
                covered = (rho * model.footprint for rho in case["step"])
                shares = (round(share * odds / (1 - share + share * odds), 4) for share in covered)
                near["step"] = tuple(share / model.footprint for share in shares)
            case 4:
                potential = rings._deepened(model.potential, factor**0.6)
                near["model"] = isep.Model(model.jump, potential, model.right, model.left, model.footprint)
        if _is_usable(near):
            return near


def _has_crossings(case):
    """Whether its flux is likely to get an error bar. Many a draw has too few."""
    left, right = case["step"]
    crossings = abs(isep.theory.current(case["model"], left)) * case["time"]
    return {left, right} == {0, 1} or (left == right and crossings > max(1, 50 / case["replicas"]))


@lru_cache(maxsize=1)
def _road(model, step, time, sites):
    """`sites` is the width of a bin."""
    return Step(model, *map(float, step), time, sites * (1 + 1e-9) / time, seed=0)


@lru_cache(maxsize=1)
def _prepared(*case):
    road = _road(*case)
    road.check()
    road.profile(tally.compute_all(road, 2))
    return road, wave_truth.of(road)


def _is_usable(case):
    if min(isep.theory.chemical_potential(case["model"], rho) for rho in case["step"] if rho) < 1e-4:
        return False
    road = _road(case["model"], case["step"], case["time"], case["sites"])
    try:
        road.check()
    except ValueError:
        return False
    if sum(road._particles) > _MOST_PARTICLES or len(road.xi) > _MOST_BINS:
        return False
    seconds = road._plan.seconds_per_time * road.time + 4e-4 + 1e-7 * sum(road._particles)
    return seconds * max(case["replicas"], road.group) < _MOST_SECONDS


def _rounded(value):
    return float(f"{value:.2g}")
