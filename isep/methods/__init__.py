"""What a study computes. Each method is one module here, and one entry in KINDS."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from fractions import Fraction
from functools import cache
from typing import Any, Protocol

from pydantic import Field, create_model

from isep.config import axes
from isep.config.messages import KeyedError, under
from isep.config.study import Study
from isep.methods.base import Method, Picture, check_limits
from isep.methods.calibration import Calibration
from isep.methods.canonical import Canonical
from isep.methods.convergence import Convergence
from isep.methods.dynamics import Dynamics
from isep.methods.generator import Generator
from isep.methods.kmc import Kmc
from isep.methods.observe import Observe
from isep.methods.open_road import OpenRoad
from isep.methods.theory import Theory
from isep.methods.trajectory import Trajectory
from isep.methods.waves import Waves
from isep.model import Model
from isep.model.hop_rule import REFUSAL, HopRule

KINDS: list[type[Method]] = [
    Theory,
    Canonical,
    Kmc,
    Waves,
    Generator,
    Trajectory,
    Observe,
    OpenRoad,
    Dynamics,
    Calibration,
    Convergence,
]
"""Each comes after those whose stores it reads."""

_USUAL_DENSITIES = 21  # from an empty road to a jam


class _Config(Protocol):
    @property
    def seed(self) -> int: ...
    @property
    def studies(self) -> dict[str, Study]: ...


def of(config: _Config) -> list[Method]:
    """Every method of every study."""
    return [each for name, study in config.studies.items() for each in _of_study(name, study, config.seed)]


def pictures() -> dict[str, Picture]:
    return {picture.name: picture for kind in KINDS for picture in kind.pictures}


def study(entry: Any) -> Study:
    """Validate a study, with the sections of its methods."""
    asked = [kind for kind in KINDS if kind.Settings and isinstance(entry, Mapping) and entry.get(kind.name)]
    entry = _with_defaults(entry, asked)
    may_lack_densities = asked and not any("rho" in kind.shared_keys for kind in asked)
    if may_lack_densities and "rho" not in entry:
        valid = study_class(*KINDS).model_validate({**entry, "rho": 0})
        valid = valid.model_copy(update={"rho": _usual_densities(valid.footprint)})
    else:
        valid = study_class(*KINDS).model_validate(entry)
    methods = _of_study("", valid, 0)
    for method in methods:
        with under(method.name) if method.section else nullcontext():
            check_limits(method)
    _ = valid.models  # checks them; only now, as they may be many
    for method in methods:
        with under(method.name) if method.section else nullcontext():
            method.check()
    return valid


def _with_defaults(entry: Any, asked: Sequence[type[Method]]) -> Any:
    """Refuse a method that does not take the study's kind of model, and give the others its defaults."""
    for method in asked:
        kind = HopRule if "rules" in entry else Model
        if kind not in method.takes:
            raise KeyedError((method.name,), REFUSAL)
        if isinstance(section := entry[method.name], Mapping):
            entry = {**entry, method.name: {**method.defaults(kind), **section}}
    return entry


def _usual_densities(footprint: int) -> tuple[Fraction, ...]:
    return axes.densities({"start": 0, "stop": Fraction(1, footprint), "num": _USUAL_DENSITIES})


def _of_study(name: str, study: Study, seed: int) -> list[Method]:
    return [kind(name, study, seed) for kind in KINDS if kind.is_part_of(study)]


@cache
def study_class(*kinds: type[Method]) -> type[Study]:
    """The model of a study that may have a section for each of these methods."""
    sections: Any = {
        kind.name: (kind.Settings | None, Field(None, description=kind.Settings.__doc__))
        for kind in kinds
        if kind.Settings
    }
    return create_model("Study", __base__=Study, **sections)  # type: ignore[no-any-return]
