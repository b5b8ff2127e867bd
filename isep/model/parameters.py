"""Validate the named parameters that a user gives with a formula, such as A in "-A / g"."""

import keyword
import numbers
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from isep.errors import KeyedError
from isep.model import expression
from isep.model.values import brief, real

_RESERVED = {"kind", *expression.CONSTANTS, *expression.FUNCTIONS}


@contextmanager
def errors_under(*path: object) -> Iterator[None]:
    """Turn any ValueError in the `with` block into a KeyedError that names the argument or key at `path`."""
    try:
        yield
    except ValueError as error:
        raise KeyedError(path, str(error)) from None


def formula_text(formula: Any, example: str, for_a_function: str) -> str:
    """Return the text of a formula that was given as a string or a number. Raise ValueError otherwise.

    The message shows `example` as a valid formula, and adds the advice `for_a_function` if the user gave a
    Python function.
    """
    if isinstance(formula, numbers.Real):
        return repr(real(formula))
    if not isinstance(formula, str) or not formula.strip():
        problem = f'must be one formula as text, such as "{example}", not {brief(formula)}'
        raise ValueError(f"{problem}. {for_a_function}" if callable(formula) else problem)
    return formula.strip()


def known_names(parameters: Iterable[str], given: Iterable[str]) -> list[str]:
    """Return the built-in names in `given`, followed by the normalised names of the `parameters`.

    Raises KeyedError if a parameter's name is not a valid identifier, or has a meaning already.
    """
    known = list(given)
    for name in parameters:
        plain = as_parsed(name)
        if not name.isidentifier() or name.startswith("_") or len(name) > 40:
            raise KeyedError(
                (name,), "cannot name a parameter: use a letter, then up to 39 letters, digits or _"
            )
        if plain in _RESERVED or plain in known or keyword.iskeyword(plain):
            raise KeyedError((name,), "cannot name a parameter, as it has a meaning already: choose another")
        known.append(plain)
    return known


def check_known(used: Iterable[str], known: Collection[str]) -> None:
    """Raise ValueError if a name that a formula has `used` is not among the `known` names."""
    for name in used:
        if name in expression.FUNCTIONS:
            raise ValueError(f"uses the function {name} without its brackets, as in {name}(...)")
        if name not in known:
            allowed = ", ".join([*known, *expression.CONSTANTS])
            raise ValueError(f"uses the unknown name {brief(name)}. Give it a value, or use {allowed}")


def values(parameters: Mapping[str, Any], used: Collection[str], key: str) -> tuple[tuple[str, float], ...]:
    """Validate the values of a formula's parameters, and return (name, float) pairs sorted by name.

    `used` holds the names that occur in the formulas, and `key` is the argument that holds those formulas. A
    parameter that no formula uses raises a KeyedError for `key`.
    """
    found = []
    for name, value in parameters.items():
        if as_parsed(name) not in used:
            raise KeyedError((key,), f"does not use the parameter {name!r}")
        with errors_under(name):
            found.append((name, real(value)))
    return tuple(sorted(found))


def check_switches(formula: expression.Expression, given: Iterable[tuple[str, float]]) -> None:
    """Raise ValueError if the formula uses a parameter as a condition, and its value is neither 0 nor 1."""
    for name, value in given:
        if value not in (0, 1) and (message := formula.switches.get(as_parsed(name))):
            raise ValueError(message)


def as_parsed(name: str) -> str:
    """Normalise a name as Python's parser does, which reads the micro sign and the Greek μ as one letter."""
    return unicodedata.normalize("NFKC", name)
