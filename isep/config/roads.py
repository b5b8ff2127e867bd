"""The `roads` of a study.

Each kind of road gives the speed factor of every site, for a length L and a jump length I.
"""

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
    """A road on which every speed factor is 1. It is the base class of the other kinds."""

    kind: ClassVar[str] = "plain"

    @property
    def parameters(self) -> dict[str, Any]:
        """This road's settings as a dict, without `kind` and without those that are None."""
        return self.model_dump(exclude_none=True)

    @property
    def config(self) -> dict[str, Any]:
        """This road as an entry of a config, with its `kind`."""
        return {"kind": self.kind, **self.parameters}

    @property
    def summary(self) -> dict[str, Any]:
        """A dict that describes this road in the coordinates of the results. By default, its `config`."""
        return self.config

    def check(self, L: int, jump: int) -> None:
        """Raise ValueError if this road does not fit a length of L sites and the jump length `jump`."""

    def length(self) -> int:
        """Return the road's own number of sites, for a config that gives no L.

        Raises ValueError if it has none.
        """
        raise ValueError("has no length of its own, so open_road needs L")

    def factors(self, L: int, jump: int) -> Factors | None:
        """Return the speed factors of the sites 1 to L, or None if all are 1, as in `Road.speed`."""
        changed = self._by_site(L, jump)
        if set(changed.values()) <= {1}:
            return None
        return Factors(changed.get(site, 1.0) for site in range(1, L + 1))

    def _by_site(self, L: int, jump: int) -> Mapping[int, float]:
        """Return the speed factors that this road sets, by site. All other sites have the factor 1."""
        return {}


class Bottleneck(Plain):
    """A road with one stretch of sites that have a different speed factor."""

    kind = "bottleneck"

    at: Annotated[Real, Field(ge=0, le=1)] = 0.5
    """The position of the bottleneck, as a fraction of the road from 0 to 1. Its first site is ⌈`at` × L⌉, or
    1 for `at: 0`.
    """
    speed: Annotated[Real, Field(ge=0, le=int(MAX_FACTOR))]
    """The speed factor of the sites in the bottleneck."""
    width: Annotated[Whole, Field(ge=1, le=MAX_SITES)] | None = None
    """The number of sites in the bottleneck, by default the jump length I. They must all lie on the road."""

    def sites(self, L: int, jump: int) -> range:
        """Return the sites of the bottleneck, counted from 1, on a road of L sites."""
        first = max(math.ceil(exact(self.at) * L), 1)  # in floats, 0.07 * 100 is above 7
        return range(first, first + (self.width or jump))

    def check(self, L: int, jump: int) -> None:
        sites = self.sites(L, jump)
        if sites[-1] > L:
            raise ValueError(
                f"covers the sites {sites[0]:,} to {sites[-1]:,}, but the road ends at L = {L:,}: "
                "reduce `at` or `width`"
            )

    def _by_site(self, L: int, jump: int) -> Mapping[int, float]:
        return dict.fromkeys(self.sites(L, jump), self.speed)


class Table(Plain):
    """A road whose speed factors are listed.

    Only the numbers identify it, and not the file that they came from.
    """

    kind = "table"

    speed: Annotated[Any, PlainSerializer(lambda speeds: speeds.config)]
    """The `Speeds` that hold its factors."""

    @property
    def summary(self) -> dict[str, Any]:
        """The road's kind and a SHA-256 digest of its speed factors, which are too many for a coordinate."""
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
    """Group the bottlenecks that differ only in their speed factor. `roads` holds the config of each road.

    The result maps (`at`, `width`) to a list of (speed, index in `roads`), slowest first. Groups with only
    one speed are omitted.
    """
    sweeps = defaultdict(list)
    for place, road in enumerate(roads):
        if road["kind"] == "bottleneck":
            sweeps[road["at"], road.get("width")].append((road["speed"], place))
    return {site: sorted(sweep) for site, sweep in sweeps.items() if len(dict(sweep)) > 1}


def origins(roads: Iterable[Plain]) -> list[Origin]:
    """List the files that the roads were read from. A file appears once for each time that it was read."""
    found = (road.speed.origin for road in roads if isinstance(road, Table))
    return list(dict.fromkeys(filter(None, found)))


def rows_left_out(roads: Iterable[Plain]) -> dict[str, int]:
    """Count the rows that were left out of the roads' files, for each reason."""
    return dict(sum((Counter(origin.left_out) for origin in origins(roads)), Counter()))


def _expand(entries: Any, info: ValidationInfo) -> dict[str, Plain]:
    """Build the roads of a study, by name, from the value of the key `roads`."""
    read = _with_tables_read(entries, has_L=info.data.get("L") is not None)
    return families.expand(read, _recipe, "road", "{works: {kind: bottleneck, speed: 0.5}}")


def _with_tables_read(entries: Any, has_L: bool) -> Any:
    """Replace each entry of the kind `table` or `sequence` by the `Table` roads that it gives.

    One entry may give many roads, with names such as gene(YAL008W), and its file is read only once. `has_L`
    says whether the config gives the length of the roads.
    """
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
    """Return the function that builds one entry of the config's `roads`, with its parameters' names.

    A `Table` is already built, and other kinds may sweep any key.
    """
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
