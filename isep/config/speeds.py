"""The speed factors of a `table`, before the road's length is known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Self

from isep.model.road import MAX_SITES, Factors, factor
from isep.model.values import whole_in


@dataclass(frozen=True)
class Speeds:
    sites: Sequence[int]
    """Rising."""
    factors: Factors
    is_whole: bool
    """Whether it is meant to list every site. If not, the others have the factor 1."""
    file: str = field(default="", compare=False)
    lines: Sequence[int] = field(default=(), compare=False)
    """Where in the file each site stands."""

    @classmethod
    def listed(cls, values: list[Any] | tuple[Any, ...]) -> Self:
        sites = range(1, len(values) + 1)
        return cls(sites, Factors(map(factor, values, sites)), is_whole=True)

    @classmethod
    def selected(cls, values: Mapping[Any, Any]) -> Self:
        by_site = {}
        for key, value in values.items():
            if (where := site(key)) in by_site:
                raise ValueError(f"site {where} is listed twice")
            by_site[where] = factor(value, where)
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

    def _place(self, row: int) -> str:
        return f"{self.file}: line {self.lines[row]}: " if self.file else ""

    def _gap(self) -> str:
        """In a single column, a missing value looks like an empty row."""
        if not self.file:
            return ""
        lines = sorted(self.lines)
        gap = next((line + 1 for line, after in pairwise(lines) if after > line + 1), None)
        return f". They start on line {lines[0]}" + (f", and line {gap} has none" if gap else "")


def site(value: Any) -> int:
    return whole_in("a site", value, 1, MAX_SITES)
