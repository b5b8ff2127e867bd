"""The parts of a config: reading its files, and checking its values and sections."""

from importlib import import_module
from typing import Any

__all__ = ["Config", "from_data", "load"]


def __getattr__(name: str) -> Any:
    """The names that earlier releases had here."""
    if name in __all__:
        return getattr(import_module("isep.engine.config"), name)
    if name == "bundle":
        return import_module("isep.config.shipped")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
