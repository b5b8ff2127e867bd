"""Draw figures in processes of their own.

matplotlib draws only one figure at a time in a process, and in the caller's it would take a user's settings.
The usual process pools import the caller's script again, or leave a process behind.
"""

import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from isep import drafts
from isep.errors import IsepError

_MOST_PROCESSES = 8
_Process = subprocess.Popen[bytes]


class FigurePool:
    """A process starts when all others are busy. It ends when its input closes, however the run ends."""

    def __init__(self, size: int) -> None:
        self._places = threading.Semaphore(min(size, _MOST_PROCESSES))
        self._idle: list[_Process] = []
        self._started, self._lock, self._is_closed = ExitStack(), threading.Lock(), False

    def draw(self, function: str, stores: Sequence[Path], files: Sequence[Path]) -> None:
        """Save what `module:function` draws of these stores. A process that has died is replaced, once."""
        with self._places, drafts.replacing_all(files) as hidden:
            for is_retry in (False, True):
                process = self._take(is_retry)
                assert process.stdin and process.stdout
                try:
                    process.stdin.write(pickle.dumps((function, stores, hidden)))
                    fault = pickle.load(process.stdout)
                except (OSError, ValueError, EOFError, pickle.UnpicklingError):
                    continue
                self._idle.append(process)
                if fault:
                    raise fault
                return
            raise IsepError(f"the process that drew {files[0]} died, perhaps for lack of memory")

    def close(self) -> None:
        """End the processes at once. A file gets its name only when it is whole."""
        with self._lock:
            self._is_closed = True
            self._started.close()

    def _take(self, must_be_new: bool) -> _Process:
        with self._lock:
            if self._is_closed:
                raise IsepError("the run ended before all figures were drawn")
            if self._idle and not must_be_new:
                return self._idle.pop()
            pipe, command = subprocess.PIPE, [sys.executable, "-P", "-m", __name__]
            process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, bufsize=0, start_new_session=True
            )
            self._started.callback(self._started.enter_context(process).kill)
            return process


def _serve() -> None:
    """Answer each request with None, or with the fault."""
    requests, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    while True:
        function, paths, files = pickle.load(requests)
        fault: Exception | None = None
        try:
            from isep.engine.storage import stores
            from isep.figures import saving

            saving.save(function, stores.read_named(paths), files)
        except (IsepError, OSError) as error:
            fault = error
        except Exception:
            fault = RuntimeError(traceback.format_exc())
        answers.write(pickle.dumps(fault))
        answers.flush()


if __name__ == "__main__":
    with suppress(EOFError):
        _serve()
