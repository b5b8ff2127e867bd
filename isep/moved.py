"""Keep the import paths of earlier releases working, for modules that have moved.

Importing this module installs an import hook that forwards each old path to the new one.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

HOMES = {
    "isep.bundle": "isep.config.shipped",
    "isep.config.bundle": "isep.config.shipped",
    "isep.config.schema": "isep.engine.config",
    "isep.export": "isep.engine.storage.export",
    "isep.jit": "isep.numerics.jit",
    "isep.sampler": "isep.exact.sampler",
    "isep.simulation.kmc": "isep.kmc",
    "isep.stores": "isep.engine.storage.stores",
    "isep.tally": "isep.simulation.tally",
    "isep.values": "isep.model.values",
}
"""The current path of each moved module, by its old path."""


class Forwarder(MetaPathFinder, Loader):
    """An import hook that resolves an old module path to the module at its new path.

    Both names give the same module object, so that `isinstance` and pickles work across them.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(HOMES[module.__name__])


sys.meta_path.append(Forwarder())  # last, so that it is asked only for modules that no other finder has
