"""The command `isep export`, which writes a store as a tidy CSV table or as NetCDF."""

from collections.abc import Sequence
from pathlib import Path

import dask
import xarray as xr

from isep import drafts, units
from isep.engine.storage import stores, table
from isep.errors import IsepError


def export(
    store: Path, file: Path, along: str | None = None, scale: Sequence[str | None] | None = None
) -> list[str]:
    """Write a store to a CSV or NetCDF file, and return the names of the dimensions that were left out.

    The ending of `file` picks the format. A CSV table has a row for each point, or with `along` for each
    point and each value of that dimension. If `scale` is given, it holds the further arguments of `in_units`,
    and the numbers are converted to metres and seconds. An existing file stays until the new one is complete.
    """
    ending = file.suffix.lower()
    if ending not in (".csv", ".nc"):
        raise IsepError(f"{file} must end in .csv or .nc")
    if along and ending != ".csv":
        raise IsepError("--along is for CSV tables: NetCDF holds every dimension")
    data = stores.read(store)
    if not file.parent.is_dir():
        raise IsepError(f"cannot write {file}: the folder {file.parent} does not exist")

    def convert(part: xr.Dataset) -> xr.Dataset:
        try:
            return part if scale is None else units.in_units(part, *scale)
        except ValueError as error:
            raise IsepError(f"{store}: {error}") from None

    kept = data if ending == ".nc" else table.selected(data, along)
    try:
        with drafts.replacing(file) as draft:
            if ending == ".nc":
                _write_netcdf(convert(_in_chunks(kept)), draft)
            else:
                table.write_csv(kept, draft, convert)
    except OSError as error:
        raise IsepError(f"cannot write {file}: {error.strerror or error}") from None
    return [str(dim) for dim in data.dims if dim not in kept.dims]


def _in_chunks(data: xr.Dataset) -> xr.Dataset:
    """Return the dataset with its floating-point variables as Dask arrays, in the chunks of the store.

    They are then read a chunk at a time, and are not held in memory beside the file that is being built.
    """
    return data.assign(
        {
            name: each.variable.chunk(each.encoding.get("preferred_chunks", {}))
            for name, each in data.data_vars.items()
            if each.dtype.kind == "f"
        }
    )


def _write_netcdf(data: xr.Dataset, file: Path) -> None:
    """Write a dataset as NetCDF, by building the file in memory and then writing its bytes.

    HDF5 is kept away from the disk, as it crashes the process if a write fails, and locks a file that it
    opens.
    """
    with dask.config.set(scheduler="synchronous"):
        content = data.drop_encoding().to_netcdf(engine="h5netcdf")
    file.write_bytes(content)
