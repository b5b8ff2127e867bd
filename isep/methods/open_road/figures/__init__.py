"""The figures of an open road, and which studies have them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from isep.config.study import Study
from isep.methods.base import Picture

Site = tuple[float, int | None]
"""A bottleneck's `at` and `width`."""


def speed_sweeps(roads: Iterable[Mapping[str, Any]]) -> dict[Site, list[tuple[float, int]]]:
    """The bottlenecks that differ only in speed: their speeds and places among the roads, slowest first."""
    sweeps = defaultdict(list)
    for place, road in enumerate(roads):
        if road["kind"] == "bottleneck":
            sweeps[road["at"], road.get("width")].append((road["speed"], place))
    return {site: sorted(sweep) for site, sweep in sweeps.items() if len(dict(sweep)) > 1}


def _section(study: Study) -> Any:
    return study.open_road  # type: ignore[attr-defined]


def _sweeps_both_reservoirs(study: Study) -> bool:
    return min(len(_section(study).rho_left), len(_section(study).rho_right)) > 1


def _sweeps_a_bottleneck(study: Study) -> bool:
    return bool(speed_sweeps(road.config for road in _section(study).roads.values()))


PICTURES = (
    Picture(
        "road_phases",
        "isep.figures.road.phases:draw",
        ("open_road",),
        "Simulated bulk density and current over the densities of the two reservoirs. A plain road has the "
        "predicted phases over them, and its currents against the predicted ones beside them. The "
        "predictions are for an endless road. Points that are not ok are marked.",
        _sweeps_both_reservoirs,
    ),
    Picture(
        "road_profiles",
        "isep.figures.road.profiles:draw",
        ("open_road",),
        "Density along the road, with bands of two standard errors. The legend gives the reservoirs' "
        "densities, left → right, and the predicted phase. A profile that is not ok is dotted.",
    ),
    Picture(
        "road_bottleneck",
        "isep.figures.road.bottleneck:draw",
        ("open_road",),
        "Current against the speed factor of a bottleneck, with one standard error. The legend gives the "
        "reservoirs' densities, left → right. Level lines are the two-field prediction without it.",
        _sweeps_a_bottleneck,
    ),
)
