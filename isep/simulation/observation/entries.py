"""Check what a user's function returns for one replica, and split it into its layout and its numbers.

An *entry* is one named result: a number, or an array with named dimensions. The *layout* is the list of all
entries' names, dimensions, labels and units, without their values.
"""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from isep import glossary
from isep.errors import PointError
from isep.model.values import brief
from isep.numerics.series import Floats

RESERVED_NAMES = (
    *("potential", "I", "rule", "right", "left", "kind", "parameters", "rho", "L", "start"),
    *("N", "time", "warmup", "replicas", "status", "not_finite"),
)
"""The names that the store `observe` uses itself, and that no entry or dimension may have."""

_RESERVED_ENDINGS = ("_stderr", "_parameter")
_LONGEST_NAME = 60
_TRAJECTORY_VARIABLES = [
    glossary.describe(name, glossary.RING) for name in ("occupation", "position", "t", "site")
]


class Entry(NamedTuple):
    """The description of one named result of a user's function: everything except its values."""

    name: str
    dims: list[str]
    labels: list[list[Any]]
    """The labels along each dimension. A dimension without labels is numbered from 0."""
    long_name: str
    units: str

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def shape_text(self) -> str:
        """The shape in words for a message, such as "a number" or "an array (site: 8)"."""
        sizes = ", ".join(f"{dim}: {size}" for dim, size in zip(self.dims, self.shape, strict=True))
        return f"an array ({sizes})" if self.dims else "a number"


def read(result: Any, default_name: str) -> tuple[list[Entry], Floats]:
    """Split what a user's function returned into descriptions of its named results, and their values.

    The descriptions are sorted by name, and the values form one flat array. A `result` that is not a mapping
    gets the name `default_name`. Raises PointError if the result cannot be stored.
    """
    import xarray as xr  # slow to import

    if not isinstance(result, Mapping):
        if not (isinstance(result, xr.DataArray) or np.isscalar(result) or hasattr(result, "shape")):
            raise PointError(f'it returned {brief(result)}: return a dict, such as {{"jam": 7.5}}')
        result = {default_name: result}
    if not result:
        raise PointError("it returned no entry")
    by_name = {_checked_name(name, "entry"): value for name, value in result.items()}
    arrays = [each for each in by_name.values() if isinstance(each, xr.DataArray)]
    entries, numbers = [], []
    for name, value in sorted(by_name.items()):
        numbers.append(_numbers(name, value.values if isinstance(value, xr.DataArray) else value).ravel())
        if isinstance(value, xr.DataArray):
            dims = [_checked_name(dim, f"dimension of {name}") for dim in value.dims]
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
    """Raise PointError if a user's function gave one name both to a result and to a dimension."""
    if both := sorted({each.name for each in entries} & {dim for each in entries for dim in each.dims}):
        raise PointError(f"{both[0]} is the name of an entry and of a dimension: rename one")


def as_text(entries: Sequence[Entry]) -> bytes:
    """Encode the names, dimensions, labels and units of a user's results as JSON."""
    return json.dumps(entries).encode()


def from_text(text: bytes) -> list[Entry]:
    """Decode the descriptions of a user's results from the JSON that `as_text` made."""
    return [Entry(*each) for each in json.loads(text)]


def difference(first: Sequence[Entry], later: Sequence[Entry], replica: int) -> str:
    """Say in words how the results of `replica` differ from replica 0's in names, shapes, labels or units.

    `first` describes the results of replica 0, and `later` those of `replica`.
    """
    names = [", ".join(each.name for each in entries) for entries in (first, later)]
    if names[0] != names[1]:
        return f"replica 0 gave the entries {names[0]}, but replica {replica} gave {names[1]}"
    one, other = next(pair for pair in zip(first, later, strict=True) if pair[0] != pair[1])
    if one.shape_text != other.shape_text:
        return (
            f"the entry {one.name} is {one.shape_text} in replica 0, "
            f"but {other.shape_text} in replica {replica}"
        )
    what = "labels" if one.labels != other.labels else "attributes"
    return f"the entry {one.name} has other {what} in replica {replica} than in replica 0"


def _checked_name(name: Any, what: str) -> str:
    """Return `name` if a user's result or its dimension may have it, and otherwise raise PointError.

    `what` says in the message which of the two is being named.
    """
    if not (isinstance(name, str) and name.isidentifier() and name[0] != "_" and len(name) <= _LONGEST_NAME):
        raise PointError(
            f"{brief(name)} is not a valid name for the {what}: use up to {_LONGEST_NAME} letters, digits "
            "and _, with a letter first"
        )
    if name in RESERVED_NAMES or name.endswith(_RESERVED_ENDINGS):
        raise PointError(
            f"the name {name} is taken, so rename that {what}. The store itself uses "
            f"{', '.join(RESERVED_NAMES)}, and the endings {' and '.join(_RESERVED_ENDINGS)}"
        )
    return str(name)


def _numbers(name: str, value: Any) -> Floats:
    """Convert the value of the entry `name` to an array of floats, with NaN for masked elements.

    Raises PointError if the value is complex, empty or not numeric.
    """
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
    """Return the labels of the dimension `dim` of `array`, which is the entry `name`.

    As in a Dataset, an array without labels takes those of another of the function's `arrays`. If none has
    any, they are 0, 1, 2, … Intervals are labelled by their middles. Raises PointError for labels that cannot
    be stored.
    """
    import pandas as pd  # slow to import

    size, known = array.sizes[dim], [each.indexes[dim] for each in (array, *arrays) if dim in each.indexes]
    if not known:
        return list(range(size))
    index = known[0].mid if isinstance(known[0], pd.IntervalIndex) else known[0]
    labels = index.tolist()
    are_numbers = index.dtype.kind in "biuf" and np.isfinite(labels).all()
    if len(labels) != size:
        raise PointError(
            f"the entry {name} has no labels along {dim}, and its size differs from that of the entry that "
            "has them: give both the same size, or rename the dimension of one"
        )
    if not (index.is_unique and (are_numbers or all(isinstance(each, str) and each for each in labels))):
        raise PointError(f"the labels of the entry {name} along {dim} must be distinct numbers or texts")
    return labels  # type: ignore[no-any-return]


def _description(name: str, attrs: Mapping[str, Any]) -> tuple[str, str]:
    """Return the long name and the units of the entry `name`, from its attributes or else by default.

    xarray may pass the attributes of the trajectory on to a result that was computed from it. Such inherited
    attributes do not describe the entry, and are ignored.
    """
    long_name, units = attrs.get("long_name"), attrs.get("units")
    inherited = next((each for each in _TRAJECTORY_VARIABLES if each.long_name == long_name), None)
    if inherited:
        long_name, units = None, None if units == inherited.units else units
    return str(long_name or name), str(units or glossary.UNKNOWN_UNITS)
