"""Reword pydantic's validation errors as plain sentences, for constructors and for configs."""

import functools
import inspect
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar, get_type_hints

from pydantic import ValidationError

from isep.errors import KeyedError
from isep.model.values import brief

_Class = TypeVar("_Class", bound=type)
_WORDING = {
    "greater_than": "must be greater than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than_equal": "must be at most {le:,}",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "string_type": "must be text",
    "dict_type": "must hold keys and values",
}
"""Our wording for each type of pydantic error. The fields are filled from the error's context."""


class ArgumentError(ValidationError):  # type: ignore[misc]
    """The error for a constructor's invalid argument: a ValidationError whose text is a plain sentence."""

    sentence = ""

    def __str__(self) -> str:
        return self.sentence or super().__str__()

    def __repr__(self) -> str:
        return f"ArgumentError({str(self)!r})"


def with_plain_arguments(cls: _Class) -> _Class:
    """Decorate a pydantic dataclass so that pydantic does not show in its signature or its errors.

    `help` then lists plain types such as `float`, and an invalid argument raises `ArgumentError`.
    """
    signature, types = inspect.signature(cls), get_type_hints(cls)
    plain = [each.replace(annotation=types[name]) for name, each in signature.parameters.items()]
    validating = cls.__init__  # type: ignore[misc]

    @functools.wraps(validating)
    def initialise(self: Any, /, *arguments: Any, **keywords: Any) -> None:
        try:
            validating(self, *arguments, **keywords)
        except ValidationError as error:
            details: list[Any] = error.errors()
            reworded: Any = ArgumentError.from_exception_data(error.title, details)
            reworded.sentence = f"{cls.__name__}: {_describe_arguments(details, list(signature.parameters))}"
            raise reworded from None

    cls.__signature__ = signature.replace(parameters=plain)  # type: ignore[attr-defined]
    cls.__init__ = initialise  # type: ignore[misc]
    return cls


def keyed(error: ValueError) -> KeyedError:
    """Convert any ValueError to a KeyedError, which holds a message and the path of the offending key.

    If pydantic has reported several problems, only the first is kept.
    """
    if isinstance(error, ValidationError):
        return _keyed_detail(error.errors()[0])
    return error if isinstance(error, KeyedError) else KeyedError((), str(error))


def _keyed_detail(detail: Mapping[str, Any]) -> KeyedError:
    """Convert one entry of `ValidationError.errors()` to a KeyedError in plain words."""
    # Positions in a list are dropped from the path, as only the keys help a user to find the place.
    path, context = tuple(part for part in detail["loc"] if isinstance(part, str)), detail.get("ctx", {})
    if detail["type"] == "value_error":
        cause = keyed(context["error"])
        return KeyedError((*path, *cause.path), cause.message)
    if detail["type"].startswith("missing"):
        return KeyedError(path, "is missing")
    wording = _WORDING[detail["type"]].format(**context) if detail["type"] in _WORDING else detail["msg"]
    return KeyedError(path, f"{wording}, not {brief(detail['input'])}")


def _describe_arguments(details: Sequence[Mapping[str, Any]], names: list[str]) -> str:
    """Describe the entries of `ValidationError.errors()` for a constructor in one message, a clause for each.

    `names` are the constructor's arguments in order, so that a positional argument can be named.
    """
    takes = f"It takes {', '.join(names) or 'none'}"
    sentences = []
    for detail in details:
        place = detail["loc"][0]
        if detail["type"] == "unexpected_positional_argument":
            sentences.append(f"got too many arguments. {takes}")
        elif detail["type"] == "unexpected_keyword_argument":
            sentences.append(f"{place} is an unknown argument. {takes}")
        elif detail["type"] == "multiple_argument_values":
            sentences.append(f"{place} is given twice")
        else:
            name = names[place] if isinstance(place, int) else place
            problem = str(_keyed_detail({**detail, "loc": ()})).removeprefix(f"{name} ")
            follows_the_name = problem.startswith(("must ", "is ", "has ", "at "))
            sentences.append(f"{name} {problem}" if follows_the_name else f"in {name}, {problem}")
    return "; ".join(dict.fromkeys(sentences))
