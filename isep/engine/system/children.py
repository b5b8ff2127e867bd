"""Child processes that never outlive their parent for long, even if the parent is ended by `kill -9`.

The child's standard input is a pipe from the parent. The system closes that pipe however the parent ends, so
the end of its input tells the child to clean up and exit.
"""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

Child = subprocess.Popen[bytes]


def python_command(module: str) -> list[str]:
    """Return the command that runs a module with this Python, with no imports from the working folder."""
    return [sys.executable, "-P", "-m", module]


def start(
    command: Sequence[str | Path],
    variables: Mapping[str, str] | None = None,
    errors: IO[bytes] | int = subprocess.DEVNULL,
) -> Child:
    """Start a child process with unbuffered pipes for input and output, and extra environment `variables`.

    It has a session of its own, so that a signal to the parent's group, such as Ctrl-C, does not reach it.
    """
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=errors,
        env={**os.environ, **(variables or {})},
        bufsize=0,
        start_new_session=True,
    )


def channel_to_parent() -> IO[bytes]:
    """In a child process, return a stream to the parent's pipe, and send later prints to standard error."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return channel
