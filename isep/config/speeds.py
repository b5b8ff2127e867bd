"""The speed factors of a road of the kind `table`, as they are given, before the road's length is known."""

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
    """The file that speed factors were read from. All roads from one reading of a file share one `Origin`."""

    file: str
    left_out: Mapping[str, int]
    """The number of the file's rows that were left out, for each reason."""
    time_unit: str
    """The unit of time that the column's title states, or "" if it states seconds or no known unit."""


@dataclass(frozen=True)
class Speeds:
    """The speed factors of some or all sites of a road, with their places in the file for error messages."""

    sites: Sequence[int]
    """The sites that have a factor, counted from 1 and in rising order."""
    factors: Factors
    is_whole: bool
    """Whether every site of the road is meant to be listed. If not, the other sites have the factor 1."""
    origin: Origin | None = field(default=None, compare=False)
    """The file that the factors came from, or None if the config lists them itself."""
    lines: Sequence[int] | np.ndarray = field(default=(), compare=False)
    """The line of that file on which each site's factor is given."""

    @classmethod
    def listed(cls, values: list[Any] | tuple[Any, ...], are_times: bool) -> Self:
        """Build a `Speeds` from a list of every site's speed factor, or of its dwell time if `are_times`."""
        sites = range(1, len(values) + 1)
        factors = (factor_of(value, f"site {k}", are_times) for k, value in zip(sites, values, strict=True))
        return cls(sites, Factors(factors), is_whole=True)

    @classmethod
    def selected(cls, values: Mapping[Any, Any], are_times: bool) -> Self:
        """Build a `Speeds` from a mapping of some sites to speed factors, or dwell times if `are_times`."""
        by_site = {}
        for key, value in values.items():
            if (where := site(key)) in by_site:
                raise ValueError(f"site {where} is listed twice")
            by_site[where] = factor_of(value, f"site {where}", are_times)
        sites = sorted(by_site)
        return cls(sites, Factors(by_site[each] for each in sites), is_whole=False)

    @property
    def config(self) -> list[float] | dict[str, float]:
        """The factors as a config gives them: a list for all sites, or else a dict of the listed sites."""
        if self.is_whole:
            return list(self.factors)
        return dict(zip(map(str, self.sites), self.factors, strict=True))

    def check(self, L: int) -> None:
        """Raise ValueError unless the speed factors fit L sites: exactly L of them, or some up to site L."""
        count = len(self.sites)
        if self.is_whole and count != L:
            message = f"has {count:,} factors, but the road has L = {L:,} sites"
            raise ValueError(
                self._place(min(count - 1, L)) + message + (self._missing_value_hint() if count < L else "")
            )
        if count and self.sites[-1] > L:
            raise ValueError(
                f"{self._place(-1)}lists site {self.sites[-1]:,}, but the road ends at L = {L:,}"
            )

    def length(self) -> int:
        """Return the number of sites of the road, for a config that gives no L.

        Raises ValueError if only some sites are listed, or if there are too many.
        """
        if not (self.is_whole and self.sites):
            raise ValueError(f"{self._place(0)}lists only some sites, so open_road needs L")
        if len(self.sites) > MAX_SITES:
            raise ValueError(f"has {len(self.sites):,} factors, but a road has at most {MAX_SITES:,} sites")
        return len(self.sites)

    def first_zero(self) -> str | None:
        """Describe the first speed factor of 0 for a message, by its site and any file and line.

        Return None if there is none.
        """
        if self.factors.array.all():
            return None
        row = self.factors.index(0)
        return f"{self._place(row)}the rate 0 at site {self.sites[row]}"

    def _place(self, row: int) -> str:
        """Return "file: line N: " for the factor with the index `row`, or "" if there is no file."""
        return f"{self.origin.file}: line {self.lines[row]}: " if self.origin else ""

    def _missing_value_hint(self) -> str:
        """Write a hint for a message: the line on which the factors start, and the first line without one.

        This helps because in a file of one column, a missing value looks like an empty line. The hint is ""
        if the factors do not come from a file with one line for each.
        """
        if not self.origin or len(set(self.lines)) < len(self.lines):
            return ""
        lines = sorted(self.lines)
        gap = next((line + 1 for line, after in pairwise(lines) if after > line + 1), None)
        return f". They start on line {lines[0]}" + (f", and line {gap} has none" if gap else "")


def site(value: Any) -> int:
    """Convert a value to a site number.

    Raises ValueError unless it is a whole number from 1 to `MAX_SITES`.
    """
    return whole_in("a site", value, 1, MAX_SITES)


def factor_of(value: Any, place: str, is_time: bool) -> float:
    """Convert a value to a checked speed factor.

    If `is_time`, the value is a mean dwell time, and is inverted. `place`, such as "site 3", is used in the
    error message.
    """
    if not is_time:
        return factor(value, place)
    with suppress(ValueError):
        if (time := real(value)) >= 1 / MAX_FACTOR:
            return real(1 / time)
    raise ValueError(f"dwell at {place} must be a time of at least {1 / MAX_FACTOR:g}, not {brief(value)}")
