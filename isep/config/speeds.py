"""The speed factors of a `table`, before the road's length is known."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Self

import numpy as np

from isep.model.road import MAX_FACTOR, MAX_SITES, Factors, factor
from isep.model.values import brief, real, whole_in


@dataclass(frozen=True, eq=False)
class Origin:
    """The file that some factors were read from. All the roads of one reading share it."""

    file: str
    left_out: Mapping[str, int]
    """How many of its rows were left out, by the reason."""
    time_unit: str
    """The unit of time that its title states, unless that is the second."""


@dataclass(frozen=True)
class Speeds:
    sites: Sequence[int]
    """Rising."""
    factors: Factors
    is_whole: bool
    """Whether it is meant to list every site. If not, the others have the factor 1."""
    origin: Origin | None = field(default=None, compare=False)
    lines: Sequence[int] | np.ndarray = field(default=(), compare=False)
    """Where in the file each site stands."""

    @classmethod
    def listed(cls, values: list[Any] | tuple[Any, ...], are_times: bool) -> Self:
        sites = range(1, len(values) + 1)
        factors = (factor_of(value, f"site {k}", are_times) for k, value in zip(sites, values, strict=True))
        return cls(sites, Factors(factors), is_whole=True)

    @classmethod
    def selected(cls, values: Mapping[Any, Any], are_times: bool) -> Self:
        by_site = {}
        for key, value in values.items():
            if (where := site(key)) in by_site:
                raise ValueError(f"site {where} is listed twice")
            by_site[where] = factor_of(value, f"site {where}", are_times)
        sites = sorted(by_site)
        return cls(sites, Factors(by_site[each] for each in sites), is_whole=False)

    @property
    def config(self) -> list[float] | dict[str, float]:
        if self.is_whole:
            return list(self.factors)
        return dict(zip(map(str, self.sites), self.factors, strict=True))

    def check(self, L: int) -> None:
        count = len(self.sites)
        if self.is_whole and count != L:
            fault = f"has {count:,} factors, but the road has L = {L:,} sites"
            raise ValueError(self._place(min(count - 1, L)) + fault + (self._gap() if count < L else ""))
        if count and self.sites[-1] > L:
            raise ValueError(
                f"{self._place(-1)}lists site {self.sites[-1]:,}, but the road ends at L = {L:,}"
            )

    def length(self) -> int:
        """That of its road, where no L is given, and so none can show that a value is missing."""
        if not (self.is_whole and self.sites):
            raise ValueError(f"{self._place(0)}lists only some sites, so open_road needs L")
        if len(self.sites) > MAX_SITES:
            raise ValueError(f"has {len(self.sites):,} factors, but a road has at most {MAX_SITES:,} sites")
        return len(self.sites)

    def first_zero(self) -> str | None:
        """Say where the first factor of 0 stands, if there is one."""
        if self.factors.array.all():
            return None
        row = self.factors.index(0)
        return f"{self._place(row)}the rate 0 at site {self.sites[row]}"

    def _place(self, row: int) -> str:
        return f"{self.origin.file}: line {self.lines[row]}: " if self.origin else ""

    def _gap(self) -> str:
        """In a single column, a missing value looks like an empty row."""
        if not self.origin or len(set(self.lines)) < len(self.lines):
            return ""
        lines = sorted(self.lines)
        gap = next((line + 1 for line, after in pairwise(lines) if after > line + 1), None)
        return f". They start on line {lines[0]}" + (f", and line {gap} has none" if gap else "")


def site(value: Any) -> int:
    return whole_in("a site", value, 1, MAX_SITES)


def factor_of(value: Any, place: str, is_time: bool) -> float:
    """Give the speed factor at a place such as `site 3`, from the factor or the mean time there."""
    if not is_time:
        return factor(value, place)
    with suppress(ValueError):
        if (time := real(value)) >= 1 / MAX_FACTOR:
            return real(1 / time)
    raise ValueError(f"dwell at {place} must be a time of at least {1 / MAX_FACTOR:g}, not {brief(value)}")
