"""Word the errors of a run so that a user can act on them."""

import errno


def explain(error: Exception) -> str:
    """Return an error's message for the user. For an OSError, say what it means for the results folder."""
    if not isinstance(error, OSError):
        return str(error)
    place = f" at {error.filename}" if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"the disk is full{place} ({error.strerror}). Checkpoints are kept: make room, and run again"
    return f"cannot use the results folder{place}: {error.strerror or error}"
