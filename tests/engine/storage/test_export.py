"""What an export leaves out, how much memory it takes, and what it does on a full disk."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from isep import glossary, variables
from isep.engine.storage import stores, table
from isep.engine.storage.export import export
from isep.methods import chunks
from tests.figures.test_figures import stores_of

NAN = np.nan
ON_A_FULL_DISK = """
import resource, isep.cli
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
for file in ("out.nc", "out.csv"):
    try:
        isep.cli.main(["export", "roads.zarr", file])
    except SystemExit as stop:
        print(stop)
"""


def write_roads(path, lengths, profiles):
    """`profiles` has those of all roads for α = 1, and then those for α = 2."""
    coords = {
        "alpha": [1.0, 2.0],
        "road": [f"gene{k}" for k in range(len(lengths))],
        "L": ("road", lengths),
        "site": np.arange(1, max(lengths) + 1),
    }
    values = {"density": chunks.padded(profiles, (2, len(lengths)), max(lengths))}
    stores.write(variables.dataset(values, ("alpha", "road"), coords, own=glossary.OPEN_ROAD), path)
    return path


@pytest.mark.parametrize("cells", [1, 7, 1000])
@pytest.mark.parametrize(("scale", "metres"), [(None, 1), (("0.1 m", "1 s"), 0.1)])
def test_a_road_has_one_row_for_each_of_its_sites(tmp_path, monkeypatch, cells, scale, metres):
    monkeypatch.setattr(table, "_CELLS_IN_A_BLOCK", cells)
    profiles = [[0.1, 0.2], [0.3, 0.4, 0.5], [0.6], None, [0.7, 0.8, NAN], [0.9]]
    export(write_roads(tmp_path / "roads.zarr", [2, 3, 1], profiles), tmp_path / "out.csv", "site", scale)
    found = pd.read_csv(tmp_path / "out.csv")
    assert found.alpha.tolist() == [1] * 6 + [2] * 6
    assert found.road.tolist() == ["gene0", "gene0", "gene1", "gene1", "gene1", "gene2"] * 2
    np.testing.assert_allclose(found.site / metres, [1, 2, 1, 2, 3, 1] * 2)
    np.testing.assert_allclose(
        found.density * metres, [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, NAN, NAN, 0.7, 0.8, NAN, 0.9]
    )


def test_each_gene_has_one_row(tmp_path):
    """A ribosome covers a whole gene. So one passes at a time, in 1/α and the sum of the dwell times."""
    genes = {"short": [2, 4], "long": [5, 0.5, 1, 8], "even": [1, 1, 1], "closed": [3, 0, 3]}
    roads = {name: {"kind": "table", "speed": rates} for name, rates in genes.items()}
    study = {"I": 1, "footprint": 10, "open_road": {"alpha": 0.5, "time": 2000, "roads": roads}}
    stores.write(stores_of(study)["open_road"], tmp_path / "genes.zarr")
    export(tmp_path / "genes.zarr", tmp_path / "genes.csv")
    found = pd.read_csv(tmp_path / "genes.csv")
    assert found[["road", "L", "slowest_speed", "status"]].to_numpy().tolist() == [
        ["short", 2, 2, "ok"],
        ["long", 4, 0.5, "ok"],
        ["even", 3, 1, "ok"],
        ["closed", 3, 0, "frozen"],
    ]
    exact = [1 / 2.75, 1 / 5.325, 1 / 5, 0]
    assert (abs(found.current - exact) <= 4 * found.current_stderr).all()
    assert (found.current_stderr <= 0.01 * found.current).all()


@pytest.mark.parametrize("dim", ["replica", "closed_class", "peak", "inflection", "xi", "x", "k", "t"])
def test_other_padding_is_left_out_and_no_point_is_lost(tmp_path, dim):
    values = (("rho", dim), [[1, 2, 3], [NAN, 4, NAN], [NAN, NAN, NAN]])
    stores.write(xr.Dataset({"value": values}, {"rho": [10, 20, 30]}), tmp_path / "some.zarr")
    export(tmp_path / "some.zarr", tmp_path / "out.csv", dim)
    found = pd.read_csv(tmp_path / "out.csv").fillna(-1).to_numpy().tolist()
    if dim == "t":  # every point has every time
        assert len(found) == 9
    else:
        assert found == [[10, 0, 1], [10, 1, 2], [10, 2, 3], [20, 1, 4], [30, 0, -1]]


def test_the_padding_is_never_in_memory_as_a_whole(tmp_path):
    lengths = [4000] + [1] * 999  # 64 MB with the padding
    store = write_roads(tmp_path / "roads.zarr", lengths, [None] * 2000)
    tracemalloc.start()
    try:
        export(store, tmp_path / "out.csv", "site", ("1 nm", "1 s"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(pd.read_csv(tmp_path / "out.csv")) == 2 * sum(lengths)
    assert peak < 32e6


def test_a_full_disk_is_named_and_the_earlier_files_stay(project):
    write_roads(project.folder / "roads.zarr", [3000], [np.linspace(0, 1, 3000)] * 2)
    files = [project.folder / name for name in ("out.nc", "out.csv")]
    for file in files:
        file.write_text("earlier")
    said = project.call("python", "-B", "-c", ON_A_FULL_DISK)
    for file in files:
        assert f"isep: cannot write {file.name}: File too large" in said
        assert file.read_text() == "earlier"
    assert not list(project.folder.glob(".isep-draft-*"))
