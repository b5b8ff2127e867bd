"""What a release has stored must open in every later one. Never regenerate these samples."""

import shutil
from itertools import product
from pathlib import Path

import pytest

import isep
from isep import config
from isep.engine.storage import stores
from isep.engine.workflow.builder import plan
from isep.engine.workflow.layout import Layout

DATA = Path(__file__).parents[2] / "data"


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
    for (study, name), sweep in plan(layout, [("sample", name) for name in layout.methods["sample"]]).items():
        assert sweep.unfinished == 0
        assert set(sweep.dataset()) >= set(stores.read(layout.store(study, name)))
    kmc = stores.read(layout.store("sample", "kmc")).squeeze(["potential", "I", "L"])
    assert set(kmc.kernel.values.ravel()) == {"lanes", "rejection_free"}
    model = isep.Model(2, isep.Contact(0.5))
    for rho, start in product(kmc.rho.values, kmc.start.values):
        point = kmc.sel(rho=rho, start=start)
        today = isep.kmc.simulate(model, int(point.N), 100, time=200, replicas=4, seed=1, start=start)
        assert today.replica_current.values.tolist() == point.replica_current.values.tolist()


def test_a_newer_format_is_refused(results, monkeypatch):
    monkeypatch.setattr(stores, "FORMAT_VERSION", 0)
    with pytest.raises(isep.IsepError, match="newer isep"):
        isep.open_results(results)
