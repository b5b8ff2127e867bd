"""`saved_by_1_0` is what release 1.0.0 saved for the studies here, with seed 7. Never regenerate it."""

import math
import shutil
from pathlib import Path

import pytest
import xarray as xr

from isep.engine.sweep.driver import Driver
from isep.simulation.ring import ensemble
from isep.simulation.ring import plan as kernel_plan
from isep.simulation.ring.ensemble import Ensemble
from tests.engine.sweep.test_saved_work import plan, replicas_run, with_kmc, work
from tests.harness import SMALL

RINGS = with_kmc({**SMALL, "rho": 0.3}, start=["gibbs", "jam"])
WAVE = {"I": 1, "waves": {"steps": {"go": [1, 0]}, "time": 400, "replicas": 4, "bin": 0.05}}
WEAKLY_DRIVEN = {**WAVE, "rates": {"right": 1, "left": 0.95}}
PAUSED = with_kmc({**SMALL, "rho": 0.3}, L=400, time=1e5, replicas=4)
PAUSED_WAVE = {"I": 1, "waves": {"steps": {"go": [0.1, 0]}, "time": 2500, "replicas": 4, "bin": 0.05}}


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(Path(__file__).parents[2] / "data" / "saved_by_1_0", tmp_path / "old")


def finished(folder, study):
    work(sweeps := plan(folder, study))
    # Release 1.0.0 pooled the histograms of a batch, so their errors are rougher.
    rougher = ["headway_pmf_stderr", "headway_tail_stderr"]
    return sweeps[0].dataset().drop_vars(["cpu_seconds", *rougher], errors="ignore")


def assert_as_if_new(old, new, study):
    """Exact values may differ in their last digit, between releases as between CPUs."""
    kept, fresh = finished(old, study), finished(new, study)
    exact = {"replica_sector_current", "current_exact", "z_score", "hop_variance_stderr"} & set(fresh)
    xr.testing.assert_identical(kept.drop_vars(exact), fresh.drop_vars(exact))
    xr.testing.assert_allclose(kept, fresh, rtol=1e-11, atol=0)


@pytest.mark.parametrize(
    ("study", "replicas"), [(RINGS, 20), (WAVE, 0), (WEAKLY_DRIVEN, 4), (with_kmc(RINGS, replicas=40), 60)]
)
def test_only_corrected_points_are_computed_again(old, tmp_path, study, replicas):
    assert replicas_run(old, study) == replicas
    assert not plan(old, study)[0].corrections()
    assert_as_if_new(old, tmp_path / "new", study)


@pytest.mark.parametrize("study", [PAUSED, PAUSED_WAVE])
def test_a_paused_batch_goes_on(old, tmp_path, study):
    assert plan(old, study)[0].seconds < plan(tmp_path / "new", study)[0].seconds
    assert_as_if_new(old, tmp_path / "new", study)


def test_the_work_of_a_general_kernel_is_not_mixed_with_a_specialists(tmp_path, monkeypatch):
    def study(replicas, **more):
        return with_kmc({**SMALL, "rho": [0.3, 0.8]}, L=400, time=2000, replicas=replicas, **more)

    with monkeypatch.context() as earlier:
        earlier.setattr(kernel_plan, "_LEAST_GAIN", math.inf)
        earlier.setattr(ensemble, "_rates_and_plan", ensemble._rates_and_plan.__wrapped__)
        before = finished(tmp_path / "old", study(4))
    assert before.kernel.values.ravel().tolist() == ["lanes", "rejection_free"]
    ((reason, numbers),) = plan(tmp_path / "old", study(6))[0].corrections().items()
    assert reason.startswith("a faster kernel") and numbers == [1]
    assert replicas_run(tmp_path / "old", study(6)) == 2 + 6
    assert_as_if_new(tmp_path / "old", tmp_path / "new", study(6))
    again = finished(tmp_path / "old", study(4, kernel="rejection_free"))
    xr.testing.assert_equal(again.replica_current.sel(rho=0.8), before.replica_current.sel(rho=0.8))


def test_a_run_names_the_points_that_it_corrects(old, capsys):
    def no_cluster():
        raise ConnectionError

    Driver(plan(old, {**RINGS, "rho": [0.3, 0.4]}, WAVE, WEAKLY_DRIVEN), no_cluster).close()
    lines = capsys.readouterr().err.splitlines()
    assert lines[0].startswith("s0/kmc: this version changes 1 of 4 points, because after a start other")
    assert lines[1] == "  potential=model1, I=2, rho=0.3, L=50, start=jam"
    assert lines[2].startswith("s2/waves: this version changes 1 of 1 points, because their window")
    assert lines[4].startswith("Computing 4 of 6 points")


def test_a_raised_version_corrects_every_saved_point(old, monkeypatch):
    monkeypatch.setattr(Ensemble, "VERSION", Ensemble.VERSION + 1)
    (sweep,) = plan(old, {**RINGS, "rho": [0.3, 0.4]})
    assert list(sweep.corrections().values()) == [[0, 1]]
