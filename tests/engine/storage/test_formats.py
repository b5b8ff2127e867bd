"""What a release has stored must open in every later one. Never regenerate these samples."""

import shutil
from itertools import product

import numpy as np
import pytest

import isep
from isep.engine import config
from isep.engine.build.builder import plan
from isep.engine.build.jobs import Jobs
from isep.engine.build.layout import Layout
from isep.engine.storage import stores
from tests.harness import DATA


@pytest.fixture(params=[1, 2])
def version(request):
    return request.param


@pytest.fixture
def results(version, tmp_path):
    shutil.unpack_archive(DATA / f"format{version}" / "results.zip", tmp_path)
    return tmp_path


def test_stores_open(version, results):
    tree = isep.open_results(results)["sample"]
    assert set(tree) == {"theory", "canonical", "kmc", "convergence", "waves", "generator", "trajectory"}
    assert all(store.load().format_version == version for store in tree.values())
    assert tree["canonical"].current.sel(rho=0.3, L=120).item() == pytest.approx(0.3008, abs=5e-5)


def test_saved_work_is_found_and_is_what_would_be_computed_today(version, results):
    """If a kernel's numbers change, so must VERSION of its points."""
    layout = Layout(config.load([DATA / f"format{version}" / "config.yaml"], {"results": str(results)}))
    for job, sweep in plan(Jobs(layout)).items():
        assert sweep.unfinished == 0
        assert set(sweep.dataset()) >= set(stores.read(job.store))
    kmc = stores.read(layout.store("sample", "kmc")).squeeze(["potential", "I", "L"])
    assert set(kmc.kernel.values.ravel()) == {"lanes", "rejection_free"}
    model = isep.Model(2, isep.Contact(0.5))
    for rho, start in product(kmc.rho.values, kmc.start.values):
        point = kmc.sel(rho=rho, start=start)
        today = isep.kmc.simulate(model, int(point.N), 100, time=200, replicas=4, seed=1, start=start)
        assert today.replica_current.values.tolist() == point.replica_current.values.tolist()


@pytest.fixture
def roads(tmp_path):
    shutil.unpack_archive(DATA / "format2_roads" / "results.zip", tmp_path)
    return Layout(config.load([DATA / "format2_roads" / "config.yaml"], {"results": str(tmp_path)}))


def test_stores_of_roads_and_histories_open(roads):
    tree = isep.open_results(roads.root)["sample"].load()
    assert {name: store.format_version for name, store in tree.items()} == dict.fromkeys(
        ("theory", "open_road", "dynamics"), 2
    )
    assert tree["open_road"].current.values.ravel() == pytest.approx(
        [0.2175, 0.214014, 0.303846, 0.154303], 1e-5
    )
    assert tree["dynamics"].hops_mean.sel(t=8).values.ravel().tolist() == [
        72.90625,
        25.5625,
        53.78125,
        27.5625,
    ]


def test_stores_from_before_their_error_bars_changed_are_stale(roads):
    assert {job.name for job in Jobs(roads).stores if job.reason and job.store.exists()} >= {
        "open_road",
        "dynamics",
    }


def test_stores_and_saved_work_of_hop_rules_open(tmp_path):
    shutil.unpack_archive(DATA / "format2_rules" / "results.zip", tmp_path)
    tree = isep.open_results(tmp_path)["sample"].load()
    assert tree["theory"].solvable.values.tolist() == [True, False]
    # Four particles on six sites: 2 ρ P(g > 2) + 0.5 ρ P(g > 1), and a TASEP of two holes on four gaps.
    exact = [4 / 6 * (2 * 0.1 + 0.5 * 0.4), 2 * 2 / 3 / 6]
    assert tree["generator"].current.values.ravel() == pytest.approx(exact)
    layout = Layout(config.load([DATA / "format2_rules" / "config.yaml"], {"results": str(tmp_path)}))
    for name in ("kmc", "canonical", "generator", "trajectory"):
        shutil.rmtree(layout.store("sample", name))
    sweeps = plan(Jobs(layout))
    assert len(sweeps) == 4
    for job, sweep in sweeps.items():
        assert sweep.unfinished == 0 and set(sweep.dataset()) >= set(tree[job.name])


def test_stores_and_saved_work_of_an_observable_and_a_spectrum_open(tmp_path):
    shutil.unpack_archive(DATA / "format2_observe" / "results.zip", tmp_path)
    tree = isep.open_results(tmp_path)["sample"].load()
    assert tree["observe"].filling.values.ravel().tolist() == [0.5, 0.5]
    assert tree["generator"].gap.item() == pytest.approx(1)  # 2 (1 − cos(2π/6))
    layout = Layout(config.load([DATA / "format2_observe" / "config.yaml"], {"results": str(tmp_path)}))
    sweeps = {job.name: sweep for job, sweep in plan(Jobs(layout)).items()}
    for name, variable in (("observe", "profile"), ("generator", "scgf")):
        assert sweeps[name].unfinished == 0
        np.testing.assert_array_equal(sweeps[name].dataset()[variable], tree[name][variable])


def test_a_newer_format_is_refused(results, monkeypatch):
    monkeypatch.setattr(stores, "FORMAT_VERSION", 0)
    with pytest.raises(isep.IsepError, match="newer isep"):
        isep.open_results(results)
