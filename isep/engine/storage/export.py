"""`isep export`: a store as a tidy CSV table, or as NetCDF."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from isep import drafts, units
from isep.engine.storage import stores
from isep.errors import IsepError

_HEADLINES = ("current", "exponent", "density", "occupation", "status")
_AS_JSON = ("parameters", "road_parameters")
_STARTS_A_FORMULA = ("=", "+", "-", "@")


def export(
    store: Path, file: Path, along: str | None = None, scale: Sequence[str | None] | None = None
) -> list[str]:
    """Returns the dimensions that a table leaves out. An existing file stays until the new one is whole.

    With a `scale` it is in metres and seconds. That holds the arguments of `in_units`.
    """
    ending = file.suffix.lower()
    if ending not in (".csv", ".nc"):
        raise IsepError(f"{file} must end in .csv or .nc")
    if along and ending != ".csv":
        raise IsepError("--along is for CSV tables: NetCDF holds every dimension")
    data = stores.read(store)
    try:
        data = data if scale is None else units.in_units(data, *scale)
    except ValueError as error:
        raise IsepError(f"{store}: {error}") from None
    if not file.parent.is_dir():
        raise IsepError(f"cannot write {file}: the folder {file.parent} does not exist")
    with drafts.replacing(file) as draft:
        if ending == ".nc":
            kept = data.load().drop_encoding()
            with draft.open("w+b") as stream:  # given a path, HDF5 would lock it, which some disks refuse
                kept.to_netcdf(stream, engine="h5netcdf")
        else:
            kept = _table(data, along)
            _write_csv(kept, draft)
    return [str(dim) for dim in data.dims if dim not in kept.dims]


def _table(data: xr.Dataset, along: str | None) -> xr.Dataset:
    """The variables with one value for each point, or else those that run along the given dimension."""
    dims = {name: each.dims for name, each in data.data_vars.items()}
    if not dims:
        raise IsepError("the store has no variable to tabulate")
    if along is None:
        grid = next((dims[name] for name in _HEADLINES if name in dims), min(dims.values(), key=len))
        return data[[name for name, own in dims.items() if set(own) <= set(grid)]]
    if not (running := {name: own for name, own in dims.items() if along in own}):
        used = dict.fromkeys(str(dim) for own in dims.values() for dim in own)
        allowed = f"must be one of {', '.join(used)}" if used else "needs a store with a dimension"
        raise IsepError(f"--along {allowed}, not {along!r}")
    ending = [own for own in running.values() if own[-1] == along]
    widest = max(ending, key=len, default=min(running.values(), key=len))
    return data[[name for name, own in running.items() if set(own) <= set(widest)]]


def _write_csv(data: xr.Dataset, file: Path) -> None:
    order: tuple[Hashable, ...] = max((each.dims for each in data.data_vars.values()), key=len)
    data = data.drop_vars(_AS_JSON, errors="ignore")
    table = data.to_dataframe(dim_order=order) if order else data.expand_dims("_row").to_dataframe()
    first = [*order, *(name for name in data.coords if name not in order)]
    frame = table.reset_index()[[*first, *sorted(map(str, data.data_vars))]]
    for column in frame.select_dtypes(exclude="number"):
        frame[column] = frame[column].map(_plain_text)
    frame.to_csv(file, index=False, encoding="utf-8")


def _plain_text(cell: Any) -> Any:
    """A spreadsheet would run a name such as =1+1."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_STARTS_A_FORMULA) else cell
