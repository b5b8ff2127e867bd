"""The entries of `roads` that read files: `table` and `sequence`. Each may give many roads."""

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
    if not (isinstance(given, Mapping | list | tuple) or (isinstance(given, str) and given.strip())):
        raise ValueError(f"must be a file, a list of L factors or {{site: factor}}, not {brief(given)}")
    return given


_BySite = Annotated[Any, PlainValidator(_numbers_or_file, str | list[float] | dict[str, float])]


class _Entry(Section):
    speed: Any = None
    dwell: Any = None
    column: Column | None = None
    """The title of the file's column of numbers, or its number from 1. Needed only if several could be it."""
    sheet: Sheet | None = None
    """The sheet of a workbook. By default it is the only one with data."""
    where: Where | None = None
    """Keep only the rows that have these values, as in `{strain: wild}` or `{day: [1, 2]}`."""

    @model_validator(mode="after")
    def _has_rates_or_times(self) -> Self:
        if self.speed is None and self.dwell is None:
            raise KeyedError(("speed",), "is missing. Give it, or dwell in its place")
        if self.speed is not None and self.dwell is not None:
            raise KeyedError(("dwell",), "stands in place of speed: give only one of them")
        return self

    @property
    def _key(self) -> str:
        return "speed" if self.dwell is None else "dwell"

    @property
    def _request(self) -> speed_file.Request:
        return speed_file.Request(self.dwell is not None, self.column, self.sheet, self.where or {})


class TableEntry(_Entry):
    kind: ClassVar[str] = "table"

    speed: _BySite = None
    """A file, a list of L factors, or `{site: factor}` with 1 for the other sites."""
    dwell: _BySite = None
    """The mean time at each site, which is 1 over its factor. It replaces `speed`, and takes its forms."""
    by: Column | None = None
    """A column of names, such as those of genes. Each name gives a road of its own."""

    def roads(self, has_L: bool) -> dict[str, Speeds]:
        """Read the factors of each road, by the ending of its name."""
        given, asked = getattr(self, self._key), self._request._replace(by=self.by, has_length=has_L)
        with under(self._key):
            if isinstance(given, str):
                return _of_each_file(given, lambda path: speed_file.read(path, asked))
            if needless := [key for key in ("column", "sheet", "where", "by") if getattr(self, key)]:
                raise ValueError(f"must be a file, as {needless[0]} is given")
            if isinstance(given, Mapping):
                return {"": Speeds.selected(given, asked.are_times)}
            return {"": Speeds.listed(given, asked.are_times)}


class SequenceEntry(_Entry):
    kind: ClassVar[str] = "sequence"

    sequence: File
    """A FASTA file of coding sequences. Each record gives a road, whose sites are its codons."""
    speed: File | None = None
    """A file with the rate of each codon."""
    dwell: File | None = None
    """A file with the mean time at each codon. It replaces `speed`."""

    def roads(self, has_L: bool) -> dict[str, Speeds]:
        """Read the factors of each gene, by the ending of its name."""
        with under(self._key):
            table = sequences.codon_table(paths.located(getattr(self, self._key)), self._request)
        with under("sequence"):
            return _of_each_file(self.sequence, lambda path: sequences.genes(path, table))


def _of_each_file(pattern: str, read: Callable[[Path], dict[str, Speeds]]) -> dict[str, Speeds]:
    """Read a file, or all that a pattern matches. A road's name ends in (file), in (gene), or in both."""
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
