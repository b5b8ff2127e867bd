"""Read a config's YAML or JSON file into dicts, lists and strings.

Every scalar stays the text that was typed, so that `1e-3`, `no` and `01:00:00` mean what their key's type
says, and not what YAML would guess.
"""

import json
import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from isep.config import pasted, tree
from isep.config.paths import FromFile, expanded
from isep.config.tree import MAX_DEPTH, MAX_VALUES, TOO_DEEP, TOO_MANY, Keys
from isep.errors import ConfigError
from isep.model.values import brief

MAX_BYTES = 2_000_000
MAX_JSON_BYTES = 100_000_000
"""Plain JSON may be larger, as the config in a genome's store lists the factor of every site."""

NULLS = ("", "~", "null", "Null", "NULL")
_TOO_LARGE = f"is too large: the limit is {MAX_BYTES:,} bytes, or {MAX_JSON_BYTES:,} for valid JSON"
_COMMA_ADVICE = "Write decimals with a point and thousands as 1_000, or put a space after a list's comma"
_LISTS_OF_WHOLE_NUMBERS = ("I", "L", "d", "g0")
_KEYS_OF_FILES = ("speed", "dwell", "sequence", "data", "function", "style")
_UNDECODABLE = "\ufffd"


def decoded(raw: bytes, otherwise: str | None = None) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, or else the code page `otherwise`. Bad bytes become U+FFFD."""
    encoding = json.detect_encoding(raw)
    text = raw.decode(encoding, errors="replace")
    return (
        raw.decode(otherwise, "replace")
        if otherwise and encoding == "utf-8" and _UNDECODABLE in text
        else text
    )


def _content(path: Path) -> bytes:
    """Read the bytes of a config file. Raises ConfigError if it cannot be read, or is too large."""
    try:
        with expanded(path).open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
            most = MAX_JSON_BYTES if len(raw) > MAX_BYTES and raw.startswith(b"{") else MAX_BYTES
            raw += file.read(most - MAX_BYTES)
    except OSError as error:
        raise ConfigError(f"cannot be read: {error.strerror}") from None
    if len(raw) > most:
        raise ConfigError(_TOO_LARGE)
    return raw


def read(path: Path) -> dict[str, Any]:
    """Read a config file. Raises ConfigError if it is not valid YAML or JSON, or is likely to be misread."""
    raw = _content(path)
    is_large = len(raw) > MAX_BYTES  # then a program wrote it, so nothing was pasted into it
    # A legacy code page does no harm in a comment. Anywhere else `_decodable` refuses it.
    text = decoded(raw) if is_large else pasted.repaired(decoded(raw))
    try:
        data = json.loads(text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_unique)
    except RecursionError:
        raise ConfigError(TOO_DEEP) from None
    except json.JSONDecodeError:
        if is_large:
            raise ConfigError(_TOO_LARGE) from None
        data = _read_yaml(text)
    if not isinstance(data, dict):
        raise ConfigError("must hold keys and values, at least `studies:`. `isep init` writes an example")
    finish = partial(_finished, folder=expanded(path).absolute().parent)
    return tree.rebuilt(data, finish, _decodable, math.inf if is_large else MAX_VALUES)


def _finished(value: Any, keys: Keys, folder: Path) -> Any:
    """Check and tidy one value that was read from a config file, under these `keys`.

    A number's Unicode minus sign becomes "-". A string under a key that may name a file becomes a `FromFile`,
    which remembers the config's `folder`. Raises ConfigError for undecodable text.
    """
    if not isinstance(value, str):
        return value
    text = pasted.with_plain_minus(_decodable(value, keys))
    if keys[-1] in _KEYS_OF_FILES:
        text = FromFile(text)
        text.folder = folder
    return text


def _decodable(text: str, keys: Keys) -> str:
    """Return the text, or raise ConfigError if some of its bytes could not be decoded."""
    if _UNDECODABLE in text:
        raise ConfigError(f"is in an unknown encoding at {brief(text)}: save it as UTF-8")
    return text


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make a dict of the pairs of a JSON object. Raises ConfigError for a duplicate key."""
    mapping = {}
    for key, value in pairs:
        if key in mapping:
            raise ConfigError(f"has the duplicate key {key!r}")
        mapping[key] = value
    return mapping


def _read_yaml(text: str) -> Any:
    """Parse the one document of a YAML text, or return None if it is empty."""
    if control := yaml.reader.Reader.NON_PRINTABLE.search(text):
        place = pasted.line_at(text, control.start())
        raise ConfigError(f"{place}: is not a YAML or JSON text: it holds {pasted.name_of(control[0])}")
    events = yaml.parse(text, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    try:
        builder = _Builder(events)
        documents = [
            builder.value(next(events), ()) for e in events if isinstance(e, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_syntax_message(error, text)) from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise ConfigError("holds several YAML documents: remove the `---` between them")
    return documents[0] if documents else None


def _syntax_message(error: yaml.MarkedYAMLError, text: str) -> str:
    """Write the message for a YAML syntax error, with its line and, if recognised, its likely cause.

    The line before the parser's is examined too, as the parser often notices a mistake only one line later.
    """
    mark, message = error.problem_mark, f"is not valid YAML or JSON: {error.problem}"
    lines = list(enumerate(text.splitlines()[: mark.line + 1], start=1)) if mark else []
    filled = [(number, line) for number, line in lines if line.strip() and not line.lstrip().startswith("#")]
    for number, line in reversed(filled[-2:]):
        # Within brackets a tab does no harm, so only that of the parser's own line can be the cause.
        if advice := pasted.syntax_advice(line if number == len(lines) else line.expandtabs()):
            return f"line {number}: {message}. {advice}"
    return f"{_line(mark)}: {message}"


def _line(mark: Any) -> str:
    return f"line {mark.line + 1}" if mark else "line unknown"


class _Builder:
    """Builds dicts, lists and strings from the events of PyYAML's parser, and refuses duplicate keys.

    PyYAML's own loader would silently keep the last of them.
    """

    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.anchors: dict[str, Any] = {}
        self.merged = 0

    def value(self, event: Any, path: tuple[str, ...]) -> Any:
        """Build the scalar, list or dict that starts with this YAML event. `path` holds the keys above it."""
        if len(path) > MAX_DEPTH:
            raise ConfigError(TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise ConfigError(
                    f"{_line(event.start_mark)}: the alias *{event.anchor} has no anchor before it"
                )
            return self.anchors[event.anchor]
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            # Commands and paths of a cluster may well hold such slashes.
            if not event.style and path[:1] != ("cluster",) and re.search(r"(^|\s)(//|/\*)\s", event.value):
                advice = ". A formula with // needs quotes" if _is_a_formula(path) else ""
                raise ConfigError(f"{_line(event.start_mark)}: {'.'.join(path)}: {pasted.SLASHES}{advice}")
            value = None if not event.style and event.value in NULLS else event.value
        else:
            value = self._list(path) if isinstance(event, yaml.SequenceStartEvent) else self._mapping(path)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def _children(self) -> Iterator[Any]:
        """Yield the YAML event that starts each item or key of the list or dict being read, until it ends."""
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def _list(self, path: tuple[str, ...]) -> list[Any]:
        """Read a YAML list. Raises ConfigError if two items look like one number with a decimal comma."""
        items = [(event, self.value(event, (*path, "[]"))) for event in self._children()]
        neighbours = list(pairwise(event for event, _ in items))
        tight = [pair for pair in neighbours if _split_number(*pair)]
        spaced = any(second.start_mark.index > first.end_mark.index + 1 for first, second in neighbours)
        ambiguous = spaced and not (path and path[-1] in _LISTS_OF_WHOLE_NUMBERS)
        for first, second in tight:
            if ambiguous or re.fullmatch(r"0\d+", second.value):
                raise _comma_error(first, second, path)
        return [value for _, value in items]

    def _mapping(self, path: tuple[str, ...]) -> dict[str, Any]:
        """Read a YAML mapping into a dict, with what the merge key `<<` adds.

        Raises ConfigError for a duplicate key, and for a number with a decimal comma.
        """
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        previous, previous_key = None, ""
        for key_event in self._children():
            place = f"{_line(key_event.start_mark)}: "
            if not isinstance(key_event, yaml.ScalarEvent):
                raise ConfigError(f"{place}a key must be plain text")
            key, event = key_event.value, next(self.events)
            if not key_event.style and key.startswith(("//", "/*")) and path[:1] != ("cluster",):
                raise ConfigError(f"{place}{pasted.SLASHES}")
            value = self.value(event, (*path, key))
            if value is None and _split_number(previous, key_event):
                raise _comma_error(previous, key_event, (*path, previous_key))
            if key in own:
                raise ConfigError(f"{place}{'.'.join((*path, key))}: is a duplicate key")
            if key == "<<":
                inherited = self._merge(value, place) | inherited
            else:
                own[key] = value
            previous, previous_key = event, key
        return inherited | own

    def _merge(self, sources: Any, place: str) -> dict[str, Any]:
        """Combine the dicts under YAML's merge key `<<`. Earlier ones win. `place` prefixes any error."""
        merged: dict[str, Any] = {}
        for source in reversed(sources if isinstance(sources, list) else [sources]):
            if not isinstance(source, dict):
                raise ConfigError(f"{place}`<<` needs keys and values to merge")
            self.merged += len(source) + 1
            if self.merged > MAX_VALUES:
                raise ConfigError(TOO_MANY)
            merged.update(source)
        return merged


def _is_a_formula(path: tuple[str, ...]) -> bool:
    return path[-1:] in (("J",), ("u",), ("time",), ("warmup",)) or path[-2:-1] == ("hops",)


def _split_number(first: Any, second: Any) -> bool:
    """Whether two YAML events are the halves of one number that was split at a decimal comma, as in 0,5."""
    return (
        all(isinstance(event, yaml.ScalarEvent) and not event.style for event in (first, second))
        and second.start_mark.index == first.end_mark.index + 1
        and bool(re.fullmatch(r"[+-]?\d+,\d+([eE][+-]?\d+)?", f"{first.value},{second.value}"))
    )


def _comma_error(first: Any, second: Any, path: tuple[str, ...]) -> ConfigError:
    typed = f"{first.value},{second.value}"
    return ConfigError(
        f"{_line(first.start_mark)}: {'.'.join(path)}: {typed} looks like a decimal comma. {_COMMA_ADVICE}"
    )
