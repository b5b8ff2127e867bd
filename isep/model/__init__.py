"""The process: its jump length, potential and rates, on a ring or on a road."""

from isep.model.process import (
    MAX_JUMP,
    MAX_SITES,
    MAX_SITES_HEAVY_TAIL,
    BareRate,
    Jump,
    Model,
    particle_count,
)

__all__ = ["MAX_JUMP", "MAX_SITES", "MAX_SITES_HEAVY_TAIL", "BareRate", "Jump", "Model", "particle_count"]
