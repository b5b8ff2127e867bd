"""The `roads` of a study: kinds of road, each of which gives the speed factors for any L and I."""

import hashlib
import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, cast

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo

from isep.config import families
from isep.config.messages import Section, check_keys, kind_of, under
from isep.config.road_entries import SequenceEntry, TableEntry
from isep.config.speeds import Origin
from isep.model.road import MAX_FACTOR, MAX_SITES, Factors
from isep.model.values import Real, Whole, exact


class Plain(Section):
    """Every factor is 1. The other kinds build on it."""

    kind: ClassVar[str] = "plain"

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


class Table(Plain):
    """A road with factors of its own. Only their numbers count, and not the file that they came from."""

    kind = "table"

    speed: Annotated[Any, PlainSerializer(lambda speeds: speeds.config)]
    """The `Speeds` that hold its factors."""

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


KINDS: dict[str, Any] = {kind.kind: kind for kind in (Plain, Bottleneck, TableEntry, SequenceEntry)}
"""The class that checks an entry of `roads`, by its `kind`."""


Place = tuple[float, int | None]
"""A bottleneck's `at` and `width`."""


def speed_sweeps(roads: Iterable[Mapping[str, Any]]) -> dict[Place, list[tuple[float, int]]]:
    """The bottlenecks that differ only in speed: their speeds and places among the roads, slowest first."""
    sweeps = defaultdict(list)
    for place, road in enumerate(roads):
        if road["kind"] == "bottleneck":
            sweeps[road["at"], road.get("width")].append((road["speed"], place))
    return {site: sorted(sweep) for site, sweep in sweeps.items() if len(dict(sweep)) > 1}


def origins(roads: Iterable[Plain]) -> list[Origin]:
    """List the files that some roads were read from, each reading once."""
    found = (road.speed.origin for road in roads if isinstance(road, Table))
    return list(dict.fromkeys(filter(None, found)))


def rows_left_out(roads: Iterable[Plain]) -> dict[str, int]:
    """Count the rows that were left out of the files of some roads, by the reason."""
    return dict(sum((Counter(origin.left_out) for origin in origins(roads)), Counter()))


def _expand(entries: Any, info: ValidationInfo) -> dict[str, Plain]:
    read = _with_tables_read(entries, has_L=info.data.get("L") is not None)
    return families.expand(read, _recipe, "road", "{works: {kind: bottleneck, speed: 0.5}}")


def _with_tables_read(entries: Any, has_L: bool) -> Any:
    """Replace each table and sequence by its roads, such as gene(YAL008W), so that a file is read once."""
    if not isinstance(entries, Mapping):
        return entries
    expanded: dict[str, Any] = {}
    for name, entry in entries.items():
        with under(str(name)):
            kind, members = KINDS[kind_of(entry, KINDS)], {name: entry}
            check_keys(entry, ["kind", *kind.model_fields])
            if not issubclass(kind, Plain):
                given = kind.model_validate({key: value for key, value in entry.items() if key != "kind"})
                members = {
                    f"{name}{suffix}": Table(speed=each) for suffix, each in given.roads(has_L).items()
                }
            if taken := members.keys() & expanded.keys():
                raise ValueError(f"gives a second road the name {min(taken)!r}")
            expanded |= members
    return expanded


def _recipe(entry: Any) -> families.Recipe:
    if isinstance(entry, Table):
        return families.Recipe(lambda: entry, {})
    kind = KINDS[kind_of(entry, KINDS)]

    def make(**given: Any) -> Plain:
        with under():
            return cast(Plain, kind.model_validate(given))

    return families.Recipe(make, {key: True for key in kind.model_fields if key in entry})


def _as_config(roads: Mapping[str, Plain]) -> dict[str, Any]:
    return {name: road.config for name, road in roads.items()}


Roads = Annotated[Any, PlainValidator(_expand), PlainSerializer(_as_config)]
