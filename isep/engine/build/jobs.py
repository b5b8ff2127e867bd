"""The one list of a run's jobs, and the one place that decides which are stale.

A job leaves a receipt in the results folder. So that folder knows by itself what is stale, whatever its file
times are, and wherever a run starts from.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import msgpack

import isep
from isep import methods
from isep.engine.build.layout import Layout, digest, label
from isep.engine.build.leftovers import Leftover
from isep.engine.config import PAPER_FOLDER
from isep.engine.storage import formats, integrity
from isep.methods.base import Method, Picture, Swept
from isep.paper import pictures

_LONGEST_SETTING = 200


class Job(ABC):
    rule: str
    outputs: Sequence[Path]

    def __init__(self, layout: Layout, folder: str, name: str, inputs: Sequence["StoreJob"]) -> None:
        self.layout, self.folder, self.name, self.inputs = layout, folder, name, inputs

    def __str__(self) -> str:
        return str(self.outputs[0])

    @property
    def log(self) -> Path:
        return self.layout.log(self.folder, self.rule)

    @property
    def settings(self) -> dict[str, Any]:
        """What decides its outputs, besides its inputs."""
        return {}

    @abstractmethod
    def check(self) -> str | None:
        """Look at the disk. Returns what is wrong with its outputs just now, if anything."""

    @cached_property
    def own_reason(self) -> str | None:
        """`check`, as it was when first asked. So a run does just what it has planned."""
        return self.check()

    @cached_property
    def reason(self) -> str | None:
        """Why it has to run. None if its outputs are up to date."""
        return self.own_reason or next((f"waits for {each}" for each in self.inputs if each.reason), None)


class StoreJob(Job):
    """Its receipt is named after all that decides the store, and holds the store's fingerprint."""

    def __init__(self, layout: Layout, method: Method, inputs: Sequence["StoreJob"]) -> None:
        super().__init__(layout, method.study_name, method.name, inputs)
        self.method, self.rule, self.store = method, method.name, layout.store(self.folder, self.name)
        self.outputs = [self.store]

    @property
    def is_sweep(self) -> bool:
        return isinstance(self.method, Swept)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The study's keys that it depends on, with a digest in place of a long value."""
        config = self.method.config
        given = {"seed": config["seed"], **config["studies"][self.folder], "code": self._code}
        texts = {key: json.dumps(value).encode() for key, value in given.items()}
        return {
            key: given[key] if len(text) <= _LONGEST_SETTING else digest(text) for key, text in texts.items()
        }

    @cached_property
    def digest(self) -> str:
        deciding = [self._code, self.name, self.method.config, [job.digest for job in self.inputs]]
        # JSON takes over a second to write a genome's numbers. `default` takes integers beyond 64 bits.
        return digest(msgpack.packb(deciding, default=str, unicode_errors="surrogatepass"))

    @property
    def receipt(self) -> Path:
        return self.layout.hidden / "receipts" / label(self.folder) / f"{self.name}.{self.digest}"

    def receipts(self) -> list[Path]:
        """Those that exist, outdated or not."""
        return list(self.receipt.parent.glob(f"{self.name}.*"))

    def check(self) -> str | None:
        if not self.store.exists():
            return "is missing"
        is_vouched_for = integrity.fingerprint(self.store) == _text(self.receipt)
        return self.fault() or (None if is_vouched_for else "was made with other settings, or by other code")

    def fault(self) -> str | None:
        """Why the store is not the one that was written here. Receipts of release 1.0.0 cannot tell."""
        written = set(filter(None, map(_text, self.receipts())))
        if not (written and self.store.exists()):
            return None
        fingerprint = integrity.fingerprint(self.store)
        if fingerprint and (damage := integrity.damage(self.store)):
            return f"is damaged ({damage})"
        return None if fingerprint in written else "is not the store that was written here"

    @property
    def _code(self) -> list[Any]:
        return [isep.__version__, formats.STORE, self.method.revision]


class FigureJob(Job):
    """Its receipt holds the fingerprints of the stores that it shows, and its revision."""

    def __init__(self, layout: Layout, folder: str, picture: Picture, inputs: Sequence[StoreJob]) -> None:
        super().__init__(layout, folder, picture.name, inputs)
        self.picture, self.rule, self.outputs = picture, f"plot_{self.name}", layout.figure(folder, self.name)
        self.receipt = layout.hidden / "drawn" / label(folder) / self.name

    @property
    def settings(self) -> dict[str, Any]:
        return {"revision": self.picture.revision}

    def shows(self) -> str:
        """What its receipt must hold. One from before there were revisions counts as the first."""
        lines, revision = (
            [str(integrity.fingerprint(job.store)) for job in self.inputs],
            self.picture.revision,
        )
        return "\n".join(lines if revision == 1 else [*lines, f"revision {revision}"])

    def check(self) -> str | None:
        if not all(map(Path.exists, self.outputs)):
            return "is missing"
        return (
            None if _text(self.receipt) == self.shows() else "shows other stores, or was drawn by other code"
        )


class ClaimsJob(FigureJob):
    def __init__(self, layout: Layout, inputs: Sequence[StoreJob]) -> None:
        super().__init__(layout, PAPER_FOLDER, pictures.CLAIMS, inputs)
        self.rule, self.outputs = self.name, (layout.paper / "claims.csv", layout.paper / "claims.md")


class DocumentJob(FigureJob):
    def __init__(self, layout: Layout, folder: str, document: Picture, inputs: Sequence[StoreJob]) -> None:
        super().__init__(layout, folder, document, inputs)
        self.rule, self.outputs = self.name, (layout.document(folder, self.name),)


class TidyJob(Job):
    """Sets aside what the config no longer has. Other studies stay, as configs may share a folder."""

    def __init__(self, layout: Layout, others: Sequence[Job]) -> None:
        super().__init__(layout, next(iter(layout.methods)), "tidy", ())
        self.rule, self.outputs = self.name, [layout.hidden / f"tidy.{label(self.folder)}"]
        self._others = {(job.folder, job.rule): job for job in others}

    @cached_property
    def leftovers(self) -> list[Leftover]:
        return list(filter(None, map(self._leftover, self.layout.methods)))

    def check(self) -> str | None:
        return "; ".join(each.reason for each in self.leftovers) or None

    def _leftover(self, study: str) -> Leftover | None:
        """The stores of methods that were taken out, with the fits and figures that are made from them."""
        layout = self.layout

        def files(name: str) -> list[Path]:
            places = (layout.failures, layout.partial_store, layout.store)
            return [path for place in places if (path := place(study, name)).exists()]

        def is_outdated(rule: str, reads: Sequence[str]) -> bool:
            job = self._others.get((study, rule))
            return job is None or bool(set(reads) & set(gone) and job.own_reason)

        gone = [
            kind.name for kind in methods.KINDS if kind.name not in layout.methods[study] and files(kind.name)
        ]
        figures = [
            name for name, each in methods.pictures().items() if is_outdated(f"plot_{name}", each.reads)
        ]
        fits = [name for name, each in layout.methods[study].items() if is_outdated(name, each.reads)]
        paths = [path for name in figures for path in layout.figure(study, name) if path.exists()]
        documents = [each.name for kind in methods.KINDS if kind.name in gone for each in kind.documents]
        paths += [path for name in documents if (path := layout.document(study, name)).exists()]
        # The stores go last: if the move is cut short, they show the next run what is still to do.
        paths += [path for name in (*fits, *reversed(gone)) for path in files(name)]
        reason = f"{study} no longer has {', '.join(gone) or 'these figures'}"
        return Leftover(study, reason, paths) if paths else None


class Jobs:
    """Every job of a config, each after those whose outputs it reads. Make a new list to look again."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        stores: dict[str, StoreJob] = {}
        self.figures: list[FigureJob] = []

        def among(names: Sequence[str], study: str | None = None) -> list[StoreJob]:
            paths = (f"{study}/{name}" if study else name for name in names)
            return [stores[path] for path in paths if path in stores]

        for study, by_name in layout.methods.items():
            for method in by_name.values():
                stores[str(method)] = StoreJob(layout, method, among(method.reads, study))
            for method in by_name.values():
                wanted = (each for each in method.pictures if each.is_wanted(method.study))
                self.figures += [FigureJob(layout, study, each, among(each.reads, study)) for each in wanted]
                self.figures += [
                    DocumentJob(layout, study, each, among(each.reads, study)) for each in method.documents
                ]
        self.stores = list(stores.values())
        if layout.config.paper:
            self.figures += [
                FigureJob(layout, PAPER_FOLDER, each, among(each.reads)) for each in pictures.FIGURES
            ]
            self.figures.append(ClaimsJob(layout, self.stores))
        self.results: list[Job] = [*self.stores, *self.figures]
        self.tidy = TidyJob(layout, self.results)
        self._by_key = {(job.folder, job.rule): job for job in (self.tidy, *self.results)}

    def __iter__(self) -> Iterator[Job]:
        return iter(self._by_key.values())

    def __getitem__(self, folder_and_rule: tuple[str, str]) -> Any:
        return self._by_key[folder_and_rule]


def _text(receipt: Path) -> str:
    try:
        return receipt.read_text(encoding="ascii", errors="replace")
    except FileNotFoundError:
        return ""
