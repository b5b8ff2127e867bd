"""Pydantic's findings as plain sentences, for the constructors and for a config."""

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


class ArgumentError(ValidationError):  # type: ignore[misc]
    """A bad argument of a constructor. It is caught as pydantic's error is, but reads as a sentence."""

    sentence = ""

    def __str__(self) -> str:
        return self.sentence or super().__str__()

    def __repr__(self) -> str:
        return f"ArgumentError({str(self)!r})"


def with_plain_arguments(cls: _Class) -> _Class:
    """Keep pydantic out of sight in a validated dataclass: in what `help` shows, and in its errors."""
    signature, types = inspect.signature(cls), get_type_hints(cls)
    plain = [each.replace(annotation=types[name]) for name, each in signature.parameters.items()]
    validating = cls.__init__  # type: ignore[misc]

    @functools.wraps(validating)
    def initialise(self: Any, /, *arguments: Any, **keywords: Any) -> None:
        try:
            validating(self, *arguments, **keywords)
        except ValidationError as error:
            findings: list[Any] = error.errors()
            reworded: Any = ArgumentError.from_exception_data(error.title, findings)
            reworded.sentence = f"{cls.__name__}: {_about_arguments(findings, list(signature.parameters))}"
            raise reworded from None

    cls.__signature__ = signature.replace(parameters=plain)  # type: ignore[attr-defined]
    cls.__init__ = initialise  # type: ignore[misc]
    return cls


def keyed(error: ValueError) -> KeyedError:
    """Any ValueError as a message with the path of its key. Of pydantic's findings the first is taken."""
    if isinstance(error, ValidationError):
        return _keyed_finding(error.errors()[0])
    return error if isinstance(error, KeyedError) else KeyedError((), str(error))


def _keyed_finding(finding: Mapping[str, Any]) -> KeyedError:
    # Only keys are of use in a path, not positions in a list.
    path, context = tuple(part for part in finding["loc"] if isinstance(part, str)), finding.get("ctx", {})
    if finding["type"] == "value_error":
        cause = keyed(context["error"])
        return KeyedError((*path, *cause.path), cause.message)
    if finding["type"].startswith("missing"):
        return KeyedError(path, "is missing")
    wording = _WORDING[finding["type"]].format(**context) if finding["type"] in _WORDING else finding["msg"]
    return KeyedError(path, f"{wording}, not {brief(finding['input'])}")


def _about_arguments(findings: Sequence[Mapping[str, Any]], names: list[str]) -> str:
    """A sentence for each of the findings. `names` are those of the arguments, in their order."""
    takes = f"It takes {', '.join(names) or 'none'}"
    sentences = []
    for finding in findings:
        place = finding["loc"][0]
        if finding["type"] == "unexpected_positional_argument":
            sentences.append(f"got too many arguments. {takes}")
        elif finding["type"] == "unexpected_keyword_argument":
            sentences.append(f"{place} is an unknown argument. {takes}")
        elif finding["type"] == "multiple_argument_values":
            sentences.append(f"{place} is given twice")
        else:
            name = names[place] if isinstance(place, int) else place
            complaint = str(_keyed_finding({**finding, "loc": ()})).removeprefix(f"{name} ")
            follows_the_name = complaint.startswith(("must ", "is ", "has ", "at "))
            sentences.append(f"{name} {complaint}" if follows_the_name else f"in {name}, {complaint}")
    return "; ".join(dict.fromkeys(sentences))
