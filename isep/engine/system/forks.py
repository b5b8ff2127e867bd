"""Processes that begin as a copy of this one, and so need not import again what it has."""

import gc
import os
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path


def are_safe() -> bool:
    """A copy has no thread but one, and the libraries of macOS do not survive it."""
    return sys.platform == "linux" and threading.active_count() == 1


def start(task: Callable[[], object], files: Mapping[int, int]) -> int:
    """Run `task` in a copy, whose id is returned. Its open files are just ours in `files`, under the keys."""
    if pid := os.fork():
        return pid
    try:
        gc.freeze()  # a collection would copy every page that the two share
        gc.enable()
        _keep_only(files)
        task()
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


def _keep_only(files: Mapping[int, int]) -> None:
    """The end of a pipe that stayed open here would hide from others that its owner has gone."""
    for number, file in files.items():
        os.dup2(file, number)
    null = os.open(os.devnull, os.O_RDWR)
    for number in {int(each.name) for each in Path("/proc/self/fd").iterdir()} - {*files}:
        os.dup2(null, number)  # not closed, as objects still refer to it by its number


class Piped:
    """Like a `Popen` with pipes for its input and output, in a session of its own."""

    def __init__(self, task: Callable[[], object], stderr: int) -> None:
        def apart() -> None:
            os.setsid()
            task()

        (its_input, ours_to), (ours_from, its_output) = os.pipe(), os.pipe()
        self.pid = start(apart, {0: its_input, 1: its_output, 2: stderr})
        os.close(its_input)
        os.close(its_output)
        self.stdin, self.stdout = os.fdopen(ours_to, "wb"), os.fdopen(ours_from, "rb")

    def poll(self) -> int | None:
        try:
            pid, status = os.waitpid(self.pid, os.WNOHANG)
        except ChildProcessError:
            return 0
        return os.waitstatus_to_exitcode(status) if pid else None
