"""Turn a config of Python objects into the dicts, lists and strings that reading its file would give."""

import numbers
import os
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from isep.config import tree
from isep.config.tree import Keys, error_at


def as_read(config: Mapping[Any, Any]) -> dict[str, Any]:
    """Convert a config of Python objects to the dicts, lists and strings that reading a file would give.

    Arrays and tuples become lists. Numbers, paths and keys become text.
    """
    return tree.rebuilt(config, _plain_value, lambda key, keys: str(_plain_scalar(key, keys)))


def _plain_value(value: Any, keys: Keys) -> Any:
    """Convert a config's number or path to text, and return a list, dict or array for the caller to go into.

    Raises ConfigError, naming the `keys`, for a set, a masked value or an unsupported type.
    """
    if hasattr(value, "__array__") and not isinstance(value, Mapping):  # also those of pandas and xarray
        value = np.asanyarray(value)[()]
    if value is np.ma.masked:
        raise error_at(keys, "holds a masked value")
    if isinstance(value, set | frozenset):
        raise error_at(keys, "must be a list, as a set has no order")
    is_collection = isinstance(value, Collection) and not isinstance(value, str | bytes)
    return value if is_collection else _plain_scalar(value, keys)


def _plain_scalar(value: Any, keys: Keys) -> str | bool | None:
    """Give a number or a path as text, and keep None and booleans. Raises ConfigError for anything else."""
    if value is None:
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, str | numbers.Real | Decimal):
        try:
            return str(value)  # the shortest digits, so that a float32 of 0.3 is 0.3
        except ValueError:
            raise error_at(keys, "has too many digits") from None
    if callable(value) and keys[-1:] == ("function",):
        raise error_at(
            keys, "must name its file, as in mine.py:longest_jam. isep.kmc.observe takes a function itself"
        )
    raise error_at(keys, f"must be a number, a text, a list or a dict, not a {type(value).__name__}")
