"""Import paths of earlier releases, whose modules now live elsewhere."""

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


class Forwarder(MetaPathFinder, Loader):
    """Gives the very same module under both names, so that classes and pickles agree."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(HOMES[module.__name__])


sys.meta_path.append(Forwarder())  # last, so that it is asked only for what nobody else finds
