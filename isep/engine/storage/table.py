"""Write a store as a tidy CSV table, a block of points at a time, without the NaN that pads its arrays."""

import math
from collections.abc import Callable, Hashable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from isep.errors import IsepError

_MAIN_VARIABLES = ("current", "exponent", "density", "occupation", "status")
"""The first of these variables that a store has shows which dimensions make up its grid."""
_AS_JSON = ("parameters", "road_parameters")
"""Coordinates that hold JSON, which a table leaves out."""
_STARTS_A_FORMULA = ("=", "+", "-", "@")
_PADDED = ("site", "replica", "closed_class", "peak", "inflection", "xi", "x", "k")
"""The dimensions along which points differ in length. A store pads the shorter points with NaN."""
_CELLS_IN_A_BLOCK = 250_000

Sizes = dict[Hashable, int]


def selected(data: xr.Dataset, along: str | None) -> xr.Dataset:
    """Return the part of a store that one table can hold.

    If `along` is None, that is the variables with at most one value for each point. Otherwise it is the
    variables that have the dimension `along`, as far as they fit into the same rows. Raise IsepError if there
    are none.
    """
    dims = {name: each.dims for name, each in data.data_vars.items()}
    if not dims:
        raise IsepError("the store has no variable to tabulate")
    if along is None:
        grid = next((dims[name] for name in _MAIN_VARIABLES if name in dims), min(dims.values(), key=len))
        return data[[name for name, own in dims.items() if set(own) <= set(grid)]]
    if not (running := {name: own for name, own in dims.items() if along in own}):
        used = dict.fromkeys(str(dim) for own in dims.values() for dim in own)
        allowed = f"must be one of {', '.join(used)}" if used else "needs a store with a dimension"
        raise IsepError(f"--along {allowed}, not {along!r}")
    ending = [own for own in running.values() if own[-1] == along]
    widest = max(ending, key=len, default=min(running.values(), key=len))
    return data[[name for name, own in running.items() if set(own) <= set(widest)]]


def write_csv(data: xr.Dataset, file: Path, convert: Callable[[xr.Dataset], xr.Dataset]) -> None:
    """Write a dataset as a CSV table, with a column for each coordinate and variable.

    `data` must come from `selected`. It is loaded a slice at a time, to save memory, and `convert` is applied
    to each slice, for example to change its units.
    """
    order = max((each.dims for each in data.data_vars.values()), key=len)
    data = data.drop_vars(_AS_JSON, errors="ignore")
    data = data.assign_coords({dim: data[dim] for dim in order if dim not in data.coords})
    columns = [
        *order,
        *(name for name in data.coords if name not in order),
        *sorted(map(str, data.data_vars)),
    ]
    with file.open("w", encoding="utf-8", newline="") as stream:
        for number, place in enumerate(_blocks({dim: data.sizes[dim] for dim in order})):
            block = convert(data.isel(place).load())
            rows = _rows(block, {dim: block.sizes[dim] for dim in order})
            frame = pd.DataFrame({name: _column(block.variables[name], rows) for name in columns})
            frame.to_csv(stream, index=False, header=number == 0)


def _blocks(sizes: Sizes) -> Iterator[dict[Hashable, slice]]:
    """Yield the indexers that cut an array of these sizes into slices small enough to load, in row order.

    The last dimension is never cut.
    """
    dims, lengths = list(sizes), list(sizes.values())
    if len(dims) < 2 or 0 in lengths:
        yield {}
        return
    cells_after = [math.prod(lengths[k + 1 :]) for k in range(len(dims) - 1)]
    steps = [max(1, _CELLS_IN_A_BLOCK // cells) for cells in cells_after]
    cuts = [
        [slice(start, start + step) for start in range(0, length, step)]
        for length, step in zip(lengths, steps, strict=False)
    ]
    for slices in product(*cuts):
        yield dict(zip(dims, slices, strict=False))


def _rows(block: xr.Dataset, sizes: Sizes) -> dict[Hashable, np.ndarray]:
    """Return the indices, by dimension, of the entries in a slice of a dataset that become table rows.

    Entries that only pad a shorter point with NaN are left out.
    """
    is_kept = _is_not_padding(block, next(reversed(sizes), None)).set_dims(sizes).values
    return dict(zip(sizes, np.argwhere(is_kept).T, strict=True))


def _is_not_padding(block: xr.Dataset, last: Hashable) -> xr.Variable:
    """Return a mask of the entries in a slice of a dataset that are not just NaN padding a shorter point.

    Only the dimension `last` can hold padding.
    """
    if last not in _PADDED:
        return xr.Variable((), True)
    is_kept = xr.Variable((), False)
    if last == "site" and "road" in block.coords:  # a site counts even if its density is not known
        is_kept = block.variables["site"] <= block.variables["L"]
    for each in block.data_vars.values():
        if last in each.dims:
            is_kept = is_kept | each.variable.notnull()
    # A point without any value, such as one that failed, keeps one row.
    is_first = xr.Variable(last, np.arange(block.sizes[last]) == 0)
    return is_kept | (is_first & ~is_kept.any(last))


def _column(variable: xr.Variable, rows: dict[Hashable, np.ndarray]) -> np.ndarray:
    """Return a variable as a table's column. `rows` gives each row's index along every dimension.

    Values are repeated along the dimensions that the variable lacks.
    """
    values = variable.values
    if values.dtype.kind in "OU":
        values = np.vectorize(_plain_text, otypes=[object])(values)
    count = len(next(iter(rows.values()))) if rows else 1
    return np.broadcast_to(values[tuple(rows[dim] for dim in variable.dims)], count)


def _plain_text(cell: Any) -> Any:
    """Return a table's value, with an apostrophe before text such as =1+1, which a spreadsheet would run."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_STARTS_A_FORMULA) else cell
