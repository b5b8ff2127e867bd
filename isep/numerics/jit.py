"""Compile kernels with numba, and keep their machine code in a cache on disk."""

import hashlib
import numbers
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

from isep import numerics

KERNEL_PACKAGES = ("numerics", "model", "exact", "hydrodynamics", "simulation")
"""The packages from which kernels take functions and constants. An edit in them compiles all kernels anew."""

# Without `nogil` a Dask worker would miss its heartbeats. Fast math would make results depend on the CPU.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": False}
_NUMBA_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "BOUNDSCHECK")
_COMPILING = threading.Lock()
_SECONDS_TO_WAIT, _SECONDS_BETWEEN_POLLS = 30, 0.1

NOTICE = "Compiling kernels, which takes some seconds. This happens once: later runs find them cached."


@cache
def _say_once() -> None:
    if sys.stderr:
        print(NOTICE, file=sys.stderr, flush=True)


before_compiling: ContextVar[Callable[[], None]] = ContextVar("before_compiling", default=_say_once)
"""The function that tells the user when a kernel is not in the cache, and has to be compiled."""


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
            folder = _cache_folder(self.function, signature)
            with ExitStack() as stack:
                if not _is_filled(folder):
                    before_compiling.get()()
                    _take_turns(folder, stack)
                numba.config.CACHE_DIR = str(folder)
                return numba.njit(signature, cache=True, **OPTIONS)(self.function)
        except Exception:  # do without the cache. An error in the function itself comes up again here
            return numba.njit(signature, **OPTIONS)(self.function)
        finally:
            numba.config.CACHE_DIR = usual_folder


def _is_filled(folder: Path) -> bool:
    """Return whether numba has written machine code into this cache folder."""
    return any(folder.rglob("*.nbc"))


def _take_turns(folder: Path, stack: ExitStack) -> None:
    """Wait while another process compiles into this folder, or else lock it until `stack` closes.

    This only saves work. So if the lock fails, or its holder is slow, this process compiles too.
    """
    with suppress(ImportError, OSError):
        import fcntl  # not on every system

        turn, deadline = stack.enter_context((folder / "turn").open("a")), time.monotonic() + _SECONDS_TO_WAIT
        while time.monotonic() < deadline and not _is_filled(folder):
            with suppress(BlockingIOError):
                fcntl.flock(turn, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            time.sleep(_SECONDS_BETWEEN_POLLS)


def cache_root() -> Path:
    """Return the folder of the kernel cache: `isep` in NUMBA_CACHE_DIR, XDG_CACHE_HOME or ~/.cache."""
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(root, "isep")


def _cache_folder(function: Callable[..., Any], signature: tuple[Any, ...]) -> Path:
    """Create and return a cache folder that is specific to a function, its types, the sources and the CPU.

    numba sees no change in a file that a kernel imports, and numbers the entries of a shared folder without a
    lock. With a folder for each case, processes that race all write the same code.
    """
    constants = [cell.cell_contents for cell in function.__closure__ or ()]
    if not all(isinstance(each, numbers.Real) for each in constants):
        raise TypeError("only numbers in a kernel's closure can name its cache")
    case = [function.__module__, function.__qualname__, constants, signature, _source_digest(), _compiler()]
    folder = cache_root() / hashlib.sha256(repr(case).encode()).hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()  # else numba would quietly fall back to a shared folder
    return folder


def _source_digest() -> str:
    """Return a SHA-256 hash of all source files from which a numba-compiled function can take code.

    Raises RuntimeError if one has changed since the import, as after an upgrade under a running notebook. The
    code in memory may then be the old one, which must not be cached for the new files.
    """
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for file in sorted(file for name in KERNEL_PACKAGES for file in (package / name).rglob("*.py")):
        digest.update(file.read_bytes())
        if file.stat().st_ctime > numerics.IMPORTED_AT:
            raise RuntimeError(f"{file} has changed since it was imported")
    return digest.hexdigest()


def _compiler() -> list[Any]:
    """List the versions of Python and the compiler, its settings, and the CPU that it compiles for."""
    import numba
    from llvmlite import binding

    versions = [sys.version, *(import_module(name).__version__ for name in ("numba", "llvmlite", "numpy"))]
    settings = [getattr(numba.config, name, None) for name in _NUMBA_SETTINGS]
    cpu = [binding.get_process_triple(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot list them on every system
        cpu += sorted(binding.get_host_cpu_features().flatten().split(","))
    return [versions, settings, cpu]
