"""Checkpoints of earlier code stay in use. Never regenerate these samples.

`saved_by_1_0` is what release 1.0.0 saved for the studies here, with seed 7.
`data/format2_roads` holds open roads and histories from before stores had revisions.
"""

import math
import shutil

import pytest
import xarray as xr

from isep.engine import config
from isep.engine.build import builder
from isep.engine.build.jobs import Jobs
from isep.engine.build.layout import Layout
from isep.engine.storage import stores
from isep.engine.sweep.driver import Driver
from isep.simulation.ring import plan as kernel_plan
from isep.simulation.ring.ensemble import Ensemble
from tests.engine.sweep.test_checkpoints import plan, replicas_run, with_kmc, work
from tests.harness import DATA, REPO, SMALL

RINGS = with_kmc({**SMALL, "rho": 0.3}, start=["gibbs", "jam"])
WAVE = {"I": 1, "waves": {"steps": {"go": [1, 0]}, "time": 400, "replicas": 4, "bin": 0.05}}
WEAKLY_DRIVEN = {**WAVE, "rates": {"right": 1, "left": 0.95}}
PAUSED = with_kmc({**SMALL, "rho": 0.3}, L=400, time=1e5, replicas=4)
PAUSED_WAVE = {"I": 1, "waves": {"steps": {"go": [0.1, 0]}, "time": 2500, "replicas": 4, "bin": 0.05}}

ROADS = REPO / "tests/data/format2_roads"
MEASURED = {
    "open_road": ["current", "density", "bulk_density", "hops", "warmup"],
    "dynamics": [
        "hops_mean",
        "hops_variance",
        "tagged_mean",
        "tagged_variance",
        "correlation",
        "structure_factor",
    ],
}


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(DATA / "saved_by_1_0", tmp_path / "old")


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


@pytest.mark.parametrize(("study", "goes_on"), [(PAUSED, True), (PAUSED_WAVE, False)])
def test_a_paused_batch_goes_on_unless_its_start_was_corrected(old, tmp_path, study, goes_on):
    assert (plan(old, study)[0].seconds < plan(tmp_path / "new", study)[0].seconds) == goes_on
    assert_as_if_new(old, tmp_path / "new", study)


def test_the_work_of_a_general_kernel_is_not_mixed_with_a_specialists(tmp_path, monkeypatch):
    def study(replicas, **more):
        return with_kmc({**SMALL, "rho": [0.3, 0.8]}, L=400, time=2000, replicas=replicas, **more)

    with monkeypatch.context() as earlier:
        earlier.setattr(kernel_plan, "_LEAST_GAIN", math.inf)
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


def old_and_new(folder, study, name):
    """The same sweep, with the sample's checkpoints and with none."""
    shutil.unpack_archive(ROADS / "results.zip", folder / "old")
    for results in (folder / "old", folder / "new"):
        layout = Layout(config.load([ROADS / "config.yaml"], {"results": str(results)}))
        yield from builder.plan([Jobs(layout)[study, name]]).values()


def assert_end_alike(old, new):
    work([old]), work([new])
    xr.testing.assert_allclose(*(each.dataset().drop_vars("cpu_seconds") for each in (old, new)), rtol=1e-11)


def is_corrected(point):
    return any(each.applies(point) for each in point.CORRECTIONS)


@pytest.mark.parametrize("name", MEASURED)
def test_roads_and_histories_are_made_from_their_saved_work(tmp_path, name):
    old, new = old_and_new(tmp_path, "sample", name)
    corrected = [k for k, point in enumerate(old.method.points) if is_corrected(point)]
    assert old.missing() == corrected
    assert sorted(k for numbers in old.corrections().values() for k in numbers) == corrected
    assert set(corrected) <= ({2, 3} if name == "open_road" else set())  # the roads with I = 2
    assert_end_alike(old, new)

    # Error bars may have changed since, but not what was measured.
    before, now = stores.read(tmp_path / "old" / "sample" / f"{name}.zarr").load(), old.dataset()
    assert set(now) >= set(before)
    is_kept = xr.ones_like(before.status, bool)
    is_kept.values.flat[corrected] = False
    xr.testing.assert_allclose(*(each[MEASURED[name]].where(is_kept) for each in (before, now)), rtol=1e-11)


@pytest.mark.parametrize("name", MEASURED)
def test_a_paused_road_or_history_goes_on(tmp_path, name):
    old, new = old_and_new(tmp_path, "paused", name)
    goes_on = [old.follow(k).seconds < new.follow(k).seconds for k in range(len(old))]
    assert goes_on == [True, not is_corrected(old.method.points[1])]
    assert_end_alike(*old_and_new(tmp_path / "again", "paused", name))
