"""The base class of config sections, and helpers that word the errors in a config.

Each error is one message that names the key, what is allowed there, and what was given.
"""

import difflib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from isep.config import pasted
from isep.errors import KeyedError
from isep.model.validation import keyed
from isep.model.values import brief


class Section(BaseModel):
    """The base class of all parts of a config.

    It refuses unknown keys, and keys that are left without a value. The docstring under each field becomes
    that key's description in the manual and in the JSON schema.
    """

    model_config = ConfigDict(frozen=True, defer_build=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _has_known_keys(cls, data: Any) -> Any:
        """Refuse unknown keys and forgotten values, and drop the empty keys that stand for their default."""
        check_keys(data, cls.model_fields)
        given = {key: value for key, value in data.items() if value is not None or not cls.may_be_empty(key)}
        for key, value in given.items():
            field = cls.model_fields[key]
            if value is None and field.default is not None:
                advice = "" if field.is_required() else ", or remove the key to get its default"
                raise KeyedError((key,), f"is empty: give it a value{advice}")
        return given

    @classmethod
    def may_be_empty(cls, key: str) -> bool:
        """Whether writing this key without a value selects its default, instead of being an error.

        That is never so for a key with a numeric default, because the user may have forgotten the number. A
        key whose default is None may always be empty.
        """
        return key in ("results", "cluster", "rates")


def check_keys(data: Any, allowed: Collection[str]) -> None:
    """Raise ValueError unless `data` is a mapping whose keys are all among the `allowed` ones."""
    if not isinstance(data, Mapping):
        raise ValueError(f"must hold keys and values ({', '.join(allowed)}), not {brief(data)}")
    for key in data:
        if key not in allowed:
            raise KeyedError((key,), f"is an unknown key{_advice(str(key), allowed)}")


def as_word(value: Any) -> str:
    """Normalise a word to lower case with underscores, so that `Linear-Barrier` becomes `linear_barrier`."""
    return str(value).strip().lower().replace("-", "_")


def choice(value: Any, allowed: Collection[str]) -> str:
    """Check that `value` is one of the `allowed` words, and return it in lower case with _ for -.

    Raises ValueError, with the closest match, if it is not.
    """
    word = as_word(value)
    if word not in allowed:
        raise ValueError(f"cannot be {brief(value)}{_advice(word, allowed)}")
    return word


def kind_of(data: Any, allowed: Collection[str], default: str | None = None) -> str:
    """Return a section's `kind`, the key that decides which other keys it has.

    Raises ValueError if the kind is not among the `allowed` ones, or is missing and has no `default`.
    """
    if not isinstance(data, Mapping):
        raise ValueError(
            f"must hold keys and values, as in {{kind: {next(iter(allowed))}}}, not {brief(data)}"
        )
    with under("kind"):
        if "kind" not in data and default is None:
            typos = difflib.get_close_matches("kind", [str(key).lower() for key in data])
            advice = f" (is {typos[0]!r} a typo for it?)" if typos else ""
            raise ValueError(f"is missing{advice}. Allowed: {', '.join(allowed)}")
        return choice(data.get("kind", default), allowed)


@contextmanager
def under(*path: object) -> Iterator[None]:
    """Attach the config keys `path` to any ValueError inside the block, and raise it as a KeyedError.

    They are put before the keys that the error already has, so nested blocks build up a full path such as
    `studies.a.kmc.L`. With no arguments it only converts the error.
    """
    try:
        yield
    except ValueError as error:
        inner = keyed(error)
        raise KeyedError((*path, *inner.path), inner.message) from None


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put a place, such as a file or a line, before the message of any ValueError inside the block."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def _advice(word: str, allowed: Collection[str]) -> str:
    """Write the advice on an unknown word: the closest match, a likely cause, and the allowed words."""
    by_lower = {each.lower(): each for each in allowed}
    close = difflib.get_close_matches(word.lower()[:60], by_lower, n=1)
    guess = f"; did you mean {by_lower[close[0]]!r}?" if close else "."
    if foreign := next((each for each in word if not each.isascii()), None):
        guess += f" It holds {pasted.name_of(foreign)}."
    elif ":" in word:
        guess += " Put a space after the colon."
    return f"{guess} Allowed: {', '.join(allowed)}"
