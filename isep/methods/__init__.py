"""What a study computes. Each method is one module or package here, and one entry in KINDS."""

from collections.abc import Mapping
from contextlib import nullcontext
from functools import cache
from typing import Any

from pydantic import create_model

from isep.config.messages import under
from isep.config.schema import Config
from isep.config.study import Study
from isep.methods.base import Method, Picture
from isep.methods.canonical import Canonical
from isep.methods.convergence.method import Convergence
from isep.methods.dynamics.method import Dynamics
from isep.methods.generator import Generator
from isep.methods.kmc import Kmc
from isep.methods.open_road.method import OpenRoad
from isep.methods.theory import Theory
from isep.methods.trajectory import Trajectory
from isep.methods.waves.method import Waves

KINDS: list[type[Method]] = [
    Theory,
    Canonical,
    Kmc,
    Waves,
    Generator,
    Trajectory,
    OpenRoad,
    Dynamics,
    Convergence,
]
"""Each comes after those whose stores it reads."""

_USUAL_DENSITIES = {"start": 0, "stop": 1, "step": 0.05}


def of(config: Config) -> list[Method]:
    """Every method of every study."""
    return [each for name, study in config.studies.items() for each in _of_study(name, study, config.seed)]


def pictures() -> dict[str, Picture]:
    return {picture.name: picture for kind in KINDS for picture in kind.pictures}


def study(entry: Any) -> Study:
    """Validate a study, with the sections of its methods."""
    if isinstance(entry, Mapping) and "rho" not in entry:
        asked = [kind for kind in KINDS if kind.Settings and entry.get(kind.name)]
        if asked and not any("rho" in kind.shared_keys for kind in asked):
            entry = {**entry, "rho": _USUAL_DENSITIES}
    valid = _study_class(*KINDS).model_validate(entry)
    methods = _of_study("", valid, 0)
    for method in methods:
        with under(method.name) if method.section else nullcontext():
            method.check_size()
    _ = valid.models  # checks them; only now, as they may be many
    for method in methods:
        with under(method.name) if method.section else nullcontext():
            method.check()
    return valid


def _of_study(name: str, study: Study, seed: int) -> list[Method]:
    return [kind(name, study, seed) for kind in KINDS if kind.is_part_of(study)]


@cache
def _study_class(*kinds: type[Method]) -> type[Study]:
    sections: Any = {kind.name: (kind.Settings | None, None) for kind in kinds if kind.Settings}
    return create_model("Study", __base__=Study, **sections)  # type: ignore[no-any-return]
