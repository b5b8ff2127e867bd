"""The methods of a study: the ways to compute results, such as `theory`, `canonical` and `kmc`.

Each method is a class in a module of this package, and an entry in KINDS. It defines its section of the
config, its points, its store and its figures.
"""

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
"""The class of every method. A method comes after the methods whose stores it reads."""

_DEFAULT_DENSITY_COUNT = 21


class _Config(Protocol):
    """The part of a config that is needed to build its methods: the seed and the studies.

    The real class lives in a higher layer.
    """

    @property
    def seed(self) -> int: ...
    @property
    def studies(self) -> dict[str, Study]: ...


def of(config: _Config) -> list[Method]:
    """Return every method of every study in a config."""
    return [
        each for name, study in config.studies.items() for each in _methods_of_study(name, study, config.seed)
    ]


def pictures() -> dict[str, Picture]:
    """Return the figures of all methods, by name."""
    return {picture.name: picture for kind in KINDS for picture in kind.pictures}


def study(entry: Any) -> Study:
    """Validate a study's entry in the config, with the sections of its methods, and return the Study.

    A study may leave out `rho` if it asks only for methods that do not use it, such as `open_road`. Its
    `theory` then gets default densities.
    """
    asked = [kind for kind in KINDS if kind.Settings and isinstance(entry, Mapping) and entry.get(kind.name)]
    entry = _with_defaults(entry, asked)
    may_lack_densities = asked and not any("rho" in kind.shared_keys for kind in asked)
    if may_lack_densities and "rho" not in entry:
        valid = study_class(*KINDS).model_validate({**entry, "rho": 0})
        valid = valid.model_copy(update={"rho": _default_densities(valid.footprint)})
    else:
        valid = study_class(*KINDS).model_validate(entry)
    methods = _methods_of_study("", valid, 0)
    for method in methods:
        with under(method.name) if method.section else nullcontext():
            check_limits(method)
    _ = valid.models  # builds and checks the models, after the limits, as they may be very many
    for method in methods:
        with under(method.name) if method.section else nullcontext():
            method.check()
    return valid


def _with_defaults(entry: Any, asked: Sequence[type[Method]]) -> Any:
    """Return a study's entry with the defaults filled in that depend on its kind of model.

    The kind is HopRule if the study has `rules`, and otherwise Model. Raise KeyedError if one of the `asked`
    methods does not work for that kind.
    """
    for method in asked:
        kind = HopRule if "rules" in entry else Model
        if kind not in method.takes:
            raise KeyedError((method.name,), REFUSAL)
        if isinstance(section := entry[method.name], Mapping):
            entry = {**entry, method.name: {**method.defaults(kind), **section}}
    return entry


def _default_densities(footprint: int) -> tuple[Fraction, ...]:
    """Return evenly spaced densities from an empty road to a jam, for a study without `rho`."""
    return axes.densities({"start": 0, "stop": Fraction(1, footprint), "num": _DEFAULT_DENSITY_COUNT})


def _methods_of_study(name: str, study: Study, seed: int) -> list[Method]:
    return [kind(name, study, seed) for kind in KINDS if kind.is_part_of(study)]


@cache
def study_class(*kinds: type[Method]) -> type[Study]:
    """Build the pydantic class of a study that has an optional section for each of these methods."""
    sections: Any = {
        kind.name: (kind.Settings | None, Field(None, description=kind.Settings.__doc__))
        for kind in kinds
        if kind.Settings
    }
    return create_model("Study", __base__=Study, **sections)  # type: ignore[no-any-return]
