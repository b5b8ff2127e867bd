"""Adapt to containers and batch jobs, which may have an ASCII locale and no home folder to write to."""

import getpass
import os
import sys
from pathlib import Path

from isep.config.paths import expanded, is_writable
from isep.engine.system import temporary


def restart_in_utf8() -> None:
    """Restart Python in its UTF-8 mode if the locale is ASCII, and set that mode for child processes.

    Python fixes the encoding of file names as it starts, so only a restart can change it. Encodings other
    than ASCII are kept, as existing folders may be named in them.
    """
    encoding = sys.getfilesystemencoding()
    if encoding in ("ascii", "utf-8"):
        os.environ["PYTHONUTF8"] = "1"
    if encoding == "ascii" and "utf8" not in sys._xoptions:
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def redirect_caches() -> None:
    """Give Snakemake, matplotlib and numba another cache folder if they cannot write to their usual one.

    Call it before they are imported.
    """
    _name_the_user()
    cache = expanded(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
    if not _is_usable(cache / "snakemake", cache / "isep"):
        cache = _spare_cache()
        os.environ["XDG_CACHE_HOME"] = str(cache)
    settings = expanded(os.environ.get("XDG_CONFIG_HOME") or "~/.config")
    if not settings.is_absolute():  # with no home folder at all, Snakemake fails to look for profiles
        settings = _spare_cache()
        os.environ["XDG_CONFIG_HOME"] = str(settings)
    chosen = os.environ.get("MPLCONFIGDIR")
    if not _is_usable(*([Path(chosen)] if chosen else [settings / "matplotlib", cache / "matplotlib"])):
        os.environ["MPLCONFIGDIR"] = str(_spare_cache() / "matplotlib")


def _name_the_user() -> None:
    """Set USER if the user's id has no account, as in some containers. Snakemake asks for a name."""
    try:
        getpass.getuser()
    except (KeyError, OSError):
        os.environ["USER"] = str(os.getuid())


def _is_usable(*folders: Path) -> bool:
    """Return whether all these folders can be written to. One with an unexpanded `~` (no home) cannot."""
    return all(folder.parts[:1] != ("~",) and is_writable(folder) for folder in folders)


def _spare_cache() -> Path:
    """Return a cache folder in `.snakemake`, or a temporary one if that cannot be written to.

    Snakemake writes to `.snakemake` in any case, and its remote jobs see that folder.
    """
    spare = Path(".snakemake", f"cache-{os.getuid()}").absolute()
    return spare if is_writable(spare) else temporary.folder()
