"""Pair a checked config with the paths of everything in its results folder."""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from isep import methods
from isep.config.paths import expanded
from isep.engine import config
from isep.engine.config import PAPER_FOLDER, Config
from isep.errors import ConfigError
from isep.methods.base import Method


class Layout:
    """A checked config, the methods of its studies, and the paths of their stores, figures and logs."""

    @classmethod
    def load(
        cls,
        sources: Sequence[Path | None] | Mapping[str, Any],
        overrides: Mapping[str, Any] | None = None,
        results: str | None = None,
        origin: str = "--config",
    ) -> Self:
        """Read and check a config, given as a dict or as files of which later ones win.

        With no file, the config that reproduces the paper is read. `overrides` are merged over the files, and
        `origin` names their source in an error. `results` replaces the config's results folder.
        """
        if isinstance(sources, Mapping):
            return cls(config.from_data({**sources, **({} if results is None else {"results": results})}))
        return cls(config.load(list(filter(None, sources)), overrides, origin=origin, results=results))

    def __init__(self, config: Config) -> None:
        self.config = config
        self.root = expanded(config.results)
        if not self.root.name:  # Snakemake does not match ./x with x
            self.root = self.root.absolute()
        try:
            os.fsencode("/".join(config.studies))
        except UnicodeEncodeError:  # the command `isep` avoids this by restarting in UTF-8
            raise ConfigError("studies: this locale cannot spell every name: set PYTHONUTF8=1") from None
        for place in (self.root, *self.root.parents, *(self.root / study for study in config.studies)):
            if place.is_file():
                raise ConfigError(f"results: {place} is a file, where a folder is needed")
            if place.is_symlink() and not place.exists():
                raise ConfigError(f"results: {place} is a link to {place.readlink()}, which does not exist")
        self.hidden = self.root / ".isep"
        self.cluster_log = self.hidden / "logs" / "cluster.log"
        self.paper = self.root / PAPER_FOLDER
        self.methods: dict[str, dict[str, Method]] = {study: {} for study in config.studies}
        for method in methods.of(config):
            self.methods[method.study_name][method.name] = method

    def output_folders(self) -> list[Path]:
        """List the folders in which this config's jobs put their stores and figures."""
        homes = (self.paper, *(self.root / study for study in self.methods))
        return [folder for home in homes for folder in (home, home / "figures")]

    def store(self, study: str, name: str) -> Path:
        return self.root / study / f"{name}.zarr"

    def partial_store(self, study: str, name: str) -> Path:
        return self.store(study, f"{name}.partial")

    def failures(self, study: str, name: str) -> Path:
        return self.root / study / f"{name}.failed.json"

    def figure(self, folder: str, name: str, ending: str) -> Path:
        return self.root / folder / "figures" / f"{name}.{ending}"

    def document(self, study: str, name: str) -> Path:
        return self.root / study / f"{name}.yaml"

    def aside(self, study: str) -> Path:
        """Return the folder into which a study's outdated results are moved."""
        return self.root / study / "set_aside"

    def checkpoints(self, name: str) -> Path:
        """Return the folder of a method's checkpoints, which all studies share."""
        return self.hidden / "saved" / "v1" / name

    def log(self, folder: str, name: str) -> Path:
        return self.hidden / "logs" / folder / f"{name}.log"

    def benchmark(self, folder: str, name: str) -> Path:
        return self.hidden / "benchmarks" / folder / f"{name}.tsv"


def label(study: str) -> str:
    """Return a form of a study's name that is safe in any shell, and differs from that of any other name."""
    safe = re.sub(r"\W", "_", study, flags=re.ASCII)
    return safe if safe == study else f"{safe}-{digest(study.encode())[:8]}"


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
