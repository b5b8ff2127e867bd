"""Named entries, such as potentials. A parameter with several values makes one member for each."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

from isep.config import axes, names
from isep.config.messages import KeyedError, under

MAX_MEMBERS = 20_000
_SUFFIX = re.compile(r"(?<=\S)\(.{1,500}\)\Z")


class Recipe(NamedTuple):
    make: Callable[..., Any]
    """Gives a member, which has its arguments in `parameters`."""
    keys: dict[str, bool]
    """The arguments that the entry gives, and whether each can be an axis."""


def expand(entries: Any, recipe: Callable[[Any], Recipe], noun: str, example: str) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, entry in _named(entries, example).items():
        with under(name):
            for suffix, member in _family(entry, recipe(entry), noun, room=MAX_MEMBERS - len(members)):
                if name + suffix in members:
                    raise KeyedError((), f"gives a second {noun} the name {name + suffix!r}")
                members[name + suffix] = member
    return members


def check_keys_are_text(entry: Mapping[Any, Any]) -> None:
    """Refuse a key that YAML read as a number or a truth value, in an entry whose keys name parameters."""
    for key in entry:
        if not isinstance(key, str):
            raise KeyedError((key,), "cannot name a parameter: it must be text")


def _named(entries: Any, example: str) -> dict[str, Any]:
    """A suffix such as (A=1) does not count toward a name's length, or a store's config could not be run."""
    stems = entries
    if isinstance(entries, Mapping):
        stems = dict.fromkeys(
            _SUFFIX.sub("", name) if name.isprintable() else name for name in map(str, entries)
        )
    names.named(stems, example)
    return {str(name): entry for name, entry in entries.items()}


def _family(entry: Any, recipe: Recipe, noun: str, room: int) -> Iterator[tuple[str, Any]]:
    values = {}
    for key, may_sweep in recipe.keys.items():
        with under(key):
            is_axis = may_sweep and isinstance(entry[key], Mapping | list | tuple)
            values[key] = axes.numbers(entry[key]) if is_axis else [entry[key]]
    if math.prod(map(len, values.values())) > room:
        raise ValueError(f"makes too many {noun}s: a study may have at most {MAX_MEMBERS:,}")
    swept = [key for key in values if len(values[key]) > 1]
    for combination in product(*values.values()):
        member = recipe.make(**dict(zip(values, combination, strict=True)))
        suffix = ", ".join(f"{key}={member.parameters[key]:.12g}" for key in swept)
        yield f"({suffix})" if swept else "", member
