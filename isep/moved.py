"""Import paths that stay valid wherever their modules live, such as `isep.theory`."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_RESIDENTS = {
    "config": "bundle",
    "model": "potentials values",
    "numerics": "jit",
    "exact": "theory canonical sector sampler generator",
    "simulation": "kmc tally",
    "methods": "waves open_road dynamics",
    "engine": "sweep cluster workflow",
    "engine.storage": "stores export",
}
HOMES = {
    **{name: f"{folder}.{name}" for folder, names in _RESIDENTS.items() for name in names.split()},
    "figures.convergence": "methods.convergence.figure",
    "figures.dynamics": "methods.trajectory.figure",
    "fits": "methods.convergence",
    "fits.convergence": "methods.convergence.fits",
    "methods.convergence.convergence": "methods.convergence.fits",  # for `from isep.fits import convergence`
}
"""Below `isep`. A package takes its modules along."""


class Forwarder(MetaPathFinder, Loader):
    """Gives the very same module under both names, so that classes and pickles agree."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        for old in sorted(HOMES, key=len, reverse=True):
            if f"{name}.".startswith(f"isep.{old}."):
                home = name.replace(f"isep.{old}", f"isep.{HOMES[old]}", 1)
                return ModuleSpec(name, self, loader_state=home)
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


sys.meta_path.insert(0, Forwarder())
