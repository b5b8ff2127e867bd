"""The process: its jump length, potential and rates."""

from typing import TYPE_CHECKING

from isep import lazy

__all__ = ["MAX_JUMP", "MAX_SITES", "MAX_SITES_HEAVY_TAIL", "BareRate", "Jump", "Model", "particle_count"]

if TYPE_CHECKING:
    from isep.model.process import (
        MAX_JUMP,
        MAX_SITES,
        MAX_SITES_HEAVY_TAIL,
        BareRate,
        Jump,
        Model,
        particle_count,
    )
else:  # `values` loads without numpy
    __getattr__ = lazy.attributes(__name__, {"isep.model.process": " ".join(__all__)})
