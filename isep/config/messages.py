"""One sentence for whatever pydantic objects to: the key, what is allowed, and what was there."""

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
    """A part of the config. It refuses unknown keys. The manual quotes its fields' docstrings."""

    model_config = ConfigDict(frozen=True, defer_build=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _has_known_keys(cls, data: Any) -> Any:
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
        """Whether no value means the default. Never so for a number, which may have been forgotten."""
        return key in ("results", "cluster", "rates")


def check_keys(data: Any, allowed: Collection[str]) -> None:
    if not isinstance(data, Mapping):
        raise ValueError(f"must hold keys and values ({', '.join(allowed)}), not {brief(data)}")
    for key in data:
        if key not in allowed:
            raise KeyedError((key,), f"is an unknown key{_advice(str(key), allowed)}")


def as_word(value: Any) -> str:
    """One form for all spellings of a word, such as `Linear-Barrier` and `linear_barrier`."""
    return str(value).strip().lower().replace("-", "_")


def choice(value: Any, allowed: Collection[str]) -> str:
    """One of the allowed words, in any letter case."""
    word = as_word(value)
    if word not in allowed:
        raise ValueError(f"cannot be {brief(value)}{_advice(word, allowed)}")
    return word


def kind_of(data: Any, allowed: Collection[str], default: str | None = None) -> str:
    """The `kind` that decides which other keys a section has."""
    if not isinstance(data, Mapping):
        raise ValueError(
            f"must hold keys and values, as in {{kind: {next(iter(allowed))}}}, not {brief(data)}"
        )
    with under("kind"):
        if "kind" not in data and default is None:
            typos = difflib.get_close_matches("kind", [str(key).lower() for key in data])
            advice = f" (did you mean it by {typos[0]!r}?)" if typos else ""
            raise ValueError(f"is missing{advice}. Allowed: {', '.join(allowed)}")
        return choice(data.get("kind", default), allowed)


@contextmanager
def under(*path: object) -> Iterator[None]:
    """Lay any ValueError at the door of the key with this path."""
    try:
        yield
    except ValueError as error:
        fault = keyed(error)
        raise KeyedError((*path, *fault.path), fault.message) from None


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put a place, such as a file or a line, before the message of any ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def _advice(word: str, allowed: Collection[str]) -> str:
    by_lower = {each.lower(): each for each in allowed}
    close = difflib.get_close_matches(word.lower()[:60], by_lower, n=1)
    guess = f"; did you mean {by_lower[close[0]]!r}?" if close else "."
    if foreign := next((each for each in word if not each.isascii()), None):
        guess += f" It holds {pasted.name_of(foreign)}."
    elif ":" in word:
        guess += " Put a space after the colon."
    return f"{guess} Allowed: {', '.join(allowed)}"
