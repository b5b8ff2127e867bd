"""Build xarray datasets from named arrays, with each variable's meaning and units from the glossary."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from isep.glossary import Variable, describe

if TYPE_CHECKING:
    import xarray as xr


TEXT_ENCODING = {"missing_value": ""}
"""The encoding with which text variables are saved, so that xarray opens them as Python strings.

Without a missing value, xarray opens text as StringDType, on which `where`, `merge` and much else fail. A
fixed width is no way out, as it would cut longer names when a concatenation is saved.
"""


def dataset(
    values: Mapping[str, Any],
    grid: tuple[str, ...],
    coords: Mapping[str, Any],
    attrs: Mapping[str, Any] | None = None,
    own: Mapping[str, Variable] | None = None,
) -> xr.Dataset:
    """Return a dataset of the named arrays in `values`, with their dimensions, `long_name` and `units`.

    The last axes of an array are the dimensions that the glossary gives its variable. Any axes before those
    are the first dimensions of `grid`. `own` is the store's own table of variables, which takes precedence
    over `glossary.SHARED`. A coordinate that already has attributes keeps them.
    """
    import xarray as xr  # slow to import, and workers never need it

    labelled = {}
    for name, value in values.items():
        array = _storable_array(value)
        dims = describe(name, own).dims
        labelled[name] = ((*grid[: array.ndim - len(dims)], *dims), array)
    data = xr.Dataset(coords=coords, attrs=attrs).assign(labelled)
    for key, variable in data.variables.items():
        if not variable.attrs:
            meaning = describe(str(key), own)
            variable.attrs = {"long_name": meaning.long_name, "units": meaning.units}
    return with_text_encoding(data)


def with_text_encoding(data: xr.Dataset) -> xr.Dataset:
    """Return a copy of a dataset whose text variables can be saved and opened again without loss."""
    data = data.copy()
    for variable in data.variables.values():
        if variable.dtype.kind in "OUT":
            variable.encoding = {"dtype": np.dtypes.StringDType(), **TEXT_ENCODING}
    return data


def stack(rows: Sequence[Any], shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """Stack rows, each a mapping from names to values, into one array for each name.

    There is a row for each point of a grid of this `shape`, which gives the arrays their leading axes. A
    value that is missing from a row, or is shorter than in other rows, is padded with NaN or empty text.
    """
    stacked = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = {k: np.asarray(row[name]) for k, row in enumerate(rows) if name in row}
        shapes = {cell.shape for cell in cells.values()}
        if len(cells) == len(rows) and len(shapes) == 1:
            array = np.array(list(cells.values()))
        else:
            is_text = next(iter(cells.values())).dtype.kind == "U"
            array = np.full(
                (len(rows), *max(shapes)), "" if is_text else np.nan, object if is_text else float
            )
            for k, cell in cells.items():
                corner: Any = (k, *map(slice, cell.shape))
                array[corner] = cell if cell.ndim else cell.item()
        stacked[name] = array.reshape(*shape, *array.shape[1:])
    return stacked


def _storable_array(value: Any) -> np.ndarray:
    """Return a value as an array. Text gets the dtype object, which Zarr 3 stores as a standard data type."""
    array = value if hasattr(value, "chunks") else np.asarray(value)  # a Dask array stays one
    return array.astype(object) if array.dtype.kind == "U" else array
