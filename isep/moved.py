"""Import paths that stay valid wherever their modules live, such as `isep.theory`."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_RESIDENTS = {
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
    "bundle": "config.shipped",
    "config.bundle": "config.shipped",
    "figures.paper": "paper.figures",
    "fits": "fitting",
    "kmc.engine": "simulation.ring.runner",
    "kmc.film": "simulation.ring.trajectory",
    "kmc.rings": "simulation.kernels.ring_state",
    "kmc.ensemble": "simulation.ring.ensemble",
    "kmc.estimates": "simulation.ring.estimates",
    "kmc.plan": "simulation.ring.plan",
    "kmc.starts": "simulation.ring.starts",
    "kmc.kernels": "simulation.kernels",
    "kmc.kernels.direct": "simulation.kernels.ring.direct",
    "kmc.kernels.lanes": "simulation.kernels.ring.lanes",
    "kmc.kernels.rejection_free": "simulation.kernels.ring.rejection_free",
    "waves.prediction": "hydrodynamics.steps",
    "waves.road": "simulation.step.ensemble",
    "workflow.status": "engine.build.status",
    "workflow.summary": "engine.build.summary",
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
