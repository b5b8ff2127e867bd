"""What a study computes. Each method turns the study into points, and their results into one store."""

from isep.config.schema import Config
from isep.methods.base import Method
from isep.methods.canonical import Canonical
from isep.methods.generator import Generator
from isep.methods.kmc import Kmc
from isep.methods.theory import Theory
from isep.methods.trajectory import Trajectory
from isep.methods.waves.method import Waves

KINDS: tuple[type[Method], ...] = (Theory, Canonical, Kmc, Waves, Generator, Trajectory)


def of(config: Config) -> list[Method]:
    """Every method of every study. The closed form has no section, and always runs."""
    return [
        kind(name, study, config.seed)
        for name, study in config.studies.items()
        for kind in KINDS
        if kind is Theory or getattr(study, kind.name)
    ]
