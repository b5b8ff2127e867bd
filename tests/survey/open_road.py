"""The open road: short ones against the generator, and long ones against exact solutions."""

import math
from functools import lru_cache

import numpy as np

import isep
from tests.survey.scoring import Size

METHOD = "open_road"
NAMES = ("current", "density", "bulk_density", "travel_time")
SHORT, LONG = Size(draws=25, seeds=2, searches=3), Size(draws=1100, seeds=6, searches=100)

_DENSITIES = (0, 0.001, 0.02, 0.1, 0.25, 0.33, 0.5, 0.7, 0.9, 0.99, 1)
_BARE_RATES = ((1, 0), (1, 0), (1, 0), (0, 1), (1, 0.3), (0.1, 1), (1, 0.01), (1, 1))
_MOST_STATES = 1024
_LONGEST_WARMUP = 2e4  # keeps the survey short. A road that needs more must not be `ok`


def road(
    jump,
    L,
    ends,
    time,
    replicas=32,
    wells=None,
    bare=(1, 0),
    speed=None,
    warmup="auto",
    footprint=1,
    plain=False,
):
    """A case. `wells` is the table of the potential. `ends` are α and β if `plain`, else shares of a jam."""
    return dict(locals(), wells=wells or {}, speed=speed or {})


HARD = [
    road(2, 10, (0.25, 0.02), 1000, wells={4: 6}, speed={9: 0.1}),
    road(2, 8, (0.02, 0.25), 300, wells={4: 6}, speed={2: 0.1}, bare=(0, 1)),
    road(2, 10, (0.002, 0.002), 1000, 128),
    road(2, 12, (0.12, 0.12), 2000, 64, wells={4: 11}),
    road(2, 6, (0.002, 0.3), 1000, 64, bare=(1, 0.05)),
    road(1, 12, (0.05, 0.85), 300),
    road(1, 12, (0.05, 0.95), 300, 4),
    road(1, 60, (0.2, 0.78), 1000, 8),
    road(1, 20, (0.003, 1), 2000, 16, speed={7: 1e6}, footprint=5, plain=True),
    road(1, 20, (50, 0.02), 2000, 8, footprint=5, plain=True),
    road(1, 30, (0.1, 0.1), 1000, 8, plain=True),
    road(2, 10, (0.9, 0.3), 300, 16, wells={3: 2}, speed={4: 1e4}, bare=(1, 0.3), footprint=2),
]
ORDINARY = [
    road(1, 60, (0.2, 0.3), 2000),
    road(1, 60, (0.7, 0.2), 2000),
    road(1, 60, (0.2, 0.8), 2000),
    road(2, 40, (0.3, 0.3), 2000, wells={3: 0.5}),
    road(2, 10, (0.5, 0.1), 2000, wells={3: 0.5}, speed={5: 0.4, 6: 0.4}),
    road(2, 10, (0.5, 0.1), 2e4, speed={5: 0.02, 6: 0.02}),
    road(2, 10, (0.5, 0.1), 2e4, speed={5: 0.02}),
    road(1, 10, (0.5, 0.1), 2e4, wells={2: 1}, speed={5: 0.02}),
    road(1, 10, (0.5, 0.1), 2e4, speed={5: 0.02}, bare=(1, 0.3)),
    road(1, 10, (0.8, 0.1), 2000, bare=(1, 0.3)),
]


def draw(rng):
    return rng.choice([_brief, _slow, _long_particles], p=[0.5, 0.25, 0.25])(rng)


def _long_particles(rng):
    """Footprints, plain ends of any size, and fast sites."""
    footprint, plain = int(rng.choice([1, 2, 3, 9])), bool(rng.random() < 0.6)
    jump = 1 if plain else int(rng.integers(1, 3))
    L = int(rng.integers(jump, 5 + 2 * footprint))
    ends = rng.choice([0.002, 0.03, 0.2, 1, 5, 1e4] if plain else _DENSITIES[:-1], 2).tolist()
    wells = {int(rng.integers(jump + 1, jump + 5)): float(rng.choice([-5, -1, 0, 0, 1, 5]))}
    speed = {
        int(site): float(rng.choice([0.01, 0.3, 20, 1e3, 1e6]))
        for site in rng.integers(1, L + 1, rng.integers(2 + plain))
    }
    bare = (1, 0) if plain else _BARE_RATES[rng.integers(len(_BARE_RATES))]
    time, replicas = float(rng.choice([30, 300, 3000])), int(rng.choice([4, 8, 16, 32]))
    return road(jump, L, tuple(ends), time, replicas, wells, bare, speed, "auto", footprint, plain)


def _brief(rng):
    """Few replicas, which see few events."""
    jump = int(rng.integers(1, 4))
    L, bare = int(rng.integers(jump, 7 - jump // 2)), _BARE_RATES[rng.integers(len(_BARE_RATES))]
    ends = (float(rng.choice([0.1, 0.3, 0.6, 1])), float(rng.choice([0, 0.05, 0.3, 0.6])))
    wells = {int(rng.integers(jump + 1, 2 * jump + 3)): float(rng.choice([-2, 0.5, 2]))}
    speed = {int(rng.integers(1, L + 1)): float(rng.choice([0.3, 1, 1, 2]))}
    time, replicas = float(rng.choice([100, 300])), int(rng.choice([6, 8, 12, 16]))
    return road(jump, L, ends if bare[0] >= bare[1] else ends[::-1], time, replicas, wells, bare, speed)


def _slow(rng):
    """Deep wells, dilute and jammed reservoirs, slow sites and shocks."""
    time, replicas = float(rng.choice([30, 100, 300, 2000])), int(rng.choice([4, 8, 8, 16, 16, 32, 32, 64]))
    kind = rng.choice(["short", "flat", "shock"], p=[0.7, 0.1, 0.2])
    if kind == "shock":
        L, low = int(rng.choice([12, 30, 60])), float(rng.choice([0.05, 0.2, 0.35]))
        off = float(rng.choice([0, 0.5, 1.5, 4, 10]) * rng.choice([-1, 1])) * low / L
        return road(1, L, (low, 1 - low + off), time, min(replicas, 32))
    jump = int(rng.choice([1, 2, 2, 3, 4]))
    gaps = rng.integers(jump + 1, 3 * jump + 3, rng.integers(3))
    wells = {int(g): float(rng.choice([-8, -3, 2, 5, 8, 12])) for g in gaps}
    bare = _BARE_RATES[rng.integers(len(_BARE_RATES))]
    if kind == "flat":
        rho = float(rng.choice(_DENSITIES[1:-2]))
        return road(jump, int(rng.choice([15, 40])), (rho, rho), time, min(replicas, 32), wells, bare)
    L = int(rng.integers(jump, math.log2(_MOST_STATES / jump**2) + 1))
    ends = tuple(float(rho) for rho in rng.choice(_DENSITIES, 2))
    sites = rng.integers(1, L + 1, rng.integers(3))
    speed = {int(site): float(rng.choice([0, 0.003, 0.03, 0.1, 0.3, 10])) for site in sites}
    warmup = "auto" if rng.random() < 0.8 else float(rng.choice([100, 1000, 10_000]))
    return road(jump, L, ends, time, replicas, wells, bare, speed, warmup)


def vary(case, rng):
    def scaled(value, spread=0.7):
        return float(f"{value * math.exp(rng.normal(0, spread)):.3g}")

    def shifted(rho, spread):
        odds = math.exp(rng.normal(0, spread))
        return rho * odds / (1 - rho + rho * odds)

    left, right = case["ends"]
    if case["plain"]:
        ends = scaled(left, 0.3), scaled(right, 0.3)
    elif left == right:  # a long road is known only while they stay equal
        ends = (shifted(left, 0.4),) * 2
    else:
        ends = tuple(shifted(rho, min(0.4, 2 / case["L"])) for rho in (left, right))
    changes = {
        "ends": ends,
        "time": min(scaled(case["time"]), 1e4),
        "replicas": int(np.clip(scaled(case["replicas"]), 4, 256)),
        "wells": {g: min(scaled(depth, 0.2), 16) for g, depth in case["wells"].items()},
        "speed": {site: min(scaled(factor), max(factor, 30)) for site, factor in case["speed"].items()},
        "warmup": case["warmup"] if case["warmup"] == "auto" else min(scaled(case["warmup"]), 1e5),
    }
    return case | {key: value for key, value in changes.items() if rng.random() < 0.5}


def compare(case, seed):
    model = isep.Model(
        case["jump"],
        isep.Table(case["wells"]) if case["wells"] else isep.Free(),
        *case["bare"],
        case["footprint"],
    )
    (left, right), speed, size = case["ends"], case["speed"], case["footprint"]
    ends = (
        {"alpha": left, "beta": right}
        if case["plain"]
        else {"rho_left": left / size, "rho_right": right / size}
    )
    try:
        current, density = truth(model, case["L"], speed=tuple(speed.items()), **ends)
    except isep.SolverError:
        return {}
    options = {key: case[key] for key in ("time", "replicas", "warmup")}
    longest = _LONGEST_WARMUP / min(max([1, *speed.values()]), 10)
    run = isep.open_road.simulate(
        model, case["L"], **ends, **options, speed=speed, seed=seed, max_warmup=longest
    )
    if run.status not in ("ok", "frozen"):
        return {}
    assert np.isfinite(density).all() or run.density.isnull().all(), f"the density has no one value: {case}"
    third = case["L"] // 3
    truths = {
        "current": current,
        "density": density,
        "bulk_density": density[third : case["L"] - third].mean(),
        "travel_time": density.sum() / abs(current) if current else math.nan,
    }
    return {name: (run[name].values, run[f"{name}_stderr"].values, truths[name]) for name in NAMES}


@lru_cache(maxsize=4)
def truth(model, L, rho_left=None, rho_right=None, speed=(), alpha=None, beta=None):
    """The current and the density."""
    if not speed and rho_left == rho_right and 0 < (rho_left or 0) < model.jam_density:
        return float(isep.theory.current(model, rho_left)), np.full(L, rho_left)
    if L > 10 and model.footprint == 1:
        assert (model, speed) == (isep.Model(1), ())
        return tasep(L, alpha or rho_left, beta or 1 - rho_right)
    found = isep.open_road.exact(model, L, rho_left, rho_right, alpha=alpha, beta=beta, speed=dict(speed))
    return float(found.current), found.density.values


def tasep(L, alpha, beta):
    """The matrix product of Derrida, Evans, Hakim and Pasquier, in a form without negative entries."""
    particle, hole = np.triu(np.ones((L + 1, L + 1), np.longdouble)), np.eye(L + 1, k=-1)
    particle[0] /= beta
    either = particle + hole
    before, after = [np.longdouble(alpha) ** -np.arange(L + 1)], [np.eye(L + 1)[0]]
    for _ in range(L):
        before.append(before[-1] @ either)
        after.append(either @ after[-1])
    weights = np.array([before[site] @ particle @ after[L - 1 - site] for site in range(L)])
    return float(before[L - 1][0] / before[L][0]), (weights / before[L][0]).astype(float)
