"""From files and overrides to a validated config."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from isep.config import reader
from isep.config import shipped as bundle
from isep.config.messages import KeyedError, under
from isep.config.schema import Config
from isep.errors import ConfigError


def load(files: Sequence[Path] = (), overrides: Mapping[str, Any] | None = None) -> Config:
    """Later files, and then `overrides`, are merged over earlier ones. No file means the paper."""
    files = files or [bundle.PAPER_CONFIG]
    data: dict[str, Any] = {}
    for path in files:
        try:
            data = _merged(data, reader.read(path))
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None
    try:
        return from_data(_merged(data, overrides or {}))
    except ConfigError as error:
        raise ConfigError(f"{', '.join(map(str, files))}: {error}") from None


def from_data(data: Mapping[str, Any]) -> Config:
    """From what a file holds."""
    try:
        with under():
            config = Config.model_validate(data)
            if config.paper:
                config.check_covers(Config.model_validate(reader.read(bundle.PAPER_CONFIG)))
    except KeyedError as error:
        raise ConfigError(str(error)) from None
    return config


def _merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """A null removes a key, and another `kind` starts its section afresh."""
    if str(over.get("kind", base.get("kind"))).lower() != str(base.get("kind")).lower():
        base = {}
    merged = dict(base)
    for key, value in over.items():
        if key in merged and (value is None or value in reader.NULLS):
            del merged[key]
        elif isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
            merged[key] = _merged(merged[key], value)
        else:
            merged[key] = value
    return merged
