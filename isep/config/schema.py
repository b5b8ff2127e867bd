"""The whole config."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from isep.config import names, pasted
from isep.config.cluster import parse_cluster
from isep.config.messages import KeyedError, Section, under
from isep.config.study import Study
from isep.model.values import Whole
from isep.simulation.ring.ensemble import MAX_SEED

MAX_STUDIES = 500
PAPER_FOLDER = "paper"


def _studies(entries: Any) -> dict[str, Study]:
    """One at a time, so that the first fault ends the work."""
    from isep import methods  # their sections are made of this package's parts

    entries = names.named(entries, "{example: {I: 2, rho: 0.3}}")
    if len(entries) > MAX_STUDIES:
        raise ValueError(f"may have at most {MAX_STUDIES} entries, not {len(entries):,}")
    studies = {}
    for name, entry in entries.items():
        with under(name):
            studies[name] = methods.study(entry)
    return studies


class Config(Section):
    seed: Annotated[Whole, Field(ge=0, le=MAX_SEED)] = 0
    results: Annotated[str, BeforeValidator(lambda path: str(path) if type(path) is int else path)] = (
        "results"
    )
    paper: bool = False
    cluster: Annotated[Any, PlainValidator(parse_cluster)] = Field(default_factory=lambda: parse_cluster({}))
    studies: Annotated[dict[str, Study], PlainValidator(_studies)]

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

    def check_covers(self, paper: Self) -> None:
        """The paper's figures pick their points by name. More points, or other run lengths, do no harm."""
        for name, needed in paper.studies.items():
            given = self.studies[name].model_dump() if name in self.studies else None
            lacking = _lacking(needed.model_dump(), given, ("studies", name))
            if lacking:
                message = "must include what the paper's own config has there. Or set `paper: false`"
                raise KeyedError(lacking, message)


def _lacking(needed: Any, given: Any, path: tuple[str, ...]) -> tuple[str, ...] | None:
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
