"""From a config of Python objects to the dicts, lists and strings that its file would give."""

import numbers
import os
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from itertools import count
from typing import Any

import numpy as np

from isep.config.reader import MAX_DEPTH, MAX_VALUES
from isep.errors import ConfigError


def as_read(config: Mapping[Any, Any]) -> dict[str, Any]:
    return _plain(config, (), 0, count())


def _plain(value: Any, path: tuple[str, ...], depth: int, seen: Iterator[int]) -> Any:
    if depth > MAX_DEPTH:
        raise _fault(path, f"is nested too deeply: the limit is {MAX_DEPTH} levels")
    if next(seen) > MAX_VALUES:
        raise _fault(path, f"holds too many values: the limit is {MAX_VALUES:,}")
    if isinstance(value, Mapping):
        plain = {}
        for key, entry in value.items():
            name = str(_scalar(key, path))
            if name in plain:
                raise _fault((*path, name), "is a duplicate key")
            plain[name] = _plain(entry, (*path, name), depth + 1, seen)
        return plain
    if hasattr(value, "__array__"):  # also those of pandas and xarray
        value = np.asanyarray(value)[()]
    if value is np.ma.masked:
        raise _fault(path, "holds a masked value")
    if isinstance(value, set | frozenset):
        raise _fault(path, "must be a list, as a set has no order")
    if isinstance(value, Collection) and not isinstance(value, str | bytes):
        return [_plain(entry, path, depth + 1, seen) for entry in value]
    return _scalar(value, path)


def _scalar(value: Any, path: tuple[str, ...]) -> str | bool | None:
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
            raise _fault(path, "has too many digits") from None
    if callable(value) and path[-1:] == ("function",):
        raise _fault(
            path, "must name its file, as in mine.py:longest_jam. isep.kmc.observe takes a function itself"
        )
    raise _fault(path, f"must be a number, a text, a list or a dict, not a {type(value).__name__}")


def _fault(path: tuple[str, ...], message: str) -> ConfigError:
    return ConfigError(f"{'.'.join(path) or 'config'}: {message}")
