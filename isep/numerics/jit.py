"""The one place where numba compiles, and where it caches."""

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any

# Without `nogil` a Dask worker would miss its heartbeats. Fast math would make results depend on the CPU.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": False}
_COMPILING = threading.Lock()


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
            numba.config.CACHE_DIR = str(_cache_folder())
            return numba.njit(signature, cache=True, **OPTIONS)(self.function)
        except Exception:  # a fault of the function itself comes up again here
            return numba.njit(signature, **OPTIONS)(self.function)
        finally:
            numba.config.CACHE_DIR = usual_folder


def cache_root() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(root, "isep")


@cache
def _cache_folder() -> Path:
    """A folder for this source on this CPU.

    numba sees no change in a file that a kernel imports, and numbers the entries of a shared folder
    without a lock. Here, processes that race all write the same code.
    """
    import numba
    from numba.core.registry import cpu_target

    target = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(repr((target, sys.version, numba.__version__)).encode())
    package = Path(__file__).parents[1]
    for source in sorted([Path(__file__), package / "exact/sampler.py", *package.glob("**/kernels/**/*.py")]):
        digest.update(source.read_bytes())
    folder = cache_root() / digest.hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()  # else numba would quietly fall back to a shared folder
    return folder
