"""A user's function as the text of its file, which can travel to a worker that does not see the file."""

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
    """The function `name` of a Python file. Nothing of the text runs before the first call."""

    path: str
    name: str
    text: str

    def __str__(self) -> str:
        return f"{self.path}:{self.name}"

    @cached_property
    def identity(self) -> str:
        """A digest of the text and the name. The place of the file does not count."""
        return hashlib.sha256(f"{self.name}\n{self.text}".encode()).hexdigest()

    def __call__(self, run: Any) -> Any:
        """Call the function. Whatever it raises becomes a PointError that names the file and the line."""
        try:
            return getattr(_module(self), self.name)(run)
        except (Exception, SystemExit) as error:
            raise PointError(self._explained(error)) from None

    def _explained(self, error: BaseException) -> str:
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")[:_LONGEST_MESSAGE]
        frames = traceback.walk_tb(error.__traceback__)
        if not (lines := [line for frame, line in frames if frame.f_code.co_filename == self.path]):
            return f"{self.path}: cannot call {self.name}(run): {cause}"
        statement = self.text.split("\n")[lines[-1] - 1].strip()
        return f"{self.path}, line {lines[-1]}, `{statement}`: {cause}"


class _Loader(abc.ExecutionLoader):
    def __init__(self, source: Source) -> None:
        self.source = source

    def get_source(self, fullname: str) -> str:
        return self.source.text

    def get_filename(self, fullname: str) -> str:
        return self.source.path


@lru_cache(maxsize=64)
def _module(source: Source) -> ModuleType:
    """Import the text once in each process. It may import modules beside its file, where those exist."""
    if (folder := str(Path(source.path).parent)) not in sys.path:
        sys.path.append(folder)
    loader = _Loader(source)
    spec = util.spec_from_loader(f"isep_observable_{source.identity[:16]}", loader, is_package=False)
    assert spec is not None
    # Dataclasses and numba look up the module of what they are given.
    module = sys.modules[spec.name] = util.module_from_spec(spec)
    loader.exec_module(module)
    return module
