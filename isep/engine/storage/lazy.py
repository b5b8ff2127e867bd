"""Open a store lazily, and refuse to read from it once it is damaged or has been replaced.

A run may replace a store while a user has it open, and later reads would then mix two sets of results. So an
open dataset is pinned to the store that it was opened from, and every read checks that pin.
"""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from isep.engine.storage.checked import CheckedStore
from isep.engine.storage.integrity import damaged
from isep.engine.system import quiet
from isep.errors import IsepError
from isep.variables import TEXT_ENCODING

GROUP_FILES = ("zarr.json", ".zgroup")
"""The metadata files that mark a folder as a store, in Zarr 3 and in Zarr 2."""


def open_pinned(path: Path) -> xr.Dataset:
    """Open a store lazily, so that every value comes from the store that is at `path` at this moment.

    Reading a value raises IsepError if the store has since been replaced, or if its chunk is damaged.
    """
    return xr.open_dataset(path.absolute(), engine=_Backend)


class _Pin:
    """A record of which store was at a path when it was opened, to notice a later replacement."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.identity = self._identity()

    def check(self) -> None:
        """Raise IsepError if the store has been replaced, moved or deleted since it was opened."""
        if self._identity() != self.identity:
            raise IsepError(
                f"{self.path} was replaced or moved after it was opened. Open it again; "
                "to keep results across a run, call .load() before it"
            )

    def _identity(self) -> tuple[int, ...] | None:
        """Return the inode, modification time and size of the store's metadata file, or None without one."""
        try:
            status = next(filter(Path.exists, map(self.path.joinpath, GROUP_FILES))).stat()
        except (OSError, StopIteration):
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size


class _PinnedArray(BackendArray):
    """A lazy array for xarray that reads one variable of a store, and fails if the store was replaced."""

    def __init__(self, name: str, variable: xr.Variable, pin: _Pin) -> None:
        self.name, self.variable, self.pin, self.shape = name, variable, pin, variable.shape
        # Text in a store of format 1 opens as StringDType, on which much of xarray fails.
        self.dtype = np.dtype(object) if variable.dtype.kind == "T" else variable.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        try:
            return np.asarray(self.variable[key].values, self.dtype)
        except (IsepError, MemoryError):
            raise
        except Exception as error:  # each codec has errors of its own
            raise damaged(self.pin.path, f"{self.name} cannot be read: {error}") from None
        finally:
            self.pin.check()  # afterwards, as the store may also be replaced during the read


class _Backend(BackendEntrypoint):
    """The xarray backend that opens a store so that a read fails if the store is damaged or was replaced."""

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        pin = _Pin(Path(filename_or_obj))
        store = CheckedStore(pin.path)
        with quiet.ignoring("Failed to open Zarr store with consolidated metadata"):
            data = xr.open_dataset(store, engine="zarr", cache=False, create_default_indexes=False)  # type: ignore[arg-type]
        pinned = {str(name): _pinned(str(name), each, pin) for name, each in data.variables.items()}
        coords = xr.Coordinates({name: pinned[str(name)] for name in data.coords}, indexes={})
        return xr.Dataset({name: pinned[str(name)] for name in data.data_vars}, coords, data.attrs)


def _pinned(name: str, variable: xr.Variable, pin: _Pin) -> xr.Variable:
    """Return a lazy copy of a variable whose reads fail if its store has been replaced since it was opened.

    Text that labels a dimension is loaded at once, as NumPy strings.
    """
    lazy = indexing.LazilyIndexedArray(_PinnedArray(name, variable, pin))
    pinned = xr.Variable(variable.dims, lazy, variable.attrs, _encoding(variable))
    if (
        pinned.dims == (name,)
        and pinned.dtype == object
        and all(isinstance(each, str) for each in pinned.values)
    ):
        # xarray cannot plot along objects. The encoding still saves text of any length.
        return pinned.copy(data=pinned.values.astype(str))
    return pinned


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    """Return the encoding that lets a user save an opened variable again without loss."""
    if variable.dtype.kind == "T":
        return variable.encoding | TEXT_ENCODING
    # An outer join can put NaN among integers. Saving them in their old type would turn that into a number.
    return {} if variable.dtype.kind in "iub" else variable.encoding
