"""Find in the log of a batch job why it ended."""

import re
from contextlib import suppress
from pathlib import Path

_ERROR_LOGS = ("*.err", "*.o[0-9]*")
_LAST_BYTES, _LONGEST_QUOTE = 200_000, 300
_LINK = r"(?:The above exception was the direct cause|During handling of the above exception).*\n\n"


def last_cause(folder: Path) -> str:
    """Return the likely error in the newest batch job's log in this folder that has any text, or else ""."""
    with suppress(OSError):
        logs = [log for pattern in _ERROR_LOGS for log in folder.glob(pattern)]
        for log in sorted(logs, key=lambda log: log.stat().st_mtime, reverse=True):
            if cause := root_cause(log.read_bytes()[-_LAST_BYTES:].decode(errors="replace")):
                return cause
    return ""


def root_cause(log: str) -> str:
    """Return the first exception with a message in a log's last chain of tracebacks, or else its last line.

    Dask wraps an error several times, and the outermost says only that a worker did not start.
    """
    *earlier, chain = re.sub(_LINK + "Traceback", "", log).split("Traceback (most recent call last)")
    found = (
        re.findall(r"^[A-Za-z_][\w.]*(?:Error|Exception|error): \S.*", chain, re.MULTILINE) if earlier else []
    )
    return (found[0] if found else log.strip().rpartition("\n")[2])[:_LONGEST_QUOTE]
