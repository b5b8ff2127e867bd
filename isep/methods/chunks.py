"""Large variables as Dask arrays, whose chunks exist only while they are written."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from isep.numerics.series import Floats

_CHUNK = "4MiB"

Reader = Callable[[list[int]], Mapping[str, Floats]]
"""From the numbers of some points to their variables, with one row for each point."""


class _Points:
    """An array over the grid, with a field for each variable. It reads the points that it is asked for."""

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
    """A Dask array for each variable, given the shape that it has at one point."""
    from dask import array  # slow to import

    points = _Points(read, grid, shapes)
    chunks = array.core.normalize_chunks("auto", grid, limit=_CHUNK, dtype=points.dtype)
    whole = array.from_array(points, chunks, name=False, fancy=False, meta=np.empty(0, points.dtype))
    return {name: whole[name] for name in shapes}


def padded(profiles: Sequence[Floats | None], grid: tuple[int, ...], sites: int) -> Any:
    """One profile for each point of the grid, filled up with NaN to the same length. None is all NaN."""

    def read(numbers: list[int]) -> dict[str, Floats]:
        block = np.full((len(numbers), sites), np.nan)
        for row, number in zip(block, numbers, strict=True):
            if (profile := profiles[number]) is not None:
                row[: len(profile)] = profile
        return {"profile": block}

    return by_point(read, grid, {"profile": (sites,)})["profile"]
