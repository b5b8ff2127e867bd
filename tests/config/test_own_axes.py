"""The rates as axes, and a start of one's own."""

import json
import re

import numpy as np
import pytest

import isep
from isep import config, methods
from isep.config.schema import Config
from tests import oracle
from tests.harness import MODEL1, SMALL

PLATOON = [1, 1, 2, 7, 3]
MODEL = isep.Model(2, isep.Contact(0.5))


def sector_current(start):
    w = oracle.weight("contact", 2)
    ring = zip(*oracle.enumerate_ring(w, len(start), sum(start)), strict=True)
    members = [(state, chance) for state, chance in ring if not ((np.array(state) - start) % 2).any()]
    return oracle.mean_current(w, 2, *zip(*members, strict=True))


def test_own_headways_run_in_their_sector():
    run = isep.kmc.simulate(MODEL, 5, 14, time=1000, warmup=100, start=np.array(PLATOON))
    assert run.current_exact == pytest.approx(sector_current(PLATOON), rel=1e-11)
    assert abs(run.current - sector_current(PLATOON)) < oracle.Z_LIMIT * run.current_stderr
    film = isep.kmc.trajectory(MODEL, 5, 14, time=1, start=PLATOON)
    assert film.position[0].values.tolist() == [0, 1, 2, 4, 11]


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ([1, 1, 2, 10], "4 headways that add up to 14"),
        ([1, 1, 2, 7, 4], "5 headways that add up to 15"),
        ([0, 2, 2, 7, 3], "each headway"),
        ([1.5, 0.5, 2, 7, 3], "each headway"),
        (7, "list of headways"),
    ],
)
def test_headways_that_do_not_fit_are_refused(start, words):
    with pytest.raises(ValueError, match=words):
        isep.kmc.simulate(MODEL, 5, 14, time=1, start=start)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"start": {"mine": PLATOON}},
            "kmc.start.mine: start has 5 headways that add up to 14",
        ),
        ({"start": {"Jam": PLATOON}}, "kmc.start.Jam: is the name of another"),
        ({"start": PLATOON}, "kmc.start: needs a name"),
        ({"rates": {"left": [0, -1]}}, "rates.left: must be at least 0"),
        ({"rates": {"left": {"start": 0, "stop": 1, "num": 30_000}}}, "potentials × I × left"),
    ],
)
def test_config_faults(changes, words, tmp_path):
    study = SMALL | ({"kmc": SMALL["kmc"] | changes} if "start" in changes else changes)
    (tmp_path / "c.json").write_text(json.dumps({"studies": {"s": study}}))
    with pytest.raises(isep.ConfigError, match=re.escape(words)):
        config.load([tmp_path / "c.json"])


def test_a_study_with_both(project):
    rings = {"L": 14, "time": 50, "start": ["gibbs", {"platoon": PLATOON}]}
    study = {"I": [1, 2], "rho": "5/14", "potentials": MODEL1, "kmc": rings, "trajectory": rings}
    study |= {"canonical": {"L": [1400, 2800, 5600]}, "generator": {"L": 7}}
    project.configure(study | {"rates": {"right": [2], "left": {"start": 0, "stop": 2, "num": 3}}})
    names = ("theory", "canonical", "kmc", "trajectory", "generator", "convergence")
    project.run(*(f"results/s/{name}.zarr" for name in names))
    for store in map(project.store, names):
        assert not {"right", "left"} & set(store.attrs)
        main = store.occupation if "occupation" in store else store.c1 if "c1" in store else store.current
        assert main.dims[:5] == ("potential", "I", "right", "left", "rho")

    kmc = project.store().sel(I=2, start="platoon").squeeze()
    np.testing.assert_allclose(kmc.current_exact, np.array([2, 1, 0]) * sector_current(PLATOON), rtol=1e-11)
    model = isep.Model(2, MODEL.potential, 2, 1)
    assert kmc.current.sel(left=1) == isep.kmc.simulate(model, 5, 14, time=50, start=PLATOON, seed=7).current
    fits = project.store("convergence").sel({"I": 2, "method": "canonical"}).squeeze()
    assert fits.status.values.tolist() == ["ok", "ok", "no_drive"]
    again = methods.of(Config.model_validate(json.loads(kmc.attrs["config"])))[-1]
    assert json.dumps(again.config) == kmc.attrs["config"]
