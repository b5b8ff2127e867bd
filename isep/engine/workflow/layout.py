"""What a config makes, and where it goes."""

import hashlib
import json
import os
import re
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import isep
from isep import methods
from isep.config.paths import expanded
from isep.config.schema import PAPER_FOLDER, Config
from isep.engine.storage import formats
from isep.errors import ConfigError
from isep.methods.base import Method

FORMATS = ("pdf", "png")

PAPER_FIGURES = {
    "fig1_fundamental": ("model1/theory",),
    "fig2_jump_length": ("model1/theory",),
    "fig3_gaussian": ("model2/theory",),
    "fig4_headway": ("model2/theory",),
    "fig5_validation": ("validation/theory", "validation/canonical", "validation/kmc"),
    "finite_size": tuple(f"finite_size/{name}" for name in ("theory", "canonical", "kmc", "convergence")),
    "starts": ("starts/theory", "starts/kmc"),
}
"""The stores that each one reads."""


class Drawing(NamedTuple):
    """Files that are made from stores: a figure, or the table of claims."""

    files: tuple[Path, ...]
    sources: list[tuple[str, str]]
    receipt: Path
    """Holds the fingerprints of the stores that they were made from."""


class Layout:
    """A store is current when its receipt exists, whose name has a digest of all that decides the store.

    The receipt holds the fingerprint of the store that was written for it.
    So the results folder knows by itself what is stale, wherever the workflow is started from.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.root = expanded(config.results)
        if not self.root.name:  # Snakemake does not match ./x with x
            self.root = self.root.absolute()
        try:
            os.fsencode("/".join(config.studies))
        except UnicodeEncodeError:  # the isep command sees to it by itself in an ASCII locale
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
        self.studies = {label(study): study for study in config.studies}
        """By label."""

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The study and the name of every store."""
        return [(study, name) for study in self.methods for name in self.stores(study)]

    def stores(self, study: str) -> list[str]:
        return list(self.methods[study])

    def figures(self, study: str) -> dict[str, list[str]]:
        """Each figure of a study, with the stores that it reads."""
        return {
            picture.name: [name for name in picture.reads if name in self.methods[study]]
            for method in self.methods[study].values()
            for picture in method.pictures
            if picture.is_wanted(method.study)
        }

    def sources(self, study: str, name: str) -> list[str]:
        """The stores that this one is made from."""
        return [each for each in self.methods[study][name].reads if each in self.methods[study]]

    def store(self, study: str, name: str) -> Path:
        return self.root / study / f"{name}.zarr"

    def receipt(self, study: str, name: str) -> Path:
        return self.hidden / "receipts" / label(study) / f"{name}.{self._digests[study, name]}"

    def receipts(self, study: str, name: str) -> list[Path]:
        """Those that exist, outdated or not."""
        return list(self.receipt(study, name).parent.glob(f"{name}.*"))

    def figure(self, study: str, name: str, ending: str) -> Path:
        return self.root / study / "figures" / f"{name}.{ending}"

    def aside(self, study: str) -> Path:
        return self.root / study / "set_aside"

    def saved(self, name: str) -> Path:
        return self.hidden / "saved" / "v1" / name

    def failures(self, study: str, name: str) -> Path:
        return self.root / study / f"{name}.failed.json"

    @cached_property
    def drawings(self) -> dict[tuple[str, str], Drawing]:
        """By the folder, which is a study's or the paper's, and the name."""
        sources = {
            (study, figure): [(study, name) for name in names]
            for study in self.methods
            for figure, names in self.figures(study).items()
        }
        if self.config.paper:
            for figure, paths in PAPER_FIGURES.items():
                sources[PAPER_FOLDER, figure] = [(Path(path).parent.name, Path(path).name) for path in paths]
            sources[PAPER_FOLDER, "claims"] = self.pairs
        claims = (self.paper / "claims.csv", self.paper / "claims.md")
        return {
            (folder, name): Drawing(
                claims if name == "claims" else tuple(self.figure(folder, name, end) for end in FORMATS),
                pairs,
                self.hidden / "drawn" / label(folder) / name,
            )
            for (folder, name), pairs in sources.items()
        }

    def targets(self) -> list[str]:
        paths = [place(*pair) for pair in self.pairs for place in (self.receipt, self.store)]
        paths += [file for drawing in self.drawings.values() for file in drawing.files]
        return list(map(str, paths))

    @cached_property
    def _digests(self) -> dict[tuple[str, str], str]:
        digests: dict[tuple[str, str], str] = {}
        for study, by_name in self.methods.items():
            for name, method in by_name.items():
                code = [isep.__version__, formats.STORE, method.revision]
                sources = [digests[study, each] for each in self.sources(study, name)]
                digests[study, name] = _digest(json.dumps([code, name, method.config, sources]))
        return digests


def label(study: str) -> str:
    """A stand-in for the name that is safe in any shell, since an executor puts wildcards in commands."""
    safe = re.sub(r"\W", "_", study, flags=re.ASCII)
    return safe if safe == study else f"{safe}-{_digest(study)[:8]}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
