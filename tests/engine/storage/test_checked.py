"""No way of reading gets a changed chunk past its checksum."""

import asyncio
import pickle

import numpy as np
import pytest
import xarray as xr
import zarr
from zarr.abc.store import OffsetByteRequest, RangeByteRequest, Store, SuffixByteRequest
from zarr.buffer import default_buffer_prototype
from zarr.storage import LocalStore

import isep
from isep.engine.storage import integrity, stores
from isep.engine.storage.checked import CheckedStore

CHUNK, BUFFERS = "current/c/0", default_buffer_prototype()
PARTS = [None, RangeByteRequest(3, 11), OffsetByteRequest(5), *map(SuffixByteRequest, (0, 4, 1000))]
CURRENT = [0.1, 0.2, 0.3, 0.4]
PIPELINES = [
    "BatchedCodecPipeline",
    pytest.param(
        "FusedCodecPipeline",
        marks=pytest.mark.skipif(not hasattr(LocalStore, "get_ranges_sync"), reason="needs a later Zarr"),
    ),
]


def sealed(path, **encoding):
    """A store without compression, so that a changed number still decodes."""
    data = xr.Dataset({"current": ("rho", CURRENT)})
    data.to_zarr(path, encoding={"current": {"compressors": None, **encoding}})
    integrity.write_manifest(path)
    return path


def change_a_number(store):
    chunk = store / CHUNK
    chunk.write_bytes(chunk.read_bytes().replace(np.float64(0.4).tobytes(), np.float64(0.5).tobytes()))


@pytest.mark.parametrize("pipeline", PIPELINES)
@pytest.mark.parametrize("layout", [{}, {"chunks": (1,), "shards": (4,)}], ids=["chunks", "shards"])
def test_a_changed_number_is_refused_in_every_pipeline(tmp_path, pipeline, layout):
    store = sealed(tmp_path / "kmc.zarr", **layout)
    with zarr.config.set({"codec_pipeline.path": f"zarr.core.codec_pipeline.{pipeline}"}):
        assert stores.read(store).current[2:].values.tolist() == CURRENT[2:]
        assert pickle.loads(pickle.dumps(stores.read(store))).current.values.tolist() == CURRENT
        change_a_number(store)
        for part in (slice(None), slice(2, None)):
            with pytest.raises(isep.IsepError, match=f"{CHUNK} is cut or changed"):
                stores.read(store).current[part].load()


@pytest.mark.parametrize("part", PARTS, ids=str)
def test_a_part_of_a_chunk_is_checked_as_the_whole(tmp_path, part):
    store = sealed(tmp_path / "kmc.zarr")

    def read(source):
        (found,) = asyncio.run(source.get_partial_values(BUFFERS, [(CHUNK, part)]))
        return found.to_bytes()

    assert read(CheckedStore(store)) == read(LocalStore(store))
    change_a_number(store)
    with pytest.raises(isep.IsepError, match="cut or changed"):
        read(CheckedStore(store))


def test_it_inherits_no_way_to_the_files():
    """Zarr's own stores gain ways of reading from one release to the next."""
    assert CheckedStore.__bases__ == (Store,)
