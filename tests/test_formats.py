"""What a release has stored must open in every later one. Never regenerate these samples."""

import shutil
from pathlib import Path

import pytest

import isep
from isep import config, stores
from isep.workflow.builder import plan
from isep.workflow.layout import Layout

SAMPLE = Path(__file__).parent / "data" / "format1"


@pytest.fixture
def results(tmp_path):
    shutil.unpack_archive(SAMPLE / "results.zip", tmp_path)
    return tmp_path


def test_stores_of_format_1_open(results):
    tree = isep.open_results(results)["sample"]
    assert set(tree) == {"theory", "canonical", "kmc", "convergence", "waves", "generator", "trajectory"}
    assert all(store.load().format_version == 1 for store in tree.values())
    assert tree["canonical"].current.sel(rho=0.3, L=120).item() == pytest.approx(0.3008, abs=5e-5)


def test_saved_work_of_format_1_is_found_and_is_what_would_be_computed_today(results):
    """If a kernel's numbers change, so must VERSION of its points."""
    layout = Layout(config.load([SAMPLE / "config.yaml"], {"results": str(results)}))
    for (study, name), sweep in plan(layout, [("sample", name) for name in layout.methods["sample"]]).items():
        assert sweep.unfinished == 0
        assert set(sweep.dataset()) == set(stores.read(layout.store(study, name)))
    kmc = stores.read(layout.store("sample", "kmc")).squeeze()
    assert set(kmc.kernel.values) == {"lanes", "rejection_free"}
    for point in (kmc.sel(rho=rho) for rho in kmc.rho):
        today = isep.kmc.simulate(
            isep.Model(2, isep.Contact(0.5)), int(point.N), 100, time=200, replicas=4, seed=1
        )
        assert today.replica_current.values.tolist() == point.replica_current.values.tolist()


def test_a_newer_format_is_refused(results, monkeypatch):
    monkeypatch.setattr(stores, "FORMAT_VERSION", 0)
    with pytest.raises(isep.IsepError, match="newer isep"):
        isep.open_results(results)
