"""`isep export`: a store as a tidy CSV table, or as NetCDF."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import xarray as xr

from isep.engine.storage import stores
from isep.errors import IsepError

_HEADLINES = ("current", "exponent", "density", "occupation", "status")
_AS_JSON = ("parameters", "road_parameters")
_STARTS_A_FORMULA = ("=", "+", "-", "@")


def export(store: Path, file: Path, along: str | None = None) -> list[str]:
    """Returns the dimensions that a table leaves out. An existing file stays until the new one is whole."""
    ending = file.suffix.lower()
    if ending not in (".csv", ".nc"):
        raise IsepError(f"{file} must end in .csv or .nc")
    if along and ending != ".csv":
        raise IsepError("--along is for CSV tables: NetCDF holds every dimension")
    data = stores.read(store)
    if not file.parent.is_dir():
        raise IsepError(f"cannot write {file}: the folder {file.parent} does not exist")
    draft = file.with_name(f".{file.name}.draft")
    try:
        if ending == ".nc":
            kept = data.load().drop_encoding()
            kept.to_netcdf(draft, engine="h5netcdf")
        else:
            kept = _table(data, along)
            _write_csv(kept, draft)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
    return [str(dim) for dim in data.dims if dim not in kept.dims]


def _table(data: xr.Dataset, along: str | None) -> xr.Dataset:
    """The variables with one value for each point, or else those that run along the given dimension."""
    if along is None:
        grid = set(next(data[name] for name in _HEADLINES if name in data).dims)
        names = [name for name, each in data.data_vars.items() if set(each.dims) <= grid]
    elif along in data.dims:
        shortest = min((set(each.dims) for each in data.data_vars.values() if along in each.dims), key=len)
        widest = max(
            (set(each.dims) for each in data.data_vars.values() if each.dims[-1] == along),
            key=len,
            default=shortest,
        )
        names = [
            name for name, each in data.data_vars.items() if along in each.dims and set(each.dims) <= widest
        ]
    else:
        raise IsepError(f"--along must be one of {', '.join(map(str, data.dims))}, not {along!r}")
    return data[names]


def _write_csv(data: xr.Dataset, file: Path) -> None:
    order: tuple[Hashable, ...] = max((each.dims for each in data.data_vars.values()), key=len)
    data = data.drop_vars(_AS_JSON, errors="ignore")
    frame = data.to_dataframe(dim_order=order).reset_index()
    first = [*order, *(name for name in data.coords if name not in order)]
    frame = frame[[*first, *sorted(map(str, data.data_vars))]]
    for column in frame.select_dtypes(exclude="number"):
        frame[column] = frame[column].map(_plain_text)
    frame.to_csv(file, index=False, encoding="utf-8")


def _plain_text(cell: Any) -> Any:
    """A spreadsheet would run a name such as =1+1."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_STARTS_A_FORMULA) else cell
