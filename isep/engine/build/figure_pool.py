"""Draw figures in processes of their own.

matplotlib draws only one figure at a time in a process, and in the caller's process it would take on the
user's settings. Python's own process pools import the caller's script again, or leave a process behind.
"""

from __future__ import annotations

import gc
import os
import pickle
import sys
import threading
import traceback
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from isep import drafts
from isep.engine.system import children, memory
from isep.errors import FigureWarning, IsepError

if TYPE_CHECKING:
    import xarray as xr

_MOST_PROCESSES = 8
_MOST_OPEN_STORES = 12
# A user's matplotlibrc or backend may be one that matplotlib cannot even start with.
_ENVIRONMENT = {"MATPLOTLIBRC": os.devnull, "MPLBACKEND": "agg"}
_ENVIRONMENT |= {"OPENBLAS_NUM_THREADS": "1", **memory.KEEP_FREED}


class FigurePool:
    """Up to `size` child processes that draw figures. A new one starts when all others are busy."""

    def __init__(self, size: int) -> None:
        self._places = threading.Semaphore(min(size, _MOST_PROCESSES))
        self._idle: list[children.Child] = []
        self._started, self._lock, self._is_closed = ExitStack(), threading.Lock(), False

    def draw(
        self, name: str, stores: Mapping[str, Path], style: Mapping[str, str], files: Sequence[Path]
    ) -> list[str]:
        """Draw the figure `name` from these stores, and save it to `files`. Returns any warnings.

        `style` holds the user's matplotlib settings. If the child process that draws dies, a new one tries
        once more.
        """
        stores = {key: path.absolute() for key, path in stores.items()}
        with self._places, drafts.replacing_all([file.absolute() for file in files]) as hidden:
            for is_retry in (False, True):
                process = self._take(is_retry)
                assert process.stdin and process.stdout
                try:
                    process.stdin.write(pickle.dumps((name, stores, style, hidden)))
                    answer = pickle.load(process.stdout)
                except (OSError, ValueError, EOFError, pickle.UnpicklingError):
                    continue
                self._idle.append(process)
                if isinstance(answer, Exception):
                    raise answer
                return list(answer)
            raise IsepError(f"the process that drew {files[0]} died, perhaps for lack of memory")

    def close(self) -> None:
        """Kill the processes that draw. No figure stays half-written: each gets its name when complete."""
        with self._lock:
            self._is_closed = True
            self._started.close()

    def _take(self, must_be_new: bool) -> children.Child:
        """Return an idle process for drawing, or start one if none is idle or it `must_be_new`."""
        with self._lock:
            if self._is_closed:
                raise IsepError("the run ended before all figures were drawn")
            if self._idle and not must_be_new:
                return self._idle.pop()
            process = children.start(children.python_command(__name__), _ENVIRONMENT)
            self._started.callback(self._started.enter_context(process).kill)
            return process


def _serve() -> None:
    """In a child process, draw each figure requested on standard input, and send back warnings or errors."""
    memory.collect_seldom()
    requests, answers = sys.stdin.buffer, children.channel_to_parent()
    while True:
        name, paths, settings, files = pickle.load(requests)
        answer: list[str] | Exception
        try:
            answer = _draw(name, paths, settings, files)
        except (IsepError, OSError) as error:
            answer = error
        except Exception as error:
            blamed = IsepError(f"the figure {name} cannot be drawn in the style of figures.style: {error}")
            answer = blamed if settings else RuntimeError(traceback.format_exc())
        answers.write(pickle.dumps(answer))
        answers.flush()
        gc.collect()  # a figure is full of cycles, which hold on to its pixels
        gc.freeze()  # what is left lives on, and need not be searched again


def _draw(
    name: str, paths: Mapping[str, Path], settings: Mapping[str, str], files: Sequence[Path]
) -> list[str]:
    """Draw and save a figure, and return the warnings that its user should see."""
    import matplotlib as mpl

    from isep import plotting
    from isep.figures import fonts, saving, style

    mpl.rcdefaults()  # matplotlib has also read any matplotlibrc in the working directory
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        warnings.filterwarnings("always", category=FigureWarning)
        warnings.filterwarnings("always", "constrained_layout not applied")
        with style.styled(settings):
            fonts.check_installed(mpl.rcParams["font.family"])
            saving.save(plotting.figure(name, {key: _opened(path) for key, path in paths.items()}), files)
    return list(dict.fromkeys(str(each.message) for each in caught or ()))


def _opened(path: Path) -> xr.Dataset:
    """Open a store, or reuse the dataset opened for an earlier figure if the store is still the same."""
    status = path.stat() if path.exists() else None
    return _read(path, status and (status.st_ino, status.st_ctime_ns))


@lru_cache(maxsize=_MOST_OPEN_STORES)
def _read(path: Path, version: object) -> xr.Dataset:
    """Open a store. `version` serves only as part of the cache's key."""
    from isep.engine.storage import stores

    return stores.read_for_analysis(path)


if __name__ == "__main__":
    with suppress(EOFError):
        _serve()
