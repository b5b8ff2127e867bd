"""The parameters that a user gives to formulas, checked against the names that the formulas use."""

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
def about(*path: object) -> Iterator[None]:
    """Put the path of an argument before the message of any ValueError."""
    try:
        yield
    except ValueError as error:
        raise KeyedError(path, str(error)) from None


def formula_text(formula: Any, example: str, for_a_function: str) -> str:
    """Return a formula or a number as text. `for_a_function` is the advice if it is a Python function."""
    if isinstance(formula, numbers.Real):
        return repr(real(formula))
    if not isinstance(formula, str) or not formula.strip():
        complaint = f'must be one formula as text, such as "{example}", not {brief(formula)}'
        raise ValueError(f"{complaint}. {for_a_function}" if callable(formula) else complaint)
    return formula.strip()


def known_names(parameters: Iterable[str], given: Iterable[str]) -> list[str]:
    """List the `given` names and those of the parameters. Refuse a name that no formula could use."""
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
    """Refuse a name that a formula uses and that has no value."""
    for name in used:
        if name in expression.FUNCTIONS:
            raise ValueError(f"uses the function {name} without its brackets, as in {name}(...)")
        if name not in known:
            allowed = ", ".join([*known, *expression.CONSTANTS])
            raise ValueError(f"uses the unknown name {brief(name)}. Give it a value, or use {allowed}")


def values(parameters: Mapping[str, Any], used: Collection[str], key: str) -> tuple[tuple[str, float], ...]:
    """Return the parameters as numbers, sorted by name. Refuse one that the formulas under `key` ignore."""
    found = []
    for name, value in parameters.items():
        if as_parsed(name) not in used:
            raise KeyedError((key,), f"does not use the parameter {name!r}")
        with about(name):
            found.append((name, real(value)))
    return tuple(sorted(found))


def check_switches(formula: expression.Expression, given: Iterable[tuple[str, float]]) -> None:
    """Refuse a parameter that stands for a condition and is neither 0 nor 1."""
    for name, value in given:
        if value not in (0, 1) and (fault := formula.switches.get(as_parsed(name))):
            raise ValueError(fault)


def as_parsed(name: str) -> str:
    """Normalise a name as the parser does, which reads the micro sign and μ as one letter."""
    return unicodedata.normalize("NFKC", name)
