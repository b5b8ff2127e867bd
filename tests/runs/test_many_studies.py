"""Swept rates, own starts, formulas and a footprint reach the stores. The tests share one run."""

import json

import numpy as np
import pytest

import isep
from isep import methods
from isep.engine import config
from isep.engine.config import Config
from tests import oracle
from tests.config.test_own_axes import PLATOON, sector_current
from tests.harness import MODEL1, Project

RINGS = ("theory", "canonical", "kmc", "trajectory", "generator")
PLATOONS = {"L": 14, "time": 50, "start": ["gibbs", {"platoon": PLATOON}]}
FORMULA = {"kind": "formula", "J": "L * current * rho * (g // 3) / t", "d": 4}
STUDIES = {
    "axes": {
        "I": [1, 2],
        "rho": "5/14",
        "rates": {"right": [2], "left": {"start": 0, "stop": 2, "num": 3}},
        "potentials": MODEL1,
        "kmc": PLATOONS,
        "trajectory": PLATOONS,
        "canonical": {"L": [1400, 2800, 5600]},
        "generator": {"L": 7},
    },
    "formula": {
        "I": 2,
        "rho": 0.25,
        "potentials": {
            "f": FORMULA | {"L": [1, 2], "current": 1, "rho": 0.5, "t": 2},
            "table": {"kind": "table", "J": {3: 0.5, 4: 0.5}},
        },
        "canonical": {"L": [100, 200, 400, 800]},
        "kmc": {"L": 12, "time": 5, "replicas": 8},
        "generator": {"L": 12},
        "trajectory": {"L": 12, "time": 5, "frames": 3},
        "waves": {"steps": {"up": [0.2, 0.6]}, "time": 10, "bin": 0.2, "replicas": 4},
    },
    "long": {"I": 1, "footprint": 3, "rho": [0.2, "1/3"], "canonical": {"L": [50, 100, 200, 400, 800]}},
}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("studies"))
    project.configure(studies=STUDIES).run("store")
    return project


def test_swept_rates_and_an_own_start(project):
    for store in (project.store(name, "axes") for name in (*RINGS, "convergence")):
        assert not {"right", "left"} & set(store.attrs)
        main = store.occupation if "occupation" in store else store.c1 if "c1" in store else store.current
        assert main.dims[:5] == ("potential", "I", "right", "left", "rho")

    kmc = project.store("kmc", "axes").sel(I=2, start="platoon").squeeze()
    np.testing.assert_allclose(kmc.current_exact, np.array([2, 1, 0]) * sector_current(PLATOON), rtol=1e-11)
    model = isep.Model(2, isep.Contact(0.5), 2, 1)
    assert kmc.current.sel(left=1) == isep.kmc.simulate(model, 5, 14, time=50, start=PLATOON, seed=7).current
    fits = project.store("convergence", "axes").sel({"I": 2, "method": "canonical"}).squeeze()
    assert fits.status.values.tolist() == ["ok", "ok", "no_drive"]
    again = methods.of(Config.model_validate(json.loads(kmc.attrs["config"])))[-1]
    assert json.dumps(again.config) == kmc.attrs["config"]


def test_a_formula_in_every_method(project):
    for name in (*RINGS, "waves", "convergence"):
        store = project.store(name, "formula")
        assert store.potential.values.tolist() == ["f(L=1)", "f(L=2)", "table"]
        np.testing.assert_array_equal(store.L_parameter, [1, 2, np.nan])
        for variable in store.data_vars.values():
            np.testing.assert_equal(*(variable.isel(potential=k).to_series().to_dict() for k in (1, 2)))
    kmc = project.store("kmc", "formula")
    assert kmc.current[0].item() != kmc.current[1].item()

    (project.folder / "again.json").write_text(kmc.attrs["config"], encoding="utf-8")
    again = config.load([project.folder / "again.json"]).studies["formula"].potentials
    assert again["f(L=2)"] == isep.Formula(
        J="L * current * rho * (g // 3) / t", d=4, L=2, current=1, rho=0.5, t=2
    )
    assert json.loads(kmc.parameters.values[1])["L"] == 2


def test_a_footprint_fits_the_approach_and_fills_no_ring_beyond_its_length(project):
    stores = isep.open_results(project.results)["long"]
    assert stores["canonical"].N.values[0, 0, 1].tolist() == [16, 33, 66, 133, 266]
    assert stores["theory"].curve_rho.max() == 1 / 3
    assert stores["theory"].attrs["footprint"] == 3
    fits = stores["convergence"].dataset.squeeze()
    assert fits.status.values.tolist() == ["ok", "no_current"]
    assert abs(fits.c1[0] - fits.c1_theory[0]) < oracle.Z_LIMIT * fits.c1_error[0]
