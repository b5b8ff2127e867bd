"""The entries of `roads` that may read files: the kinds `table` and `sequence`.

One entry may give many roads.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import PlainValidator, model_validator

from isep.config import paths, sequences, speed_file
from isep.config.messages import KeyedError, Section, under
from isep.config.speeds import Speeds
from isep.config.tables.keys import Column, File, Sheet, Where
from isep.model.values import brief

_LONGEST_NAME = 200


def _numbers_or_file(given: Any) -> Any:
    """Check that a value is a file name, a list or a mapping, and return it unchanged."""
    if not (isinstance(given, Mapping | list | tuple) or (isinstance(given, str) and given.strip())):
        raise ValueError(f"must be a file, a list of L factors or {{site: factor}}, not {brief(given)}")
    return given


_BySite = Annotated[Any, PlainValidator(_numbers_or_file, str | list[float] | dict[str, float])]


class _Entry(Section):
    """The keys that the kinds `table` and `sequence` share."""

    speed: Any = None
    dwell: Any = None
    column: Column | None = None
    """The column of the file that holds the rates or times, by its title or its number from 1. It is needed
    only if several columns could be meant.
    """
    sheet: Sheet | None = None
    """The name of the sheet to read, if the file is a workbook. By default it is the only sheet with numbers.
    """
    where: Where | None = None
    """Use only the rows that have these values in these columns, as in `{strain: wild}` or `{day: [1, 2]}`.
    """

    @model_validator(mode="after")
    def _has_rates_or_times(self) -> Self:
        if self.speed is None and self.dwell is None:
            raise KeyedError(
                ("speed",), "is missing. Give the rates as `speed`, or the mean times as `dwell`"
            )
        if self.speed is not None and self.dwell is not None:
            raise KeyedError(("dwell",), "is an alternative to `speed`: give only one of them")
        return self

    @property
    def _key(self) -> str:
        """The config key under which this entry gives its values: "speed" for rates, or "dwell" for times."""
        return "speed" if self.dwell is None else "dwell"

    @property
    def _request(self) -> speed_file.Request:
        """How to read this entry's file: which column, sheet and rows, and whether it holds times."""
        return speed_file.Request(self.dwell is not None, self.column, self.sheet, self.where or {})


class TableEntry(_Entry):
    """One or more roads whose speed factors are listed site by site, in the config or in a file."""

    kind: ClassVar[str] = "table"

    speed: _BySite = None
    """The speed factors of the sites: a file, a list of L factors, or `{site: factor}`, which leaves the
    other sites at 1.
    """
    dwell: _BySite = None
    """The mean dwell time at each site, which is 1 over its speed factor. Give either this or `speed`, in the
    same forms.
    """
    by: Column | None = None
    """The column of the file that holds names, such as those of genes. Each name gives a road of its own."""

    def roads(self, has_L: bool) -> dict[str, Speeds]:
        """Return the speed factors of each road, by the suffix of the road's name, such as "(YAL008W)".

        The suffix is empty for a single road. `has_L` says whether the config gives the length of the roads.
        """
        given, asked = getattr(self, self._key), self._request._replace(by=self.by, has_length=has_L)
        with under(self._key):
            if isinstance(given, str):
                return _of_each_file(given, lambda path: speed_file.read(path, asked))
            if needless := [key for key in ("column", "sheet", "where", "by") if getattr(self, key)]:
                raise ValueError(f"must be a file, because the key `{needless[0]}` applies only to files")
            if isinstance(given, Mapping):
                return {"": Speeds.selected(given, asked.are_times)}
            return {"": Speeds.listed(given, asked.are_times)}


class SequenceEntry(_Entry):
    """One road for each gene in a FASTA file, with speed factors from a table of codons."""

    kind: ClassVar[str] = "sequence"

    sequence: File
    """A FASTA file of coding sequences. Each record gives a road, whose sites are its codons."""
    speed: File | None = None
    """A file with a table of the rate of each codon."""
    dwell: File | None = None
    """A file with a table of the mean dwell time at each codon. Give either this or `speed`."""

    def roads(self, has_L: bool) -> dict[str, Speeds]:
        """Return the speed factors of each gene, by the suffix of its road's name, such as "(YAL008W)".

        `has_L` is not used, as a gene has its own length.
        """
        with under(self._key):
            table = sequences.codon_table(paths.located(getattr(self, self._key)), self._request)
        with under("sequence"):
            return _of_each_file(self.sequence, lambda path: sequences.genes(path, table))


def _of_each_file(pattern: str, read: Callable[[Path], dict[str, Speeds]]) -> dict[str, Speeds]:
    """Call `read` on a file, or on each match of a wildcard pattern, and collect each road's speed factors.

    The keys are suffixes for the roads' names: "(file)" for a pattern, "(gene)" for a named road within a
    file, "(file)(gene)" for both, or else empty.
    """
    roads = {}
    for stem, path in (paths.matches(pattern) or {"": paths.located(pattern)}).items():
        for name, speeds in read(path).items():
            if not (name.isprintable() and len(name) <= _LONGEST_NAME):
                raise ValueError(
                    f"{path}: a name must have at most {_LONGEST_NAME} printable characters, "
                    f"unlike {brief(name)}"
                )
            roads["".join(f"({part})" for part in (stem, name) if part)] = speeds
    return roads
