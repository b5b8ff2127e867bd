"""A user's function, held as the text of its file so that it can be sent to a worker that lacks the file."""

import hashlib
import sys
import traceback
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib import abc, util
from pathlib import Path
from types import ModuleType
from typing import Any

from isep.errors import PointError

_LONGEST_MESSAGE = 500


@dataclass(frozen=True)
class Source:
    """The function `name` of the Python file at `path`, whose content is `text`. It can be called.

    None of the text is executed before the first call.
    """

    path: str
    name: str
    text: str

    def __str__(self) -> str:
        return f"{self.path}:{self.name}"

    @cached_property
    def identity(self) -> str:
        """A SHA-256 hash of the function's name and the file's text. The path of the file does not enter."""
        return hashlib.sha256(f"{self.name}\n{self.text}".encode()).hexdigest()

    def __call__(self, run: Any) -> Any:
        """Call the user's function on the trajectory `run`.

        Any exception becomes a PointError that names the file and the line.
        """
        try:
            return getattr(_module(self), self.name)(run)
        except (Exception, SystemExit) as error:
            raise PointError(self._error_message(error)) from None

    def _error_message(self, error: BaseException) -> str:
        """Describe an exception, with the innermost line of the user's file in its traceback, if any."""
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")[:_LONGEST_MESSAGE]
        frames = traceback.walk_tb(error.__traceback__)
        if not (lines := [line for frame, line in frames if frame.f_code.co_filename == self.path]):
            return f"{self.path}: cannot call {self.name}(run): {cause}"
        statement = self.text.split("\n")[lines[-1] - 1].strip()
        return f"{self.path}, line {lines[-1]}, `{statement}`: {cause}"


class _Loader(abc.ExecutionLoader):
    """An import loader that takes a module's code from a `Source`, and never reads the disk."""

    def __init__(self, source: Source) -> None:
        self.source = source

    def get_source(self, fullname: str) -> str:
        return self.source.text

    def get_filename(self, fullname: str) -> str:
        return self.source.path


@lru_cache(maxsize=64)
def _module(source: Source) -> ModuleType:
    """Import the text of `source` as a module, once in each process, and return the module.

    The file's folder is added to `sys.path`, so the text can import the modules beside it where those exist.
    """
    if (folder := str(Path(source.path).parent)) not in sys.path:
        sys.path.append(folder)
    loader = _Loader(source)
    spec = util.spec_from_loader(f"isep_observable_{source.identity[:16]}", loader, is_package=False)
    assert spec is not None
    # Dataclasses and numba look up the module of a class or function in sys.modules, so it must be there.
    module = sys.modules[spec.name] = util.module_from_spec(spec)
    loader.exec_module(module)
    return module
