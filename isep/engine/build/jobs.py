"""The one list of a run's jobs, and the one place that decides which are stale.

A job leaves a receipt in the results folder. So that folder knows by itself what is stale, whatever its file
times are, and wherever a run starts from.
"""

import json
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import msgpack

import isep
from isep import methods
from isep.config import figures
from isep.config.figures import Figures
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


class PictureJob(Job):
    """Makes files from stores, such as a figure or a table.

    Each file has a receipt of its own, which holds the fingerprints of the stores and the picture's revision.
    """

    def __init__(self, layout: Layout, folder: str, picture: Picture, inputs: Sequence[StoreJob]) -> None:
        super().__init__(layout, folder, picture.name, inputs)
        self.picture, self.rule = picture, picture.name

    @property
    def settings(self) -> dict[str, Any]:
        return {"revision": self.picture.revision}

    def receipt(self, file: Path) -> Path:
        return self.layout.hidden / "drawn" / label(self.folder) / f"{file.name}.receipt"

    def sources(self) -> str:
        """Describe the stores that it reads as they are now, and the code that reads them, in one line."""
        fingerprints = (str(integrity.fingerprint(job.store)) for job in self.inputs)
        return " ".join([*fingerprints, f"revision {self.picture.revision}"])

    def shows(self) -> str:
        """Give the text of the receipt of a file that is up to date."""
        return self.sources()

    def stale_outputs(self) -> list[Path]:
        shown = self.shows()
        return [file for file in self.outputs if not (file.exists() and _text(self.receipt(file)) == shown)]

    def check(self) -> str | None:
        if not all(map(Path.exists, self.outputs)):
            return "is missing" if not self.outputs[0].exists() else "is missing in another format"
        return (
            "shows other stores, or was drawn by other code or in another style"
            if self.stale_outputs()
            else None
        )


class FigureJob(PictureJob):
    """Draws one figure in the formats that the config asks for."""

    def __init__(
        self, layout: Layout, folder: str, picture: Picture, inputs: Sequence[StoreJob], section: Figures
    ) -> None:
        super().__init__(layout, folder, picture, inputs)
        self.rule, self.formats, self.style = f"plot_{self.name}", section.formats, section.style or {}
        self.outputs = [layout.figure(folder, self.name, ending) for ending in self.formats]

    @property
    def settings(self) -> dict[str, Any]:
        return super().settings | ({"style": self._style_digest} if self.style else {})

    @property
    def stores(self) -> dict[str, Path]:
        """The stores that it shows, by the names that its picture has for them."""
        return {job.name if job.folder == self.folder else str(job.method): job.store for job in self.inputs}

    def shows(self) -> str:
        return f"{self.sources()}\nstyle {self._style_digest}"

    def outdated_files(self, present: Container[str]) -> list[Path]:
        """List this figure's files, among the `present` names, whose stores have changed or will change.

        A file in a format that no run has drawn here is the user's own, and is not listed.
        """
        endings = [ending for ending in figures.FORMATS if f"{self.name}.{ending}" in present]
        files = [self.layout.figure(self.folder, self.name, ending) for ending in endings]
        # Earlier releases drew the usual formats, and kept no receipt for each file.
        files = [
            file for file in files if file.suffix[1:] in figures.USUAL_FORMATS or self.receipt(file).exists()
        ]
        if not files or any(job.reason for job in self.inputs):
            return files
        return [file for file in files if _text(self.receipt(file)).partition("\n")[0] != self.sources()]

    @property
    def _style_digest(self) -> str:
        return digest(json.dumps(self.style, sort_keys=True).encode())


class ClaimsJob(PictureJob):
    def __init__(self, layout: Layout, inputs: Sequence[StoreJob]) -> None:
        super().__init__(layout, PAPER_FOLDER, pictures.CLAIMS, inputs)
        self.outputs = (layout.paper / "claims.csv", layout.paper / "claims.md")


class DocumentJob(PictureJob):
    def __init__(self, layout: Layout, folder: str, document: Picture, inputs: Sequence[StoreJob]) -> None:
        super().__init__(layout, folder, document, inputs)
        self.outputs = (layout.document(folder, self.name),)


class TidyJob(Job):
    """Sets aside what the config no longer has. Other studies stay, as configs may share a folder.

    A figure that is no longer asked for stays for as long as it shows the present stores.
    """

    def __init__(self, layout: Layout, others: Sequence[Job], not_chosen: Sequence[FigureJob]) -> None:
        super().__init__(layout, next(iter(layout.methods)), "tidy", ())
        self.rule, self.outputs = self.name, [layout.hidden / f"tidy.{label(self.folder)}"]
        self._others = {(job.folder, job.rule): job for job in others}
        self._figures: dict[str, list[FigureJob]] = defaultdict(list)
        for job in (*others, *not_chosen):
            if isinstance(job, FigureJob):
                self._figures[job.folder].append(job)

    @cached_property
    def leftovers(self) -> list[Leftover]:
        return list(filter(None, map(self._leftover, self._figures)))

    def check(self) -> str | None:
        return "; ".join(each.reason for each in self.leftovers) or None

    def _leftover(self, folder: str) -> Leftover | None:
        """Collect the stores of removed methods, what was made from them, and outdated figures."""
        layout = self.layout

        def files(name: str) -> list[Path]:
            places = (layout.failures, layout.partial_store, layout.store)
            return [path for place in places if (path := place(folder, name)).exists()]

        def shows_what_is_gone(job: Job, reads: Sequence[str]) -> bool:
            return bool(set(reads) & set(gone) and job.own_reason)

        present = layout.methods.get(folder, {})
        gone = [
            kind.name for kind in methods.KINDS if present and kind.name not in present and files(kind.name)
        ]
        drawn, paths = {file.name for file in (layout.root / folder / "figures").glob("*")}, []
        for job in self._figures[folder]:
            is_redrawn = (folder, job.rule) in self._others and not shows_what_is_gone(job, job.picture.reads)
            paths += [file for file in job.outdated_files(drawn) if not (is_redrawn and file in job.outputs)]
        fits = [
            name
            for name, each in present.items()
            if shows_what_is_gone(self._others[folder, name], each.reads)
        ]
        documents = [each.name for kind in methods.KINDS if kind.name in gone for each in kind.documents]
        paths += [path for name in documents if (path := layout.document(folder, name)).exists()]
        # The stores go last: if the move is cut short, they show the next run what is still to do.
        paths += [path for name in (*fits, *reversed(gone)) for path in files(name)]
        reason = f"{folder} no longer has {', '.join(gone) or 'these figures, which are out of date'}"
        return Leftover(folder, reason, paths) if paths else None


class Jobs:
    """Every job of a config, each after those whose outputs it reads. Make a new list to look again."""

    def __init__(self, layout: Layout) -> None:
        self.layout, config = layout, layout.config
        stores: dict[str, StoreJob] = {}
        self.figures: list[PictureJob] = []
        not_chosen: list[FigureJob] = []

        def among(names: Sequence[str], study: str | None = None) -> list[StoreJob]:
            paths = (f"{study}/{name}" if study else name for name in names)
            return [stores[path] for path in paths if path in stores]

        def add(job: FigureJob, is_chosen: bool) -> None:
            (self.figures if is_chosen else not_chosen).append(job)

        for name, by_name in layout.methods.items():
            study = config.studies[name]
            section = figures.resolved(config.figures, study.figures)
            for method in by_name.values():
                stores[str(method)] = StoreJob(layout, method, among(method.reads, name))
            for kind in methods.KINDS:
                for each in kind.pictures:
                    job = FigureJob(layout, name, each, among(each.reads, name), section)
                    add(job, kind.name in by_name and each.is_chosen(study, section.only))
                for each in kind.documents if kind.name in by_name else ():
                    self.figures.append(DocumentJob(layout, name, each, among(each.reads, name)))
        self.stores = list(stores.values())
        if config.paper:
            section = figures.resolved(config.figures)
            for each in pictures.FIGURES:
                job = FigureJob(layout, PAPER_FOLDER, each, among(each.reads), section)
                add(job, section.only is None or each.name in section.only)
            self.figures.append(ClaimsJob(layout, self.stores))
        self.results: list[Job] = [*self.stores, *self.figures]
        self.tidy = TidyJob(layout, self.results, not_chosen)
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
