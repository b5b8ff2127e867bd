"""The summary of a run counts each simulation once, however many points show it."""

import numpy as np
import pytest

import isep
from isep.figures import z_scores
from tests.figures.test_figures import methods_of, stores_of, words

NARROW = {"I": 1, "rho": {"start": 0.32, "stop": 0.35, "step": 0.002}}
BRIEF = {"time": 20, "replicas": 16}


def notes(study, name):
    (method,) = (each for each in methods_of(study) if each.name == name)
    store = stores_of(study)[name]
    return list(method.notes(lambda: store)), store


def test_densities_that_round_to_the_same_ring_count_once():
    found, store = notes(NARROW | {"kmc": {"L": 100, **BRIEF}}, "kmc")
    z = np.array([isep.kmc.simulate(isep.Model(1), N, 100, **BRIEF, seed=1).z_score for N in range(32, 36)])
    rms = np.sqrt(np.mean(z**2))
    assert found == [
        "4 ok",
        "16 points share these runs (several densities round to the same N)",
        f"z against the exact currents: rms {rms:.2f}, largest {abs(z).max():.1f}",
    ]
    figure = z_scores.draw({"kmc": store})
    assert figure.axes[0].patches[0].get_data().values.sum() == 4
    assert f"rms {rms:.3g}" in words(figure) and "Left out: 12 that share" in words(figure)


FLAT = {"kind": "formula", "J": "A * (g == g0)", "d": 5, "A": [0, 1], "g0": [2, 3]}
TWINS = {name: {"kind": "table", "speed": [1, 2, rate]} for name, rate in (("a", 3), ("b", 4), ("c", 3))}


@pytest.mark.parametrize(
    ("name", "study", "runs", "points"),
    [
        ("kmc", NARROW | {"kmc": {"L": [50, 100], "start": ["gibbs", "jam"], **BRIEF}}, 2 * (3 + 4), 64),
        ("kmc", {"I": [1, 2], "rho": 0.3, "potentials": {"f": FLAT}, "kmc": {"L": 40, **BRIEF}}, 3 + 2, 8),
        ("dynamics", NARROW | {"dynamics": {"L": 100, "times": 5, "replicas": 16}}, 4, 16),
        ("open_road", {"I": 1, "rho": 0.3, "open_road": {"alpha": 1, "time": 50, "roads": TWINS}}, 2, 3),
        ("waves", {"I": 1, "rho": 0.3, "waves": {"steps": {"a": [1, 0], "b": [1, 0]}, "time": 50}}, 1, 2),
    ],
)
def test_every_kind_of_shared_run(name, study, runs, points):
    found, _ = notes(study, name)
    assert found[0] == f"{runs} ok"
    assert found[1].startswith(f"{points} points share these runs")
