"""Reading a store on demand, though a run may replace it at any time."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from isep.errors import IsepError
from isep.variables import TEXT_ENCODING


def open_pinned(path: Path) -> xr.Dataset:
    """Every value comes from the store that is at `path` now, or else raises IsepError."""
    return xr.open_dataset(path.absolute(), engine=_Backend)


class _Pin:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.identity = self._identity()

    def check(self) -> None:
        if self._identity() != self.identity:
            raise IsepError(
                f"{self.path} was replaced or moved after it was opened. Open it again; "
                "to keep results across a run, call .load() before it"
            )

    def _identity(self) -> tuple[int, ...] | None:
        try:
            status = (self.path / "zarr.json").stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size


class _PinnedArray(BackendArray):
    def __init__(self, variable: xr.Variable, pin: _Pin) -> None:
        self.variable, self.pin, self.shape = variable, pin, variable.shape
        # The text of format 1 opens as StringDType, on which much of xarray fails.
        self.dtype = np.dtype(object) if variable.dtype.kind == "T" else variable.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        try:
            return np.asarray(self.variable[key].values, self.dtype)
        finally:
            self.pin.check()  # afterwards, as the store may also be replaced during the read


class _Backend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        pin = _Pin(Path(filename_or_obj))
        data = xr.open_dataset(
            pin.path, engine="zarr", consolidated=True, cache=False, create_default_indexes=False
        )
        pinned = {
            name: xr.Variable(
                each.dims, indexing.LazilyIndexedArray(_PinnedArray(each, pin)), each.attrs, _encoding(each)
            )
            for name, each in data.variables.items()
        }
        coords = xr.Coordinates({name: pinned[name] for name in data.coords}, indexes={})
        return xr.Dataset({name: pinned[name] for name in data.data_vars}, coords, data.attrs)


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    if variable.dtype.kind == "T":
        return variable.encoding | TEXT_ENCODING
    # An outer join gives whole numbers NaN, which saving them in their old type would turn into numbers.
    return {} if variable.dtype.kind in "iub" else variable.encoding
