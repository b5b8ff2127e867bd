"""The one place where numba compiles, and where it caches."""

import hashlib
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from functools import cache, update_wrapper
from importlib import import_module
from pathlib import Path
from typing import Any

from isep.numerics import ingredients

# Without `nogil` a Dask worker would miss its heartbeats. Fast math would make results depend on the CPU.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": False}
_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "BOUNDSCHECK")
_COMPILING = threading.Lock()
_SECONDS_TO_WAIT, _SECONDS_BETWEEN_LOOKS = 30, 0.1

NOTICE = "Compiling kernels, which takes some seconds. This happens once: later runs find them cached."


@cache
def _say_once() -> None:
    if sys.stderr:
        print(NOTICE, file=sys.stderr, flush=True)


before_compiling: ContextVar[Callable[[], None]] = ContextVar("before_compiling", default=_say_once)
"""Called when a kernel is not in the cache."""


class Kernel:
    """A function that numba compiles on its first call, once in each process, for one set of types.

    A cache that is unwritable or damaged costs a compilation, and nothing else.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.compiled: Any = None
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        if self.compiled is None:
            with _COMPILING:
                self.compiled = self.compiled or self._compile(arguments)
        return self.compiled(*arguments)

    def _compile(self, arguments: tuple[Any, ...]) -> Any:
        import numba  # slow to import, and only workers need it

        signature = tuple(numba.typeof(argument) for argument in arguments)
        usual_folder = numba.config.CACHE_DIR
        try:
            folder = _cache_folder(self.function, signature, ingredients.fields(arguments))
            with ExitStack() as stack:
                if not _is_filled(folder):
                    before_compiling.get()()
                    _take_turns(folder, stack)
                numba.config.CACHE_DIR = str(folder)
                return numba.njit(signature, cache=True, **OPTIONS)(self.function)
        except Exception:  # a fault of the function itself comes up again here
            return numba.njit(signature, **OPTIONS)(self.function)
        finally:
            numba.config.CACHE_DIR = usual_folder


def _is_filled(folder: Path) -> bool:
    return any(folder.rglob("*.nbc"))


def _take_turns(folder: Path, stack: ExitStack) -> None:
    """Wait while another process compiles into this folder. Else keep others waiting until `stack` closes.

    This only saves work. So if the lock fails, or its holder is slow, this process compiles too.
    """
    with suppress(ImportError, OSError):
        import fcntl  # not on every system

        turn, deadline = stack.enter_context((folder / "turn").open("a")), time.monotonic() + _SECONDS_TO_WAIT
        while time.monotonic() < deadline and not _is_filled(folder):
            with suppress(BlockingIOError):
                fcntl.flock(turn, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            time.sleep(_SECONDS_BETWEEN_LOOKS)


def cache_root() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(root, "isep")


def _cache_folder(function: Callable[..., Any], signature: tuple[Any, ...], fields: list[Any]) -> Path:
    """A folder for this code, with its constants, on this CPU.

    numba sees no change in a file that a kernel imports, and numbers the entries of a shared folder
    without a lock. Here, processes that race all write the same code.
    """
    text = ingredients.of(_compiler(), OPTIONS, str(signature), fields, function)
    folder = cache_root() / hashlib.sha256(text.encode()).hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()  # else numba would quietly fall back to a shared folder
    return folder


def _compiler() -> list[Any]:
    """Its versions and settings, and the CPU that it writes for."""
    import numba
    from llvmlite import binding

    versions = [sys.version, *(import_module(name).__version__ for name in ingredients.LIBRARIES)]
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    cpu = [binding.get_process_triple(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot list them on every system
        cpu += sorted(binding.get_host_cpu_features().flatten().split(","))
    return [versions, settings, cpu]
