"""The building blocks of a config: reading its files, and checking its values and sections.

`isep.engine.config` assembles them into a whole config. The subpackages `tables` and `detectors` read the
data files that a config names.
"""

from importlib import import_module
from typing import Any

__all__ = ["Config", "from_data", "load"]


def __getattr__(name: str) -> Any:
    """Import on demand the names that earlier releases exported from here, so that old code keeps working."""
    if name in __all__:
        return getattr(import_module("isep.engine.config"), name)
    if name == "bundle":
        return import_module("isep.config.shipped")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
