"""`open_road` in the main job."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import isep
from tests.harness import computed

GRID = ("potential", "I", "rho_left", "rho_right", "L", "road")
SPEEDS = {"free": None, "gene": {4: 0.5, 7: 2}, "shut": {3: 0}}
ROADS = {
    "free": {"kind": "plain"},
    "works": {"kind": "bottleneck", "speed": [0.3, 0.6]},
    "gene": {"kind": "table", "speed": "rates.csv"},
    "shut": {"kind": "table", "speed": SPEEDS["shut"]},
}
SECTION = {"L": [8, 20], "rho_left": 0.8, "rho_right": 0.1, "time": 200, "roads": ROADS}


def study(**section):
    return {"I": 2, "open_road": SECTION | section}


def assert_equals_simulate(store, replicas, speeds):
    for L in (8, 20):
        works = {f"works(speed={each})": {L // 2: each, L // 2 + 1: each} for each in (0.3, 0.6)}
        for road, speed in (speeds | works).items():
            point = store.sel(L=L, road=road).squeeze(drop=True)
            direct = isep.open_road.simulate(
                isep.Model(2), L, 0.8, 0.1, time=200, replicas=replicas, seed=7, speed=speed
            )
            for name in set(direct.data_vars) - {"cpu_seconds"}:
                kept = point.sel(site=slice(1, L))[name].reset_coords(drop=True)
                xr.testing.assert_equal(kept, direct[name])
            assert point.density.sel(site=slice(L + 1, None)).isnull().all()


@pytest.mark.slow
def test_a_study_of_roads_is_stored_extended_and_exported(project):
    table = project.folder / "rates.csv"
    table.write_text("site;factor\r\n4;0,5\r\n7;2\r\n", encoding="utf-16")
    assert computed(project.configure(study(replicas=16)).build("open_road")) == 10
    store = project.store("open_road")
    assert store.density.dims == store.density_stderr.dims == (*GRID, "site")
    for name in ("current", "bulk_density", "bulk_density_stderr", "current_exact", "z_score", "warmup"):
        assert store[name].dims == GRID
    assert list(store.site) == list(range(1, 21))
    assert all({"long_name", "units"} <= set(each.attrs) for each in store.variables.values())
    assert_equals_simulate(store, 16, SPEEDS)
    slowed = store.where(store.road_kind == "bottleneck", drop=True).swap_dims(road="road_speed").current
    assert (slowed.sel(road_speed=0.3) < slowed.sel(road_speed=0.6)).all()

    table.write_text("4,0.25\n7,2\n")
    assert re.search(r"open_road +8 +2 +0", project.ask("status", "config.yaml"))
    assert computed(project.build("open_road")) == 2
    saved = {file: file.read_bytes() for file in project.saved()}
    project.configure(study(replicas=40)).build("open_road")
    assert all(file.read_bytes().startswith(before) for file, before in saved.items())
    store = project.store("open_road")
    assert_equals_simulate(store, 40, SPEEDS | {"gene": {4: 0.25, 7: 2}})

    table.unlink()
    (project.folder / "config.yaml").write_text(store.attrs["config"])
    made = project.files()
    assert not computed(project.build("open_road"))
    assert project.files() == made

    for arguments in (["points.csv"], ["sites.csv", "--along", "site"], ["all.nc"]):
        project.ask("export", "results/s/open_road.zarr", *arguments)
    points, sites = (pd.read_csv(project.folder / name) for name in ("points.csv", "sites.csv"))
    assert tuple(points.columns[:6]) == GRID and "road_speed" in points and "road_parameters" not in points
    np.testing.assert_allclose(points.current, store.current.values.ravel(), rtol=1e-12)
    on_the_road = (store.site <= store.L).broadcast_like(store.density).transpose(*store.density.dims)
    np.testing.assert_allclose(sites.density, store.density.values[on_the_road.values], rtol=1e-12)
    xr.testing.assert_equal(xr.load_dataset(project.folder / "all.nc"), store)


@pytest.mark.slow
def test_rel_error_stops_on_a_closed_road_and_a_module_finds_its_table(project):
    (folder := project.folder / "configs").mkdir()
    (folder / "rates.csv").write_text("4,0.5\n7,2\n")
    sweep = {"studies": {"s": study(L=8, rel_error=0.005)}}
    (folder / "mine.json").write_text(json.dumps({"sweep": sweep}))
    (project.folder / "Snakefile").write_text(
        "import isep\nconfigfile: 'configs/mine.json'\n"
        "module sweep:\n    snakefile: isep.SNAKEFILE\n    config: config['sweep']\n"
        "use rule * from sweep as isep_*\n"
    )
    project.call("snakemake", "--cores", "2", "results/s/open_road.zarr")
    store = project.store("open_road").squeeze(drop=True)
    shut, flowing = store.sel(road="shut"), store.drop_sel(road="shut")
    assert (shut.status, shut.current, shut.current_stderr) == ("frozen", 0, 0)
    assert shut.replicas <= flowing.replicas.min() and flowing.replicas.max() > 32
    assert (store.stopped_by == "rel_error").all()
    assert (flowing.current_stderr <= 0.005 * flowing.current).all()


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"L": 100_001}, "L: must be a whole number between 1 and 100,000"),
        ({"L": 100_000, "rho_left": {"start": 0, "stop": 1, "num": 501}}, "50,100,000 points × sites"),
        (
            {"roads": {"r": {"kind": "bottleneck", "speed": {"start": 0, "stop": 1, "num": 20_001}}}},
            "many roads",
        ),
    ],
)
def test_too_large_a_study_is_refused_before_anything_runs(section, message, tmp_path):
    config = {"studies": {"s": study(**{"roads": {"free": {"kind": "plain"}}} | section)}}
    with pytest.raises(isep.ConfigError, match=message):
        isep.run(config, results=tmp_path / "results")
    assert not (tmp_path / "results").exists()
