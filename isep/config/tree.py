"""Go through a config as nested dicts and lists, within limits on its depth and size.

The limits matter because YAML's aliases let a small file hold itself, or billions of values.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import count
from typing import Any

from isep.errors import ConfigError

MAX_DEPTH = 20
MAX_VALUES = 500_000
TOO_DEEP = f"is nested too deeply: the limit is {MAX_DEPTH} levels"
TOO_MANY = f"holds too many values: the limit is {MAX_VALUES:,}, with any aliases expanded"

Keys = tuple[str, ...]
"""The keys that lead from the top of a config to one of its parts."""


def walk(value: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    """Yield (path, item) for a value and for everything in its nested dicts and lists, down to `MAX_DEPTH`.

    The path is `keys` followed by the dict keys and list indices, as text, that lead to the item.
    """
    yield keys, value
    if isinstance(value, Mapping | list) and len(keys) <= MAX_DEPTH:
        for key, part in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from walk(part, (*keys, str(key)))


def rebuilt(
    config: Any,
    convert: Callable[[Any, Keys], Any],
    convert_key: Callable[[Any, Keys], str],
    most_values: float = MAX_VALUES,
) -> Any:
    """Copy a nested config into new dicts and lists, converting each value and each key on the way.

    `convert` is given every value with the keys that lead to it, in which "[]" stands for any item of a list.
    If it returns a mapping or another collection, the parts of that are converted in turn. Raises ConfigError
    if the config is too deep or too large.
    """
    seen = count()

    def copy(given: Any, keys: Keys) -> Any:
        if len(keys) > MAX_DEPTH or next(seen) > most_values:
            raise error_at(keys, TOO_DEEP if len(keys) > MAX_DEPTH else TOO_MANY)
        value = convert(given, keys)
        if isinstance(value, str) or not isinstance(value, Collection):
            return value
        if not isinstance(value, Mapping):
            return [copy(item, (*keys, "[]")) for item in value]
        section = {}
        for key, part in value.items():
            if (name := convert_key(key, keys)) in section:
                raise error_at((*keys, name), "is a duplicate key")
            section[name] = copy(part, (*keys, name))
        return section

    return copy(config, ())


def error_at(keys: Keys, message: str) -> ConfigError:
    """Return a ConfigError whose message starts with the path of config keys, as in `studies.a.I: …`."""
    place = ".".join(key for key in keys if key != "[]")
    return ConfigError(f"{place or 'config'}: {message}")
