"""Stores as people copy, save and export them."""

import shutil
import subprocess
import zlib

import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import isep
from isep.engine.storage import integrity, stores
from isep.engine.storage.export import export
from tests.harness import DATA

MODEL = isep.Model(2, isep.Contact(0.5))
NO_FLOCK = "#include <errno.h>\nint flock(int file, int operation) { errno = 524; return -1; }"


@pytest.fixture
def results(tmp_path):
    shutil.unpack_archive(DATA / "format2_roads" / "results.zip", tmp_path / "results")
    return tmp_path / "results"


@pytest.mark.parametrize("options", [{}, {"consolidated": False}, {"zarr_format": 2}], ids=str)
@pytest.mark.parametrize("name", ["open_road", "dynamics"])
def test_a_store_that_was_saved_again_opens_beside_the_others(results, name, options):
    data = xr.open_zarr(results / "sample" / f"{name}.zarr").load().drop_encoding()
    blank = {each: data[each] * float("nan") for each in ("current_exact", "density", "current_stderr")}
    data.assign(blank).to_zarr(results / "mine" / f"{name}.zarr", **options)
    tree = isep.open_results(results)
    assert tree["mine"][name].current_exact.isnull().all()
    xr.testing.assert_equal(tree["mine"][name].current, tree["sample"][name].current)


def test_foreign_and_hidden_names_hide_nothing(results):
    (results / "sample" / "notes.zarr").mkdir()
    xr.Dataset({"x": ("y", [1.0, 2.0])}).to_zarr(results / "sample" / "cut.zarr")
    (results / "sample" / "cut.zarr/x/c/0").write_bytes(b"no")
    for path in list(results.rglob("*")):  # as a Mac leaves them
        path.with_name(f"._{path.name}").write_bytes(b"\x00\x05\x16\x07")
    with pytest.warns(UserWarning, match="left out") as warned:
        tree = isep.open_results(results)
    assert set(tree["sample"]) == {"theory", "open_road", "dynamics"}
    assert len([each for each in warned if "left out" in str(each.message)]) == 2


def test_a_studys_folder_and_a_store_open_too(results):
    whole = isep.open_results(results)["sample/theory"].current
    xr.testing.assert_equal(isep.open_results(results / "sample")["theory"].current, whole)
    xr.testing.assert_equal(isep.open_results(results / "sample/theory.zarr").current, whole)


def test_names_can_stand_on_an_axis_and_are_never_cut(results, tmp_path):
    roads = isep.open_results(results)["sample/open_road"].to_dataset()
    roads.current.squeeze(drop=True).plot(ax=Figure().add_subplot())
    roads.current.isel(I=0).squeeze(drop=True).plot(ax=Figure().add_subplot())
    longer = roads.assign_coords(potential=["a name that is far longer than the first"])
    xr.concat([roads, longer], "potential", data_vars="all").to_zarr(tmp_path / "both.zarr")
    assert xr.open_zarr(tmp_path / "both.zarr").potential.values[1] == longer.potential.item()


def test_a_chunk_is_checked_once_and_only_when_it_is_read(results, monkeypatch):
    monkeypatch.setattr(stores, "_MOST_BYTES_LOADED", 0)
    chunk = next(
        path for path in (results / "sample/dynamics.zarr/correlation/c").rglob("0") if path.is_file()
    )
    content, checked, honest = chunk.read_bytes(), [], zlib.crc32
    monkeypatch.setattr(zlib, "crc32", lambda data, *more: checked.append(bytes(data)) or honest(data, *more))
    data = isep.open_results(results)["sample/dynamics"]
    assert data.current.values.size and content not in checked
    assert data.correlation.values.size and checked.count(content) == 1

    integrity.forget()
    assert [integrity.damage(results / "sample/dynamics.zarr") for _ in range(3)] == [None] * 3
    assert checked.count(content) == 2

    chunk.write_bytes(content[:-1])
    data = isep.open_results(results)["sample/dynamics"]
    with pytest.raises(
        isep.IsepError, match=r"dynamics.zarr is damaged \(correlation/c/.* is cut or changed"
    ):
        data.correlation.load()
    assert "correlation" in integrity.damage(results / "sample/dynamics.zarr")


@pytest.mark.parametrize(
    ("make", "column", "rows"),
    [
        (lambda: isep.open_road.exact(MODEL, 6, 0.5, 0.2), "current", 1),
        (lambda: isep.open_road.predict(MODEL, 0.5, 0.2), "current_two_field", 1),
        (lambda: isep.open_road.predict(MODEL, [[0.1], [0.5]], [0.2, 0.3, 0.4]), "current_scalar", 6),
        (lambda: isep.open_road.simulate(MODEL, 6, 0.5, 0.2, time=20), "current", 1),
        (lambda: isep.kmc.simulate(MODEL, 3, 12, time=20, start=[1, 2, 9]), "current", 1),
        (lambda: isep.kmc.trajectory(MODEL, 3, 12, time=2, frames=2), "occupation", 36),
        (lambda: isep.generator.check(MODEL, 2, 6), "current", 1),
        (lambda: isep.dynamics.simulate(MODEL, 3, 12, times=[1, 2]), "current", 3),
        (lambda: isep.waves.simulate(MODEL, (1, 0), time=2, bin=4, replicas=4), "density", None),
    ],
)
def test_any_dataset_of_ours_exports(tmp_path, make, column, rows):
    data, store, table = make(), tmp_path / "mine.zarr", tmp_path / "out.csv"
    data.to_zarr(store)
    export(store, table)
    assert len(pd.read_csv(table)) == (rows or data.xi.size)
    assert pd.read_csv(table)[column].tolist() == pytest.approx(data[column].values.ravel())
    for dim in data.dims:
        export(store, table, along=dim)
        assert pd.read_csv(table)[dim].nunique() == data.sizes[dim]
    with pytest.raises(isep.IsepError, match="--along"):
        export(store, table, along="nothing")
    export(store, tmp_path / "out.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc")[column], data[column])


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_netcdf_is_written_where_flock_fails(project, results):
    shim = project.folder / "no_flock.so"
    subprocess.run(["gcc", "-shared", "-fPIC", "-xc", "-", "-o", shim], input=NO_FLOCK, text=True, check=True)
    project.environment["LD_PRELOAD"] = "./no_flock.so"
    plain = project.start("python", "-c", "import h5py; h5py.File('plain.h5', 'w')")
    assert plain.wait() and "lock" in plain.log.read_text()
    project.ask("export", results / "sample/open_road.zarr", "out.nc")
    assert xr.load_dataset(project.folder / "out.nc").current.size == 4
