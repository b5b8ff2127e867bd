"""Read and check the matplotlib style file that a config names.

matplotlib's own reader skips a bad line. Here it is an error that names the line.
"""

import difflib
import re
from pathlib import Path
from typing import Any

from isep.config import paths, reader
from isep.config.messages import at
from isep.model.values import brief

MAX_BYTES = 200_000
_BEFORE_A_COMMENT = re.compile(r'(?:"[^"]*"|[^#])*')


def read(given: Any) -> dict[str, str]:
    """Return the checked settings of a style file, or of a built-in matplotlib style given by name."""
    if not (isinstance(given, str) and given.strip()):
        raise ValueError(f"must name a matplotlib style file, such as journal.mplstyle, not {brief(given)}")
    path, settings = _located(given), {}
    text = reader.decoded(paths.content(path, MAX_BYTES), otherwise="cp1252")
    for number, line in enumerate(text.splitlines(), start=1):
        if content := _BEFORE_A_COMMENT.findall(line)[0].strip():
            with at(f"{path}, line {number}"):
                key, value = _setting(content, line)
            settings[key] = value
    return settings


def _located(given: str) -> Path:
    """Return the path of a style: the user's file if it exists or looks like a path, or a built-in one."""
    import matplotlib as mpl  # slow to import, and needed only with a style

    path = paths.located(given)
    if path.exists() or path.suffix == ".mplstyle" or Path(given).name != given:
        return path
    built_in = {file.stem: file for file in Path(mpl.get_data_path(), "stylelib").glob("[!_]*.mplstyle")}
    if given not in built_in:
        raise ValueError(f"{path} does not exist. matplotlib's own styles are {', '.join(sorted(built_in))}")
    return built_in[given]


def _setting(content: str, line: str) -> tuple[str, str]:
    """Split one line of a style file into its key and value, and check that matplotlib accepts them.

    `content` is the line without its comment. The whole `line` is needed only for the advice in an error
    message.
    """
    import matplotlib as mpl

    key, colon, value = (part.strip() for part in content.partition(":"))
    value = " ".join(value.split())  # a pasted font name may hold a no-break space
    if not colon:
        raise ValueError(f"needs a key, a colon and a value, as in `font.size: 8`, not {brief(content)}")
    if key not in mpl.rcParams:
        close = difflib.get_close_matches(key[:60], list(mpl.rcParams), n=1)
        raise ValueError(
            f"matplotlib has no setting {brief(key)}" + "".join(f"; did you mean {each}?" for each in close)
        )
    if value.startswith('"') and value.endswith('"'):
        value = value[1:-1]
    try:
        mpl.RcParams({key: value})
    except (ValueError, TypeError) as error:
        advice = ". A # starts a comment, so write a colour as 1f77b4" * ("#" in line and "color" in line)
        raise ValueError(f"{error}{advice}") from None
    return key, value
