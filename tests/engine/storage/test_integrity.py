"""A store that is not whole is refused by name, and a whole one never is."""

import shutil

import numpy as np
import pytest
import xarray as xr

import isep
from isep.engine.storage import integrity, stores
from isep.engine.storage.export import export
from tests.harness import DATA

SAMPLE = DATA / "format1" / "results.zip"


@pytest.fixture
def old(tmp_path):
    shutil.unpack_archive(SAMPLE, tmp_path / "old")
    return tmp_path / "old" / "sample"


def write(path, **values):
    data = xr.Dataset({name: ("rho", each) for name, each in values.items()}, {"rho": [0.0, 0.5]})
    stores.write(data, path)
    return path


@pytest.fixture
def store(tmp_path):
    return write(tmp_path / "s" / "kmc.zarr", current=[0.0, 0.25], N=[0, 0], z_score=[np.nan, np.nan])


def assert_refused(store, cause):
    for use in (
        lambda: isep.open_results(store.parent.parent),
        lambda: export(store, store.parent / "x.csv"),
    ):
        with pytest.raises(isep.IsepError, match=cause) as refusal:
            use()
        assert str(store) in str(refusal.value)


@pytest.mark.filterwarnings("ignore:Object at manifest.json")
def test_chunks_that_zarr_leaves_out_and_what_a_user_adds_are_no_damage(store):
    assert not (store / "N/c").exists() and not (store / "z_score/c").exists()
    (store / "current/c/.DS_Store").write_text("x")
    xr.Dataset({"mine": ("rho", [1, 2])}).to_zarr(store, mode="a")
    assert stores.read(store).N.values.tolist() == [0, 0]


@pytest.mark.parametrize("file", ["current/c/0", "rho/c/0", "N/zarr.json", "zarr.json"])
@pytest.mark.parametrize("keep", [None, 0, -1], ids=["lost", "emptied", "cut"])
def test_any_file_lost_or_cut(store, file, keep):
    if keep is None:
        (store / file).unlink()
    else:
        (store / file).write_bytes((store / file).read_bytes()[:keep])
    assert_refused(store, "damaged|not a store")


def test_a_cut_manifest(store):
    (store / integrity.MANIFEST).write_text("{")
    assert_refused(store, "manifest.json cannot be read")


def test_a_store_copied_over_another(store, tmp_path):
    other = write(tmp_path / "t" / "kmc.zarr", current=[0.0, 0.2], N=[0, 5], z_score=[1.0, 2.0])
    shutil.copytree(store, other, dirs_exist_ok=True)
    assert_refused(other, "N/c/0 does not belong")


@pytest.mark.parametrize(
    ("name", "variables"),
    [
        ("kmc", "N current current_stderr hops status rho L potential replica replica_current headway_pmf"),
        ("theory", "current slope g"),
        ("trajectory", "occupation N site"),
        ("waves", "density flux"),
        ("generator", "states class_size"),
    ],
)
def test_format_1_with_lost_chunks(old, name, variables):
    store = old / f"{name}.zarr"
    for variable in variables.split():
        chunks = (store / variable / "c").rename(old / "away")
        with pytest.raises(isep.IsepError, match=f"{name}.zarr is damaged .chunks of {variable} are missing"):
            stores.read(store)
        chunks.rename(store / variable / "c")


def test_format_1_with_a_cut_chunk(old):
    chunk = old / "kmc.zarr/z_score/c/0/0/0/0/0"
    chunk.write_bytes(chunk.read_bytes()[:-3])
    assert_refused(old / "kmc.zarr", "z_score cannot be read")


def test_what_a_user_saves_again_needs_no_manifest(old, tmp_path):
    kmc = stores.read(old / "kmc.zarr").load().drop_encoding()
    for k, data in enumerate((kmc[["current"]], kmc.isel(rho=0, replica=0), kmc.where(kmc.rho > 1))):
        data.to_zarr(tmp_path / f"{k}.zarr")
        assert stores.read(tmp_path / f"{k}.zarr").current.equals(data.current)
