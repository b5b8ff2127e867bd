"""`dynamics` in the main job."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import isep
from tests.harness import computed, family, kill, until

GRID = ("potential", "I", "rho", "L", "start")
SECTION = {"L": [40, 60], "times": [0.5, 4], "start": ["gibbs", "jam"], "bin": 2}


def study(**section):
    return {"I": 2, "rho": 0.25, "dynamics": SECTION | section}


def assert_equals_simulate(store, replicas, bin=2):
    for L in store.L.values.tolist():
        for start in store.start.values.tolist():
            direct = isep.dynamics.simulate(
                isep.Model(2),
                L // 4,
                L,
                times=store.t.values,
                start=start,
                replicas=replicas,
                seed=7,
                bin=bin,
            )
            point = store.sel(L=L, start=start).squeeze(drop=True).reset_coords(drop=True)
            for name in set(direct.data_vars) - {"cpu_seconds"}:
                xr.testing.assert_equal(point.sel(x=direct.x, k=direct.k)[name], direct[name])
            assert point.correlation.drop_sel(x=direct.x).isnull().all()
            assert point.structure_factor.drop_sel(k=direct.k).isnull().all()


@pytest.mark.slow
def test_a_study_is_stored_extended_drawn_and_exported(project):
    assert computed(project.with_figures().configure(study(replicas=16)).build("dynamics")) == 4
    store = project.store("dynamics")
    assert store.t.values.tolist() == [0, 0.5, 4]
    assert store.correlation.dims == store.correlation_stderr.dims == (*GRID, "t", "x")
    assert store.structure_factor.dims == store.structure_factor_theory.dims == (*GRID, "t", "k")
    for name in ("tagged_mean", "tagged_variance", "wave_speed", "carried_weight", "carried_width"):
        assert {store[f"{name}{end}"].dims for end in ("", "_stderr", "_theory")} == {(*GRID, "t")}
    assert all({"long_name", "units"} <= set(each.attrs) for each in store.variables.values())
    assert_equals_simulate(store, 16)

    project.configure(study(replicas=16, start=["gibbs", "jam", "even"]))
    assert re.search(r"dynamics +4 +2 +0", project.ask("status", "config.yaml"))
    project.configure(study(replicas=40)).run()
    store = project.store("dynamics")
    assert_equals_simulate(store, 40)
    assert len(project.saved()) == 4
    drawn = {file.stem for file in (project.results / "s/figures").glob("dynamics*.png")}
    assert drawn == {"dynamics_peaks", "dynamics_relaxation", "dynamics_laws"}

    for arguments in (["t.csv", "--along", "t"], ["x.csv", "--along", "x"], ["all.nc"]):
        project.ask("export", "results/s/dynamics.zarr", *arguments)
    by_time, by_distance = (pd.read_csv(project.folder / name) for name in ("t.csv", "x.csv"))
    assert tuple(by_distance.columns[:7]) == (*GRID, "t", "x")
    np.testing.assert_allclose(by_time.current, store.current.values.ravel(), rtol=1e-12)
    on_the_ring = (store.x > -store.L / 2) & (store.x <= store.L / 2)
    real = on_the_ring.broadcast_like(store.correlation).transpose(*store.correlation.dims).values
    np.testing.assert_allclose(by_distance.correlation, store.correlation.values[real], rtol=1e-9)
    xr.testing.assert_equal(xr.load_dataset(project.folder / "all.nc"), store)


@pytest.mark.slow
def test_a_killed_run_goes_on_between_two_times(project):
    long = study(L=400, times=[1, 1e5, 1e6], start="gibbs", replicas=4)
    run = project.configure(long, cluster={"save_every": 0.1}).start_store("dynamics")
    until(lambda: project.saved("*.state"))
    kill(family(run))
    run.wait()
    assert not project.saved() and not (project.results / "s/dynamics.zarr").exists()
    project.build("dynamics", cores=1)
    assert not project.saved("*.state")
    assert_equals_simulate(project.store("dynamics"), 4)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"L": 400_000}, "times × L must be at most 1,000,000"),
        ({"times": {"start": 1, "stop": 1001, "step": 1}}, "times may have at most 1,000 values"),
        ({"L": {"start": 200_000, "stop": 300_000, "num": 11}}, "points × times × the sum of L"),
        ({"replicas": 4_000_000}, "replicas × times"),
        ({"bin": 8}, "bin must divide L = 60"),
        ({"times": 0}, "one must be above it"),
    ],
)
def test_too_large_a_study_is_refused_before_anything_runs(section, message, tmp_path):
    with pytest.raises(isep.ConfigError, match=message):
        isep.run({"studies": {"s": study(**section)}}, results=tmp_path / "results")
    assert not (tmp_path / "results").exists()
