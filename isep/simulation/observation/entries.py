"""What a user's function returns for one replica, checked and taken apart into its layout and its numbers."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from isep import glossary
from isep.errors import PointError
from isep.model.values import brief
from isep.numerics.series import Floats

TAKEN = (
    *("potential", "I", "rule", "right", "left", "kind", "parameters", "rho", "L", "start"),
    *("N", "time", "warmup", "replicas", "status", "not_finite"),
)
"""The names that the store `observe` uses itself."""

_TAKEN_ENDINGS = ("_stderr", "_parameter")
_LONGEST_NAME = 60
_OF_THE_TRAJECTORY = [
    glossary.describe(name, glossary.RING) for name in ("occupation", "position", "t", "site")
]


class Entry(NamedTuple):
    """All about one named result, but for its numbers."""

    name: str
    dims: list[str]
    labels: list[list[Any]]
    """The labels along each dimension. One that has none is numbered from 0."""
    long_name: str
    units: str

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def form(self) -> str:
        """Its shape in words."""
        sizes = ", ".join(f"{dim}: {size}" for dim, size in zip(self.dims, self.shape, strict=True))
        return f"an array ({sizes})" if self.dims else "a number"


def read(result: Any, usual_name: str) -> tuple[list[Entry], Floats]:
    """Give the entries of a result in the order of their names, and all their numbers end to end.

    A result that is no mapping is one entry with the usual name. Raises PointError if it cannot be stored.
    """
    import xarray as xr  # slow to import

    if not isinstance(result, Mapping):
        if not (isinstance(result, xr.DataArray) or np.isscalar(result) or hasattr(result, "shape")):
            raise PointError(f'it returned {brief(result)}: return a dict, such as {{"jam": 7.5}}')
        result = {usual_name: result}
    if not result:
        raise PointError("it returned no entry")
    by_name = {_name(name, "entry"): value for name, value in result.items()}
    arrays = [each for each in by_name.values() if isinstance(each, xr.DataArray)]
    entries, numbers = [], []
    for name, value in sorted(by_name.items()):
        numbers.append(_numbers(name, value.values if isinstance(value, xr.DataArray) else value).ravel())
        if isinstance(value, xr.DataArray):
            dims = [_name(dim, f"dimension of {name}") for dim in value.dims]
            if len(set(dims)) < len(dims):
                raise PointError(f"the entry {name} has the same dimension twice: rename one")
            labels = [_labels(name, dim, value, arrays) for dim in dims]
            entries.append(Entry(name, dims, labels, *_description(name, value.attrs)))
        elif np.ndim(value):
            raise PointError(
                f"the entry {name} is an array without names for its dimensions: "
                'return xarray.DataArray(values, dims=["x"])'
            )
        else:
            entries.append(Entry(name, [], [], *_description(name, {})))
    check_dimensions(entries)
    return entries, np.concatenate(numbers)


def check_dimensions(entries: Sequence[Entry]) -> None:
    """Refuse a name that stands for both an entry and a dimension."""
    if both := sorted({each.name for each in entries} & {dim for each in entries for dim in each.dims}):
        raise PointError(f"{both[0]} is the name of an entry and of a dimension: rename one")


def as_text(entries: Sequence[Entry]) -> bytes:
    return json.dumps(entries).encode()


def from_text(text: bytes) -> list[Entry]:
    return [Entry(*each) for each in json.loads(text)]


def difference(first: Sequence[Entry], later: Sequence[Entry], replica: int) -> str:
    """Say how the entries of a later replica differ from those of replica 0."""
    names = [", ".join(each.name for each in entries) for entries in (first, later)]
    if names[0] != names[1]:
        return f"replica 0 gave the entries {names[0]}, but replica {replica} gave {names[1]}"
    one, other = next(pair for pair in zip(first, later, strict=True) if pair[0] != pair[1])
    if one.form != other.form:
        return f"the entry {one.name} is {one.form} in replica 0, but {other.form} in replica {replica}"
    what = "labels" if one.labels != other.labels else "attributes"
    return f"the entry {one.name} has other {what} in replica {replica} than in replica 0"


def _name(name: Any, what: str) -> str:
    if not (isinstance(name, str) and name.isidentifier() and name[0] != "_" and len(name) <= _LONGEST_NAME):
        raise PointError(
            f"{brief(name)} is no name for the {what}: use up to {_LONGEST_NAME} letters, digits and _, "
            "with a letter first"
        )
    if name in TAKEN or name.endswith(_TAKEN_ENDINGS):
        raise PointError(
            f"the name {name} is taken, so rename that {what}. The store itself uses {', '.join(TAKEN)}, and "
            f"the endings {' and '.join(_TAKEN_ENDINGS)}"
        )
    return str(name)


def _numbers(name: str, value: Any) -> Floats:
    try:
        array = np.ma.asarray(value)
    except ValueError:  # a ragged list
        array = np.ma.asarray(None)
    if array.dtype.kind == "c":
        raise PointError(
            f"the entry {name} is complex: return its real and its imaginary part as two entries"
        )
    if array.dtype.kind not in "biuf":
        raise PointError(f"the entry {name} must be a number or a DataArray of numbers, not {brief(value)}")
    if not array.size:
        raise PointError(f"the entry {name} is an empty array")
    return np.ma.filled(array.astype(float), np.nan)


def _labels(name: str, dim: str, array: Any, arrays: Sequence[Any]) -> list[Any]:
    """Give the labels of an array's dimension. As in a Dataset, one without any takes another entry's."""
    import pandas as pd  # slow to import

    size, known = array.sizes[dim], [each.indexes[dim] for each in (array, *arrays) if dim in each.indexes]
    if not known:
        return list(range(size))
    index = known[0].mid if isinstance(known[0], pd.IntervalIndex) else known[0]
    labels = index.tolist()
    are_numbers = index.dtype.kind in "biuf" and np.isfinite(labels).all()
    if len(labels) != size:
        raise PointError(
            f"the entry {name} has no labels along {dim}, and another size than the entry that has"
        )
    if not (index.is_unique and (are_numbers or all(isinstance(each, str) and each for each in labels))):
        raise PointError(f"the labels of the entry {name} along {dim} must be distinct numbers or texts")
    return labels  # type: ignore[no-any-return]


def _description(name: str, attrs: Mapping[str, Any]) -> tuple[str, str]:
    """Give an entry's long name and units. Those that it has inherited from the trajectory do not count."""
    long_name, units = attrs.get("long_name"), attrs.get("units")
    inherited = next((each for each in _OF_THE_TRAJECTORY if each.long_name == long_name), None)
    if inherited:
        long_name, units = None, None if units == inherited.units else units
    return str(long_name or name), str(units or glossary.UNKNOWN_UNITS)
