"""What a notebook does with results: on every kind of store, in both formats, and with no warning."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import isep
from isep.config.study import Study
from isep.engine.storage import stores
from isep.methods.theory import Theory
from tests.harness import DATA

pytestmark = pytest.mark.filterwarnings("error", "ignore:Consolidated metadata is currently not part")


SAMPLE = DATA / "format1" / "results.zip"
KINDS = ("theory", "canonical", "kmc", "convergence", "waves", "generator", "trajectory")
SHORT, LONG = "é", "яма 井戸 🚗 " * 12 + "(J=0.5)"


def texts(data):
    return {name: each.values.tolist() for name, each in data.variables.items() if each.dtype.kind in "OUT"}


def other_run(data):
    """Another jump length and another potential, and all text but that of other axes is longer."""
    longer = {name: data[name].astype(object) + LONG for name in texts(data) if name not in data.dims}
    return data.assign(longer).assign_coords(potential=[LONG], I=[3])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two runs in each format. Format 1 was xarray's own way to write objects."""
    folder = tmp_path_factory.mktemp("runs")
    shutil.unpack_archive(SAMPLE, folder / "sample")
    for kind in KINDS:
        data = xr.open_zarr(folder / "sample" / "sample" / f"{kind}.zarr").drop_encoding()
        floats = [name for name in data.data_vars if data[name].dtype.kind == "f"]
        data = data.drop_vars(floats[2:]).load()  # more of the same would only cost time
        for run, each in (("a", data.assign_coords(potential=[SHORT])), ("b", other_run(data))):
            each = each.assign({name: each[name].variable.astype(object) for name in texts(each)})
            each.to_zarr(folder / "1" / run / f"{kind}.zarr")
            stores.write(each, folder / "2" / run / f"{kind}.zarr")
    return folder


@pytest.fixture(scope="module")
def old_tree(folder):
    return isep.open_results(folder / "1")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("way", ["bare", "format 1"])
def test_everyday_operations(folder, old_tree, tmp_path, way, kind):
    a, b = (
        xr.open_zarr(folder / "2" / run / f"{kind}.zarr")
        if way == "bare"
        else old_tree[run][kind].to_dataset()
        for run in "ab"
    )
    assert a.format_version == (2 if way == "bare" else 1)
    if way == "bare":
        xr.testing.assert_identical(stores.read(folder / "2" / "b" / f"{kind}.zarr"), b)
    name = "status" if "status" in a else next(iter(a.data_vars))
    here, there = {"potential": SHORT, "I": 2}, {"potential": LONG, "I": 3}

    def has_both_runs(data):
        data = data.compute()
        np.testing.assert_array_equal(data[name].sel(here), a[name].sel(here))
        np.testing.assert_array_equal(data[name].sel(there), b[name].sel(there))
        assert data[name].sel(potential=SHORT, I=3).isnull().all()

    assert a.where(a.I > 2).compute()[name].isnull().all()
    assert a.reindex(I=[2, 5], potential=[LONG, SHORT]).compute()[name].count() == a[name].count()
    np.testing.assert_array_equal(a.max("I").compute()[name], a[name].isel(I=0))
    has_both_runs(xr.merge([a, b], join="outer", compat="no_conflicts"))
    has_both_runs(a.combine_first(b))
    both = xr.concat([a, b], "potential", data_vars="all", join="outer")
    has_both_runs(both)
    has_both_runs(both.compute().sortby("potential", ascending=False))
    assert both.compute().where(both.potential == LONG, drop=True).potential.values.tolist() == [LONG]
    assert both.compute().groupby("kind").first().sizes["kind"] == 2
    assert both.potential.str.startswith("яма").values.tolist() == [False, True]
    assert both[name].to_dataframe().index.unique("potential").tolist() == [SHORT, LONG]
    assert "I" not in a.mean("I").compute().dims

    if way == "bare":  # xarray warns that whole numbers with gaps do not fit their old type
        for each in a.data_vars:
            if a[each].dtype.kind in "iu":
                both[each].encoding = {}
    both.to_zarr(tmp_path / "both.zarr")
    both.to_netcdf(tmp_path / "both.nc", engine="h5netcdf")
    for again in (xr.open_zarr(tmp_path / "both.zarr"), xr.load_dataset(tmp_path / "both.nc")):
        xr.testing.assert_equal(again.load(), both.compute())
        assert again.parameters.values[1].endswith(LONG)
        has_both_runs(again.reindex(potential=[LONG, "new", SHORT]))


def test_format_1_opens_with_every_value_unchanged(folder):
    tree = isep.open_results(folder / "sample")
    for kind in KINDS:
        bare, opened = (
            xr.open_zarr(folder / "sample" / "sample" / f"{kind}.zarr"),
            tree["sample"][kind].dataset,
        )
        assert texts(opened) == texts(bare)
        xr.testing.assert_identical(opened.drop_vars(texts(bare)), bare.drop_vars(texts(bare)))


def test_datasets_of_the_python_functions_combine_and_save(tmp_path):
    runs = [isep.kmc.simulate(isep.Model(1), N, 10, time=100, replicas=32, seed=1) for N in (10, 5)]
    both = xr.concat(runs, xr.DataArray([10, 5], dims="cars"), data_vars="all", join="outer")
    both.to_zarr(tmp_path / "both.zarr")
    again = xr.open_zarr(tmp_path / "both.zarr").load()
    assert again.status.values.tolist() == ["frozen", "ok"]
    assert again.where(again.current > 0).status.isnull().values.tolist() == [True, False]
    runs[0].to_zarr(tmp_path / "one.zarr")
    assert xr.open_zarr(tmp_path / "one.zarr").load().where(True).status.item() == "frozen"


def write_theory(results, rho):
    theory = Theory("a", Study.model_validate({"I": 1, "rho": rho}), 0)
    stores.write(theory.dataset(), results / "a" / "theory.zarr")


def test_a_tree_keeps_its_numbers_when_the_grid_grows(tmp_path):
    write_theory(tmp_path, [0.3, 0.5])
    tree = isep.open_results(tmp_path)
    write_theory(tmp_path, [0.1, 0.3, 0.5])
    assert tree["a/theory"].current.values.ravel() == pytest.approx([0.21, 0.25])


def test_a_store_too_large_to_load_raises_once_it_is_replaced_or_gone(tmp_path, monkeypatch):
    monkeypatch.setattr(stores, "_MOST_BYTES_LOADED", 0)
    monkeypatch.chdir(tmp_path)
    write_theory(tmp_path, [0.3, 0.5])
    theory = isep.open_results(".")["a/theory"].to_dataset()
    monkeypatch.chdir(tmp_path.parent)
    copy = pickle.loads(pickle.dumps(theory))
    assert copy.current.isel(rho=[1, 0], I=0).values.ravel() == pytest.approx([0.25, 0.21])
    theory.slope.load()

    for change in (lambda: write_theory(tmp_path, [0.1, 0.3, 0.5]), lambda: shutil.rmtree(tmp_path / "a")):
        change()
        assert theory.slope.values.ravel() == pytest.approx([0.4, 0])
        for current in (theory.current, theory.current.chunk()):
            with pytest.raises(isep.IsepError, match=r"theory\.zarr was replaced or moved"):
                current.compute()


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write_theory(tmp_path, [0.5])
    assert isep.open_results("~")["a/theory"].current.item() == pytest.approx(0.25)
    assert stores.read(Path("~/a/theory.zarr")).current.item() == pytest.approx(0.25)
    with pytest.raises(isep.IsepError, match="holds no results"):
        isep.open_results("~no such user/results")
