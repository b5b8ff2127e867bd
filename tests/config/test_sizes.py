"""Axes that mix ranges and values, and times that are formulas of L."""

import json

import numpy as np
import xarray as xr

import isep
from tests.figures.test_figures import methods_of, stores_of

MIXED = [{"start": 0.1, "stop": 0.4, "step": 0.1}, {"start": 0.4, "stop": 0.42, "step": 0.01}, 0.9]
VALUES = [0.1, 0.2, 0.3, 0.4, 0.41, 0.42, 0.9]


def test_every_axis_may_mix_ranges_and_values():
    whole = [{"start": 10, "stop": 40, "num": 4, "log": True}, 12, {"start": 38, "stop": 42, "step": 2}]
    study = {
        "I": 1,
        "rho": MIXED,
        "rates": {"right": MIXED},
        "potentials": {"c": {"kind": "contact", "J": MIXED}},
        "generator": {"L": 6, "bias": MIXED},
        "dynamics": {"L": whole, "times": MIXED},
        "open_road": {
            "L": 9,
            "alpha": MIXED,
            "time": 1,
            "roads": {"w": {"kind": "bottleneck", "speed": MIXED}},
        },
    }
    found = {method.name: method for method in methods_of(study)}
    given, road = found["theory"].study, found["open_road"].section
    assert found["dynamics"].section.L == (10, 12, 16, 25, 38, 40, 42)
    for axis in (given.rho, given.rates.right, given.generator.bias, given.dynamics.times, road.alpha):
        assert list(map(float, axis)) == VALUES
    assert list(given.potentials) == [f"c(J={value})" for value in VALUES]
    assert list(road.roads) == [f"w(speed={value})" for value in VALUES]


def test_a_ring_runs_for_the_time_of_its_formula():
    section = {"L": [9, 20], "time": "2 * L^1.5", "warmup": "L / 3", "start": "jam", "replicas": 4}
    study = {"I": 1, "rho": 0.5, "kmc": section, "trajectory": {"L": 9, "time": "L^2", "frames": 1}}
    stores = stores_of(study)
    kmc = stores["kmc"]
    assert (kmc.time.dims, kmc.warmup.dims, kmc.time.units) == (("L",), ("L",), "time")
    np.testing.assert_allclose([kmc.time, kmc.warmup], [[54, 2 * 20**1.5], [3, 20 / 3]], rtol=1e-15)
    alone = isep.kmc.simulate(
        isep.Model(1), 10, 20, time=2 * 20**1.5, warmup=20 / 3, start="jam", replicas=4, seed=1
    )
    assert kmc.replica_current.sel(L=20).values.ravel().tolist() == alone.replica_current.values.tolist()
    assert stores["trajectory"].t.values.tolist() == [0, 81]
    xr.testing.assert_equal(stores_of(json.loads(kmc.config)["studies"]["s"])["kmc"].current, kmc.current)


def test_plain_times_add_no_coordinate():
    """A coordinate would keep the stores of different times from being merged."""
    kmc = stores_of({"I": 1, "rho": 0.5, "kmc": {"L": 8, "time": 5, "replicas": 4}})["kmc"]
    assert not {"time", "warmup"} & set(kmc.variables)


def test_an_automatic_warmup_stays_a_result():
    section = {"L": [6, 8], "time": "L", "max_warmup": "100 * L", "replicas": 4}
    kmc = stores_of({"rho": 0.5, "rules": {"r": {"hops": {"1": 1}}}, "kmc": section})["kmc"]
    assert kmc.time.values.tolist() == [6, 8] and "warmup" in kmc.data_vars


def test_roads_of_their_own_lengths_have_their_own_times():
    roads = {name: {"kind": "table", "speed": [1] * L} for name, L in (("long", 7), ("short", 3))}
    section = {"alpha": 1, "time": "10 * L", "warmup": "L^2", "replicas": 4, "roads": roads}
    store = stores_of({"I": 1, "open_road": section})["open_road"]
    assert (store.time.dims, store.time.values.tolist(), store.warmup.values.tolist()) == (
        ("road",),
        [70, 30],
        [49, 9],
    )
    alone = isep.open_road.simulate(isep.Model(1), 3, alpha=1, time=30, warmup=9, replicas=4, seed=1)
    assert store.current.sel(road="short").item() == alone.current
