"""Build large variables as Dask arrays, so that a chunk is in memory only while it is being written."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from isep.numerics.series import Floats

_CHUNK = "4MiB"
"""The largest size of a chunk, counting all variables that are read together."""

Reader = Callable[[list[int]], Mapping[str, Floats]]
"""A function that takes the indices of some points and returns their variables, with a row for each point."""


class _LazyGrid:
    """An array-like over the grid that reads only the points that are sliced from it.

    Its dtype is structured, with a field for each variable, so that one read serves all variables.
    """

    def __init__(self, read: Reader, grid: tuple[int, ...], shapes: Mapping[str, tuple[int, ...]]) -> None:
        self.read, self.shape, self.ndim = read, grid, len(grid)
        self.dtype = np.dtype([(name, float, shape) for name, shape in shapes.items()])
        self.numbers = np.arange(np.prod(grid)).reshape(grid)

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        numbers = self.numbers[key]
        block = np.empty(numbers.size, self.dtype)
        for name, rows in self.read(numbers.ravel().tolist()).items():
            block[name] = rows
        return block.reshape(numbers.shape)


def by_point(read: Reader, grid: tuple[int, ...], shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Any]:
    """Return a Dask array over the grid for each variable, filled on demand by calling `read`.

    `grid` is the shape of the grid, and `shapes` gives the shape that each variable has at one point.
    """
    from dask import array  # slow to import

    points = _LazyGrid(read, grid, shapes)
    chunks = array.core.normalize_chunks("auto", grid, limit=_CHUNK, dtype=points.dtype)
    whole = array.from_array(points, chunks, name=False, fancy=False, meta=np.empty(0, points.dtype))
    return {name: whole[name] for name in shapes}


def padded(profiles: Sequence[Floats | None], grid: tuple[int, ...], sites: int) -> Any:
    """Return a Dask array of one profile for each point of the grid, padded with NaN to the length `sites`.

    A profile that is None gives only NaN.
    """

    def read(numbers: list[int]) -> dict[str, Floats]:
        block = np.full((len(numbers), sites), np.nan)
        for row, number in zip(block, numbers, strict=True):
            if (profile := profiles[number]) is not None:
                row[: len(profile)] = profile
        return {"profile": block}

    return by_point(read, grid, {"profile": (sites,)})["profile"]
