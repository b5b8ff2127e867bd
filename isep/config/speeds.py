"""The speed factors of a `table`, before the road's length is known."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Self

from isep.model.road import MAX_SITES, factor
from isep.model.values import whole_in


@dataclass(frozen=True)
class Speeds:
    by_site: Mapping[int, float]
    """By rising site."""
    is_whole: bool
    """Whether it is meant to list every site. If not, the others have the factor 1."""
    file: str = field(default="", compare=False)
    lines: Mapping[int, int] = field(default_factory=dict, compare=False)
    """Where in the file each site stands."""

    @classmethod
    def listed(cls, values: list[Any] | tuple[Any, ...]) -> Self:
        return cls({k: factor(value, k) for k, value in enumerate(values, 1)}, is_whole=True)

    @classmethod
    def selected(cls, values: Mapping[Any, Any]) -> Self:
        by_site = {}
        for key, value in values.items():
            if (where := site(key)) in by_site:
                raise ValueError(f"site {where} is listed twice")
            by_site[where] = factor(value, where)
        return cls(dict(sorted(by_site.items())), is_whole=False)

    @property
    def config(self) -> list[float] | dict[str, float]:
        if self.is_whole:
            return list(self.by_site.values())
        return {str(where): value for where, value in self.by_site.items()}

    def check(self, L: int) -> None:
        count, last = len(self.by_site), max(self.by_site, default=0)
        if self.is_whole and count != L:
            fault = f"has {count:,} factors, but the road has L = {L:,} sites"
            raise ValueError(self._place(min(count, L + 1)) + fault + (self._gap() if count < L else ""))
        if last > L:
            raise ValueError(f"{self._place(last)}lists site {last:,}, but the road ends at L = {L:,}")

    def _place(self, where: int) -> str:
        return f"{self.file}: line {self.lines[where]}: " if self.file else ""

    def _gap(self) -> str:
        """In a single column, a missing value looks like an empty row."""
        if not self.file:
            return ""
        lines = sorted(self.lines.values())
        gap = next((line + 1 for line, after in pairwise(lines) if after > line + 1), None)
        return f". They start on line {lines[0]}" + (f", and line {gap} has none" if gap else "")


def site(value: Any) -> int:
    return whole_in("a site", value, 1, MAX_SITES)
