"""A fault of a run, in words that a user can act on."""

import errno


def explain(error: Exception) -> str:
    if not isinstance(error, OSError):
        return str(error)
    place = f" at {error.filename}" if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"the disk is full{place} ({error.strerror}). Saved work is kept: make room, and run again"
    return f"cannot use the results folder{place}: {error.strerror or error}"
