"""The `roads` of a study: kinds of road, each of which gives the speed factors for any L and I."""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Annotated, Any, ClassVar

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo

from isep.config import families, paths, speed_file
from isep.config.messages import Section, check_keys, kind_of, under
from isep.config.speeds import Speeds
from isep.config.tables import Column
from isep.model.road import MAX_FACTOR, MAX_SITES, Factors
from isep.model.values import Real, Whole, brief, exact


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

    def length(self) -> int:
        """Its L, where the section has none."""
        raise ValueError("has no length of its own, so open_road needs L")

    def factors(self, L: int, jump: int) -> Factors | None:
        """In the form of `Road.speed`."""
        changed = self._by_site(L, jump)
        if set(changed.values()) <= {1}:
            return None
        return Factors(changed.get(site, 1.0) for site in range(1, L + 1))

    def _by_site(self, L: int, jump: int) -> Mapping[int, float]:
        return {}


class Bottleneck(Plain):
    kind = "bottleneck"

    at: Annotated[Real, Field(ge=0, le=1)] = 0.5
    """From 0 to 1. Its first site is ⌈`at` × L⌉, or 1 for `at: 0`."""
    speed: Annotated[Real, Field(ge=0, le=int(MAX_FACTOR))]
    """The factor of its sites."""
    width: Annotated[Whole, Field(ge=1, le=MAX_SITES)] | None = None
    """The number of its sites, by default I. They must all lie on the road."""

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


def _speeds(given: Any, info: ValidationInfo) -> Speeds:
    column = info.data.get("column")
    if isinstance(given, str) and given.strip():
        return speed_file.read(
            paths.located(given), column, has_length=(info.context or {}).get("has_L", True)
        )
    if not isinstance(given, Mapping | list | tuple):
        raise ValueError(f"must be a file, a list of L factors or {{site: factor}}, not {brief(given)}")
    if column is not None:
        raise ValueError("must be a file, as column is given")
    return Speeds.selected(given) if isinstance(given, Mapping) else Speeds.listed(given)


class Table(Plain):
    """A file is read at once. From then on only its numbers count, in the store's config too."""

    kind = "table"
    may_sweep = False

    column: Annotated[Column | None, Field(exclude=True)] = None
    """The title of the file's column of factors, or its number from 1. Needed only if several could be it."""
    speed: Annotated[
        Any,
        PlainValidator(_speeds, str | list[float] | dict[str, float]),
        PlainSerializer(lambda speeds: speeds.config),
    ]
    """A file, a list of L factors, or `{site: factor}` with 1 for the other sites."""

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "sha256": hashlib.sha256(json.dumps(self.speed.config).encode()).hexdigest(),
        }

    def length(self) -> int:
        with under("speed"):
            return int(self.speed.length())

    def check(self, L: int, jump: int) -> None:
        with under("speed"):
            self.speed.check(L)

    def factors(self, L: int, jump: int) -> Factors | None:
        if self.speed.is_whole:
            return None if (self.speed.factors.array == 1).all() else self.speed.factors
        return super().factors(L, jump)

    def _by_site(self, L: int, jump: int) -> Mapping[int, float]:
        return dict(zip(self.speed.sites, self.speed.factors, strict=True))


KINDS = {kind.kind: kind for kind in (Plain, Bottleneck, Table)}


Place = tuple[float, int | None]
"""A bottleneck's `at` and `width`."""


def speed_sweeps(roads: Iterable[Mapping[str, Any]]) -> dict[Place, list[tuple[float, int]]]:
    """The bottlenecks that differ only in speed: their speeds and places among the roads, slowest first."""
    sweeps = defaultdict(list)
    for place, road in enumerate(roads):
        if road["kind"] == "bottleneck":
            sweeps[road["at"], road.get("width")].append((road["speed"], place))
    return {site: sorted(sweep) for site, sweep in sweeps.items() if len(dict(sweep)) > 1}


def _expand(entries: Any, info: ValidationInfo) -> dict[str, Plain]:
    recipe = partial(_recipe, has_L=info.data.get("L") is not None)
    return families.expand(
        _one_for_each_file(entries), recipe, "road", "{works: {kind: bottleneck, speed: 0.5}}"
    )


def _one_for_each_file(entries: Any) -> Any:
    """A table whose `speed` is a pattern becomes name(file) for each file that it matches."""
    if not isinstance(entries, Mapping):
        return entries
    expanded: dict[str, Any] = {}
    for name, entry in entries.items():
        is_named = isinstance(entry, Mapping) and isinstance(entry.get("speed"), str)
        with under(str(name)):
            is_table = is_named and kind_of(entry, KINDS) == Table.kind
            with under("speed"):
                files = paths.matches(entry["speed"]) if is_table else None
            members = {
                f"{name}({stem})": {**entry, "speed": str(path)} for stem, path in (files or {}).items()
            }
            for member, given in (members or {name: entry}).items():
                if member in expanded:
                    raise ValueError(f"gives a second road the name {member!r}")
                expanded[member] = given
    return expanded


def _recipe(entry: Any, has_L: bool) -> families.Recipe:
    kind = KINDS[kind_of(entry, KINDS)]
    check_keys(entry, ["kind", *kind.model_fields])

    def make(**given: Any) -> Plain:
        with under():
            return kind.model_validate(given, context={"has_L": has_L})

    return families.Recipe(make, {key: kind.may_sweep for key in kind.model_fields if key in entry})


def _as_config(roads: Mapping[str, Plain]) -> dict[str, Any]:
    return {name: road.config for name, road in roads.items()}


Roads = Annotated[Any, PlainValidator(_expand), PlainSerializer(_as_config)]
