"""Definitions of the process: the model, its potentials, hop rules, and the open road with its ends."""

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
