"""Reading and validating a config. A fault is one ConfigError that names the key."""

from typing import TYPE_CHECKING

from isep import lazy

if TYPE_CHECKING:
    from isep.config.loading import from_data, load
    from isep.config.schema import Config
else:
    __getattr__ = lazy.attributes(
        __name__, {"isep.config.loading": "from_data load", "isep.config.schema": "Config"}
    )

__all__ = ["Config", "from_data", "load"]
