"""Load the whole config from its files and overrides. A mistake raises a ConfigError that names its key."""

from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from isep import methods
from isep.config import figures, names, pasted, reader, shipped, tree
from isep.config.cluster import Text, parse_cluster
from isep.config.figures import FiguresOrSwitch
from isep.config.messages import KeyedError, Section, as_word, under
from isep.config.study import Study
from isep.errors import ConfigError
from isep.model.values import Whole
from isep.paper import pictures
from isep.simulation.arguments import MAX_SEED

MAX_STUDIES = 500
PAPER_FOLDER = "paper"


def _studies(entries: Any) -> dict[str, Study]:
    """Validate the config's `studies`, and return them by name. The first invalid one raises its error."""
    entries = names.named(entries, "{example: {I: 2, rho: 0.3}}")
    if len(entries) > MAX_STUDIES:
        raise ValueError(f"may have at most {MAX_STUDIES} entries, not {len(entries):,}")
    studies = {}
    for name, entry in entries.items():
        with under(name):
            studies[name] = methods.study(entry)
            figures.check_names(studies[name].figures, methods.pictures())
    return studies


class Config(Section):
    """A whole config, checked."""

    seed: Annotated[Whole, Field(ge=0, le=MAX_SEED)] = 0
    """The seed from which the random numbers of every replica are derived."""
    results: Text = "results"
    """The results folder, relative to where the command runs. `--results` overrides it."""
    paper: bool = False
    """Also draw the paper's figures and check its claims. Needs the studies of `config/paper.yaml`."""
    figures: FiguresOrSwitch = True
    """`false` draws no figure. A section chooses which are drawn, and how."""
    cluster: Annotated[Any, PlainValidator(parse_cluster)] = Field(default_factory=lambda: parse_cluster({}))
    """Where the points are computed. By default on this machine."""
    studies: Annotated[dict[str, Study], PlainValidator(_studies)]
    """The studies by name. The name is that of the study's folder."""

    @model_validator(mode="after")
    def _has_usable_folders(self) -> Self:
        if not self.results.strip():
            raise KeyedError(("results",), "is empty: name a folder, or leave it out to get `results`")
        if hidden := next((each for each in self.results if not each.isprintable()), None):
            raise KeyedError(("results",), f"must be a printable path, but holds {pasted.name_of(hidden)}")
        if set(self.results) & set("{}"):
            raise KeyedError(("results",), f"must be a path without braces, not {self.results!r}")
        with under("studies"):
            names.check_folders(list(self.studies), ("README.md", *([PAPER_FOLDER] if self.paper else [])))
        return self

    @model_validator(mode="after")
    def _names_known_figures(self) -> Self:
        figures.check_names(self.figures, [*methods.pictures(), *(each.name for each in pictures.FIGURES)])
        return self

    def check_covers(self, paper: Self) -> None:
        """Raise KeyedError unless this config has every point of the paper's own config.

        The paper's figures pick their points by name. More points, or other run lengths, do no harm.
        """
        for name, needed in paper.studies.items():
            given = self.studies[name].model_dump() if name in self.studies else None
            lacking = _lacking(needed.model_dump(), given, ("studies", name))
            if lacking:
                message = "must include what the paper's own config has there. Or set `paper: false`"
                raise KeyedError(lacking, message)


def load(
    files: Sequence[Path] = (),
    overrides: Mapping[str, Any] | None = None,
    *,
    origin: str = "--config",
    results: str | None = None,
) -> Config:
    """Read and check a config. Later files, then `overrides`, then `results` are merged over earlier ones.

    With no file, the config that reproduces the paper is read. An error names the file that has the wrong
    key, or `origin` for an override.
    """
    sources: list[tuple[str, Mapping[str, Any]]] = []
    for path in files or [shipped.PAPER_CONFIG]:
        try:
            sources.append((str(path), reader.read(path)))
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None
    sources += [(origin, overrides or {}), ("", {} if results is None else {"results": results})]
    try:
        return _checked(reduce(_merged, (data for _, data in sources), dict[str, Any]()))
    except KeyedError as error:
        blamed = ", ".join(filter(None, _sources_of(error.path, sources)))
        raise ConfigError(f"{blamed}: {error}" if blamed else str(error)) from None


def from_data(data: Mapping[str, Any]) -> Config:
    """Check a config that is given as the dicts, lists and strings that a file holds."""
    try:
        return _checked(data)
    except KeyedError as error:
        raise ConfigError(str(error)) from None


def _checked(data: Mapping[str, Any]) -> Config:
    with under():
        config = Config.model_validate(data)
        if config.paper:
            config.check_covers(Config.model_validate(reader.read(shipped.PAPER_CONFIG)))
    return config


def _sources_of(path: tuple[object, ...], sources: Sequence[tuple[str, Mapping[str, Any]]]) -> list[str]:
    """Name the config files or overrides that set the key at `path`, for an error message.

    That is the last of the `sources` for a value, and all of them for a section. A key that none gives is
    missing from its section, so the sources of that section are named.
    """
    found: list[str] = []
    for name, data in sources:
        for value in (value for keys, value in tree.walk(data) if keys == path):
            if path or value or not found:  # overrides that are empty give nothing
                found = [*found, name] if isinstance(value, Mapping) else [name]
    return found or _sources_of(path[:-1], sources)


def _merged(base: Mapping[str, Any], over: Mapping[str, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    """Merge `over` into `base`, section by section. A null removes a key.

    A section with another `kind` starts afresh, except that a cluster keeps its `dashboard`.
    """
    usual = "local" if path == ("cluster",) else None
    if _kind(over if "kind" in over else base, usual) != _kind(base, usual):
        has_dashboard = usual and "dashboard" in base and _kind(over, usual) != "address"
        base = {"dashboard": base["dashboard"]} if has_dashboard else {}
    merged = dict(base)
    for key, value in over.items():
        if (key in merged or key == "kind") and (value is None or value in reader.NULLS):
            merged.pop(key, None)
        elif isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
            merged[key] = _merged(merged[key], value, (*path, key))
        else:
            merged[key] = value
    return merged


def _kind(section: Mapping[str, Any], usual: str | None) -> str | None:
    """Return a config section's `kind`, or else `usual`. A study or potential named `kind` does not count."""
    kind = section.get("kind")
    is_given = isinstance(kind, str) and kind not in reader.NULLS
    return as_word(kind) if is_given else usual


def _lacking(needed: Any, given: Any, path: tuple[str, ...]) -> tuple[str, ...] | None:
    """Return the path of the first setting in the config `needed` that `given` lacks, or else None.

    `given` may have more values in a list, a larger `max_headway`, and another kernel, run length or number
    of replicas.
    """
    free = ("time", "warmup", "replicas", "rel_error", "max_replicas", "kernel")
    if needed is None or path[-1] in free:
        return None
    if isinstance(needed, dict) and isinstance(given, dict):
        return next(
            filter(None, (_lacking(needed[key], given.get(key), (*path, key)) for key in needed)), None
        )
    if isinstance(needed, list | tuple) and given:
        return None if all(each in given for each in needed) else path
    enough = path[-1] == "max_headway" and given >= needed
    return None if needed == given or enough else path
