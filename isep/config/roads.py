"""The `roads` of a study: kinds of road, each of which gives the speed factors for any L and I."""

import hashlib
import json
import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field, PlainSerializer, PlainValidator

from isep.config import families, paths
from isep.config.messages import Section, check_keys, kind_of, under
from isep.config.speeds import Speeds
from isep.methods.open_road import table_file
from isep.model.road import MAX_FACTOR, MAX_SITES
from isep.model.values import Real, Whole, brief, exact

Factors = tuple[float, ...] | None


class Plain(Section):
    """Every factor is 1. The other kinds build on it."""

    kind: ClassVar[str] = "plain"
    may_sweep: ClassVar[bool] = True

    @property
    def parameters(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    @property
    def config(self) -> dict[str, Any]:
        return {"kind": self.kind, **self.parameters}

    @property
    def summary(self) -> dict[str, Any]:
        """What the store's coordinates say of it."""
        return self.config

    def check(self, L: int, jump: int) -> None:
        """Raises ValueError if it does not fit."""

    def factors(self, L: int, jump: int) -> Factors:
        """In the form of `Road.speed`."""
        changed = self._by_site(L, jump)
        if set(changed.values()) <= {1}:
            return None
        return tuple(changed.get(site, 1.0) for site in range(1, L + 1))

    def _by_site(self, L: int, jump: int) -> Mapping[int, float]:
        return {}


class Bottleneck(Plain):
    kind = "bottleneck"

    at: Annotated[Real, Field(ge=0, le=1)] = 0.5
    speed: Annotated[Real, Field(ge=0, le=int(MAX_FACTOR))]
    width: Annotated[Whole, Field(ge=1, le=MAX_SITES)] | None = None

    def sites(self, L: int, jump: int) -> range:
        first = max(math.ceil(exact(self.at) * L), 1)  # in floats, 0.07 * 100 is above 7
        return range(first, first + (self.width or jump))

    def check(self, L: int, jump: int) -> None:
        sites = self.sites(L, jump)
        if sites[-1] > L:
            raise ValueError(
                f"covers the sites {sites[0]:,} to {sites[-1]:,}, but the road ends at L = {L:,}: "
                "lower at or width"
            )

    def _by_site(self, L: int, jump: int) -> Mapping[int, float]:
        return dict.fromkeys(self.sites(L, jump), self.speed)


def _speeds(given: Any) -> Speeds:
    if isinstance(given, Mapping):
        return Speeds.selected(given)
    if isinstance(given, list | tuple):
        return Speeds.listed(given)
    if isinstance(given, str) and given.strip():
        return table_file.read(paths.located(given))
    raise ValueError(f"must be a file, a list of L factors or {{site: factor}}, not {brief(given)}")


class Table(Plain):
    """A file is read at once. From then on only its numbers count, in the store's config too."""

    kind = "table"
    may_sweep = False

    speed: Annotated[Any, PlainValidator(_speeds), PlainSerializer(lambda speeds: speeds.config)]

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "sha256": hashlib.sha256(json.dumps(self.speed.config).encode()).hexdigest(),
        }

    def check(self, L: int, jump: int) -> None:
        with under("speed"):
            self.speed.check(L)

    def _by_site(self, L: int, jump: int) -> Mapping[int, float]:
        return dict(self.speed.by_site)


KINDS = {kind.kind: kind for kind in (Plain, Bottleneck, Table)}


def _expand(entries: Any) -> dict[str, Plain]:
    return families.expand(entries, _recipe, "road", "{works: {kind: bottleneck, speed: 0.5}}")


def _recipe(entry: Any) -> families.Recipe:
    kind = KINDS[kind_of(entry, KINDS)]
    check_keys(entry, ["kind", *kind.model_fields])

    def make(**given: Any) -> Plain:
        with under():
            return kind.model_validate(given)

    return families.Recipe(make, {key: kind.may_sweep for key in kind.model_fields if key in entry})


def _as_config(roads: Mapping[str, Plain]) -> dict[str, Any]:
    return {name: road.config for name, road in roads.items()}


Roads = Annotated[Any, PlainValidator(_expand), PlainSerializer(_as_config)]
