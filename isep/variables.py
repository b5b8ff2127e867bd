"""From named arrays to a dataset whose variables have their meanings and units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from isep.glossary import Variable, describe

if TYPE_CHECKING:
    import xarray as xr


TEXT_ENCODING = {"missing_value": ""}
"""With a missing value, xarray opens text of any length as objects. Without, it opens it as StringDType,
on which `where`, `merge` and much else fail. A fixed width would cut longer names on saving a concatenation.
"""


def dataset(
    values: Mapping[str, Any],
    grid: tuple[str, ...],
    coords: Mapping[str, Any],
    attrs: Mapping[str, Any] | None = None,
    own: Mapping[str, Variable] | None = None,
) -> xr.Dataset:
    """Label arrays whose leading axes are the first dimensions of `grid`, and whose others are their own."""
    import xarray as xr  # slow to import, and workers never need it

    labelled = {}
    for name, value in values.items():
        array = _plain(value)
        dims = describe(name, own).dims
        labelled[name] = ((*grid[: array.ndim - len(dims)], *dims), array)
    data = xr.Dataset(coords=coords, attrs=attrs).assign(labelled)
    for key, variable in data.variables.items():
        if not variable.attrs:
            meaning = describe(str(key), own)
            variable.attrs = {"long_name": meaning.long_name, "units": meaning.units}
    return with_text_encoding(data)


def with_text_encoding(data: xr.Dataset) -> xr.Dataset:
    """A copy whose text can be saved and opened again without loss."""
    data = data.copy()
    for variable in data.variables.values():
        if variable.dtype.kind in "OUT":
            variable.encoding = {"dtype": np.dtypes.StringDType(), **TEXT_ENCODING}
    return data


def stack(rows: Sequence[Any], shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """One array for each name in the rows. What a row lacks, or has fewer of, is NaN or empty text."""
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


def _plain(value: Any) -> np.ndarray:
    """Text as objects, which Zarr 3 stores with a standard data type."""
    array = value if hasattr(value, "chunks") else np.asarray(value)  # a Dask array stays one
    return array.astype(object) if array.dtype.kind == "U" else array
