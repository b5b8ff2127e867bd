"""Expand the named entries of a config, such as potentials, whose parameters may be swept.

An entry with several values of a parameter stands for a family, with one member for each combination of
values. So `well` with `g0: [3, 5]` gives the members `well(g0=3)` and `well(g0=5)`.
"""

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
    """How to build the objects, such as potentials, that a config entry with swept parameters gives."""

    make: Callable[..., Any]
    """A function that builds one member from keyword arguments. The member must keep them in `parameters`."""
    keys: dict[str, bool]
    """The arguments that the entry gives, each with whether it can be swept."""


def expand(entries: Any, recipe: Callable[[Any], Recipe], noun: str, example: str) -> dict[str, Any]:
    """Build an object for each named config entry and each combination of its swept parameters.

    The objects are returned by their full names, such as `well(g0=3)`. `recipe` returns an entry's `Recipe`,
    which holds the constructor and its arguments' names. `noun`, such as "potential", and `example` are used
    in error messages.
    """
    members: dict[str, Any] = {}
    for name, entry in _check_names(entries, example).items():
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


def _check_names(entries: Any, example: str) -> dict[str, Any]:
    """Check the names that the user gave to config entries, and return the entries with string keys.

    A suffix such as (A=1) does not count toward the length of a name. The config that is saved in a store has
    such names, and it must be possible to run it again.
    """
    stems = entries
    if isinstance(entries, Mapping):
        stems = dict.fromkeys(
            _SUFFIX.sub("", name) if name.isprintable() else name for name in map(str, entries)
        )
    names.named(stems, example)
    return {str(name): entry for name, entry in entries.items()}


def _family(entry: Any, recipe: Recipe, noun: str, room: int) -> Iterator[tuple[str, Any]]:
    """Build an object from a config entry for each combination of its swept values.

    Each is yielded after the suffix for its name, such as "(g0=3)", which is empty if nothing is swept.
    Raises ValueError if there would be more than `room` objects.
    """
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
