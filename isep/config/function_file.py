"""Read the Python file that a config names for its function, and check it without running any of it."""

import ast
import io
import json
import symtable
import tokenize
import warnings
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from isep.config import paths
from isep.model.values import brief
from isep.simulation.observation.source import Source

MAX_BYTES = 1_000_000


def read(given: Any) -> Source:
    """Read the file that a config value `file.py:name` names, and return its text and the function's name.

    Raises ValueError if the file is not valid Python, or does not define the name.
    """
    file, _, name = (each.strip() for each in str(given).rpartition(":"))
    if not (isinstance(given, str) and file and name.isidentifier()):
        raise ValueError(
            f"must name a file and a function in it, as in mine.py:longest_jam, not {brief(given)}"
        )
    path = paths.beside(given, file).absolute()
    text = _text(path)
    try:
        with warnings.catch_warnings(action="ignore"):  # the workers show them when they run the file
            compile(text, str(path), "exec", dont_inherit=True)
            tree, names = ast.parse(text), symtable.symtable(text, str(path), "exec").get_symbols()
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        line = f", line {error.lineno}" if isinstance(error, SyntaxError) and error.lineno else ""
        raise ValueError(f"{path}{line}: is not valid Python: {getattr(error, 'msg', error)}") from None
    defined = [each.get_name() for each in names if each.is_assigned() or each.is_imported()]
    imports_all = any(isinstance(node, ast.alias) and node.name == "*" for node in ast.walk(tree))
    if name not in defined and not imports_all:
        functions = ", ".join(node.name for node in tree.body if isinstance(node, ast.FunctionDef))
        raise ValueError(f"{path} has no function {name}. It defines {functions or 'none'}")
    return Source(str(path), name, text)


def _text(path: Path) -> str:
    """Read a Python file as text, with every kind of line end turned into a newline.

    The encoding is found as Python finds it, except that UTF-16, which Windows tools write, is accepted too.
    """
    raw = paths.content(path, MAX_BYTES)
    try:
        encoding: str = json.detect_encoding(raw)
        if encoding.startswith("utf-8"):
            encoding, _ = tokenize.detect_encoding(iter(raw.splitlines()).__next__)
        return io.TextIOWrapper(io.BytesIO(raw), encoding).read()
    except (SyntaxError, UnicodeError):
        raise ValueError(f"{path} is in an unknown encoding: save it as UTF-8") from None


Function = Annotated[Any, PlainValidator(read, str), PlainSerializer(str)]
