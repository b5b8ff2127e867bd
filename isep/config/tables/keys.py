"""The pydantic types of the config keys that choose a table's file, sheet, columns and rows."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from isep.config.messages import under
from isep.model.values import brief


def _is_a_label(value: Any) -> bool:
    """Whether a value is a number or a non-blank string, and so can name a column, a sheet or a cell."""
    return isinstance(value, str | int | float) and bool(str(value).strip())


def listed(given: Any) -> list[Any]:
    """Return a list or tuple as a list, and wrap any other value in a list."""
    return list(given) if isinstance(given, list | tuple) else [given]


def _file(given: Any) -> str:
    """Check that a config value is a file name, and return it unchanged."""
    if not (isinstance(given, str) and given.strip()):
        raise ValueError(f"must name a file, not {brief(given)}")
    return given


def _column(key: Any) -> str:
    """Check that a config value is a column's title or number, and return it as a string."""
    if isinstance(key, bool | float) or not _is_a_label(key):
        raise ValueError(f"must be the title of a column, or its number from 1, not {brief(key)}")
    return str(key)


def _sheet(name: Any) -> str:
    """Check that a config value can be the name of a sheet, and return it as a string."""
    if not _is_a_label(name):
        raise ValueError(f"must be the name of a sheet, not {brief(name)}")
    return str(name)


def _where(given: Any) -> dict[str, list[str]]:
    """Check the key `where`, and return the wanted values of each column as a list of strings."""
    if not isinstance(given, Mapping):
        raise ValueError(f"must hold columns and their values, as in {{station: 402}}, not {brief(given)}")
    wanted = {}
    for key, values in given.items():
        with under(key):
            if not (listed(values) and all(map(_is_a_label, listed(values)))):
                raise ValueError(f"must be a value or a list of values, not {brief(values)}")
            wanted[_column(key)] = list(dict.fromkeys(str(value).strip() for value in listed(values)))
    return wanted


def _codes(given: Any) -> list[str]:
    """Check one or more codes for a missing value, such as 255, and return them as a list of strings."""
    if not all(map(_is_a_label, listed(given))):
        raise ValueError(f"must be a code or a list of codes, such as [255, 999], not {brief(given)}")
    return [str(code).strip() for code in listed(given)]


_Label = str | float
File = Annotated[str, PlainValidator(_file, str)]
Column = Annotated[str, PlainValidator(_column, str | int)]
Columns = Annotated[
    list[str], PlainValidator(lambda given: list(map(_column, listed(given))), str | int | list[str | int])
]
Sheet = Annotated[str, PlainValidator(_sheet, _Label)]
Where = Annotated[dict[str, list[str]], PlainValidator(_where, dict[str, _Label | list[_Label]])]
Codes = Annotated[list[str], PlainValidator(_codes, _Label | list[_Label])]
