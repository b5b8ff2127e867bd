"""Everything that goes into a kernel's machine code, as text.

numba freezes the globals of a kernel and of all that it calls, but its cache watches only the kernel's own
file. So the code is followed here as numba will follow it, from name to value, wherever that is defined.
"""

import dataclasses
import dis
import hashlib
import inspect
import re
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

LIBRARIES = ("numba", "llvmlite", "numpy")
"""Their code is not followed, so their versions must stand for it."""


def of(*values: Any) -> str:
    """The same in every process that has the same code and constants."""
    return "\n".join(_Walk().value(values))


def fields(argument: Any) -> list[Any]:
    """The names in a named tuple, at any depth. Machine code knows a field only by its place."""
    if not isinstance(argument, tuple):
        return []
    return [getattr(argument, "_fields", ()), *map(fields, argument)]


class _Walk:
    def __init__(self) -> None:
        self._numbers: dict[Any, int] = {}

    def value(self, value: Any, attributes: tuple[str, ...] = ()) -> Iterator[str]:
        """Of a module only the `attributes` count."""
        yield type(value).__qualname__
        if value is None or type(value) in (int, float, str):
            yield repr(value)
        elif isinstance(value, np.ndarray | np.generic):
            yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, tuple | list):
            yield f"{len(value)} {getattr(value, '_fields', '')}"
            for each in value:
                yield from self.value(each)
        elif isinstance(value, set | frozenset):
            yield from self.value(sorted(value, key=repr))
        elif isinstance(value, Mapping):
            yield from self.value(list(value.items()))
        elif isinstance(value, partial):
            yield from self.value((value.func, value.args, value.keywords))
        elif isinstance(value, CodeType):
            yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames} {value.co_argcount}"
            yield from self.value(value.co_consts)
        elif isinstance(value, ModuleType):
            yield from self._module(value, attributes)
        elif isinstance(value, FunctionType | type):
            yield from self._definition(value)
        elif hasattr(value, "__wrapped__"):  # a compiled function, or an intrinsic
            yield from self.value((value.__wrapped__, getattr(value, "targetoptions", None)))
        elif dataclasses.is_dataclass(value) or type(value).__repr__ is object.__repr__:
            if not _is_library(type(value).__module__):
                yield from self.value(vars(value))
        else:
            yield repr(value)

    def _module(self, module: ModuleType, attributes: tuple[str, ...]) -> Iterator[str]:
        if _is_library(module.__name__):
            yield module.__name__
            return
        for name in attributes:
            if name in vars(module):
                yield from self.value(vars(module)[name], tuple(each for each in attributes if each != name))

    def _definition(self, definition: FunctionType | type) -> Iterator[str]:
        if _is_library(definition.__module__):
            yield f"{definition.__module__}.{definition.__qualname__}"
        elif definition in self._numbers:
            yield f"as number {self._numbers[definition]}"
        else:
            self._numbers[definition] = len(self._numbers)
            if isinstance(definition, FunctionType):
                yield from self._function(definition)
                yield from self._extensions(definition)
            elif issubclass(definition, tuple):
                yield from self.value(
                    [getattr(definition, key, ()) for key in ("_fields", "_field_defaults")]
                )
            else:
                yield from self.value((definition.__bases__, _members(vars(definition))))

    def _function(self, function: FunctionType) -> Iterator[str]:
        yield from self.value((function.__code__, function.__defaults__, function.__kwdefaults__))
        codes = list(_nested(function.__code__))
        names = tuple(dict.fromkeys(name for code in codes for name in code.co_names))
        used = [function.__globals__.get(name) for name in names]
        used += [cell.cell_contents for cell in function.__closure__ or ()]
        used += [module for code in codes for module in _imported(code)]
        for value in used:
            yield from self.value(value, names)

    def _extensions(self, function: FunctionType) -> Iterator[str]:
        """A module that extends numba counts whole, as no name leads to the meaning of an operator."""
        module = sys.modules.get(function.__module__)
        if module is None or module in self._numbers:
            return
        self._numbers[module] = len(self._numbers)
        source = Path(inspect.getfile(module)).read_text(encoding="utf-8")
        if re.search(r"numba(\.| import .*)extending", source):
            yield source
            attributes = tuple(dict.fromkeys(re.findall(r"\.(\w+)", source)))
            for value in _members(vars(module)).values():
                yield from self.value(value, attributes)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _nested(inner)


def _imported(code: CodeType) -> list[ModuleType]:
    if dis.opmap["IMPORT_NAME"] not in code.co_code[::2]:  # taking code apart is slow
        return []
    return [import_module(step.argval) for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]


def _members(namespace: Mapping[str, Any]) -> dict[str, Any]:
    """Without Python's own notes, such as the path of the file."""
    return {
        name: value
        for name, value in namespace.items()
        if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
    }


def _is_library(module: str) -> bool:
    package = module.partition(".")[0]
    return package in LIBRARIES or package in sys.stdlib_module_names
