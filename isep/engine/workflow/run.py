"""What the rules of one config ask for, and what they do."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from isep.config.cluster import Local, parse_cluster
from isep.engine.build import clock
from isep.engine.build.faults import explain
from isep.engine.workflow import internals
from isep.engine.workflow.builder import Builder
from isep.engine.workflow.chatter import ReportedError
from isep.engine.workflow.layout import Layout, label
from isep.engine.workflow.survey import Survey
from isep.errors import IsepError
from isep.methods import KINDS
from isep.methods.base import Swept

if TYPE_CHECKING:
    from isep.engine.workflow.session import Session

SWEPT = [kind.name for kind in KINDS if issubclass(kind, Swept)]
IMMEDIATE = [kind.name for kind in KINDS if not issubclass(kind, Swept)]
_CORES_OF_A_REMOTE_JOB = 2


class Run:
    def __init__(self, session: Session, layout: Layout) -> None:
        self.layout = layout
        self.builder = Builder(layout)
        self.has_begun = False
        self._session, self._workflow = session, session.workflow
        self._survey = Survey(layout)
        self._beginning = threading.Lock()
        internals.leave_in_place(layout.targets())

    # What the rules ask for

    def receipt_pattern(self, name: str) -> str:
        return f"{self.layout.hidden}/receipts/{{label}}/{name}.{{digest}}"

    def log_pattern(self, stem: str) -> str:
        return f"{self.layout.hidden}/logs/{stem}.log"

    def labels_with(self, store: str) -> str:
        """This and the next two are constraints on wildcards. They leave all other paths to other rules."""
        return _one_of(label(study) for study, name in self.layout.pairs if name == store)

    def studies_with(self, figure: str) -> str:
        return _one_of(study for study, name in self.layout.drawings if name == figure)

    def store_constraints(self) -> dict[str, str]:
        return {"study": _one_of(self.layout.methods), "name": _one_of(name for _, name in self.layout.pairs)}

    def receipt(self, wildcards: Any) -> str:
        pair = wildcards.study, wildcards.name
        if wildcards.name not in self.layout.methods[wildcards.study]:
            raise IsepError(f"the study {wildcards.study} has no {wildcards.name} in its config")
        receipt = self.layout.receipt(*pair)
        if not self._survey.is_current(*pair):
            self._workflow.force(receipt)
            self._workflow.force(self.layout.store(*pair))
        return str(receipt)

    def tidiness(self, wildcards: Any) -> list[str]:
        """Snakemake calls no hook if it has no job, so leftovers need one."""
        if not self._survey.leftovers:
            return []
        self._workflow.force(self.tidy_marker)
        return [str(self.tidy_marker)]

    @property
    def tidy_marker(self) -> Path:
        """Each config has its own, as several modules may share a folder."""
        return self.layout.hidden / f"tidy.{label(next(iter(self.layout.methods), ''))}"

    def stores_behind(self, name: str) -> Callable[[Any], list[str]]:
        def stores(wildcards: Any) -> list[str]:
            study = self.layout.studies[wildcards.label]
            return [str(self.layout.store(study, each)) for each in self.layout.sources(study, name)]

        return stores

    def sources(self, name: str) -> Callable[[Any], list[str]]:
        """The stores behind a study's figure, or without that wildcard behind a result of the paper."""

        def stores(wildcards: Any) -> list[str]:
            drawing = self.layout.drawings[self._folder(wildcards), name]
            if not self._survey.is_drawn(drawing):
                self._workflow.force(drawing.files[0])
            return [str(self.layout.store(*pair)) for pair in drawing.sources]

        return stores

    def sweep_threads(self, wildcards: Any) -> int:
        """A local job only waits for the run's cluster. A remote one has a cluster of its own."""
        return _CORES_OF_A_REMOTE_JOB if self._workflow.is_remote() else 1

    # What the rules do

    def build(self, outputs: Any, wildcards: Any, threads: int, log: Any) -> None:
        study, name = self.layout.studies[wildcards.label], Path(outputs[0]).stem
        with self._job(log, f"{study}/{name}"):
            if self.layout.receipt(study, name).suffix != f".{wildcards.digest}":
                raise IsepError(f"the config of {study} has changed since this job was planned. Run again")
            self._plan_alone(study, name, threads)
            self.builder.build(study, name)

    def confirm(self, wildcards: Any, log: Any) -> None:
        """The method's job has put the store in place, unless a flag has left that job out."""
        study, name = wildcards.study, wildcards.name
        with self._job(log, f"{study}/{name}.zarr"):
            if not Survey(self.layout).is_current(study, name):
                raise IsepError(f"{self.layout.store(study, name)} is not up to date: it needs rule {name}")

    def tidy(self, log: Any) -> None:
        with self._job(log, "tidy"):
            pass  # `begin` has done it, before any other job could replace a leftover

    def draw(self, wildcards: Any, outputs: Any, log: Any) -> None:
        with self._job(log, outputs[0]):
            self.builder.draw(self._folder(wildcards), Path(outputs[0]).stem)

    # What the session asks for

    def jobs(self) -> dict[Path, Any]:
        """Those of its jobs that are to run, by each of their outputs."""
        own = (job for job in self._workflow.jobs() if internals.globals_of(job).get("RUN") is self)
        return {Path(file): job for job in own for file in job.output}

    def begin(self) -> None:
        """Ready the results folder, once, before the first job. It needs no hook."""
        with self._beginning:
            if self.has_begun or not self._workflow.is_main_process():
                return
            layout = self.layout
            if self._workflow.has_hooks():
                self._session.hold(self.builder)
            for folder in (layout.paper, *(layout.root / study for study in layout.methods)):
                for link in filter(Path.is_symlink, (folder, folder / "figures")):
                    (link / ".isep-keep").touch()  # Snakemake removes empty folders, and fails at a link
            clock.pull_back(layout)
            if self.tidy_marker in self.jobs() and not self._workflow.only_touches():
                self.builder.set_aside(self._survey.leftovers)
            self.has_begun = True

    def start_work(self) -> None:
        """All sweeps share one cluster, but for those to which --set-threads gives cores of their own."""
        layout, jobs, cores = self.layout, self.jobs(), self._workflow.cores()
        sweeps = {pair: jobs[layout.receipt(*pair)] for pair in layout.pairs if layout.receipt(*pair) in jobs}
        own = {}
        if isinstance(layout.config.cluster, Local):
            chosen = self._workflow.rules_with_set_threads()
            own = {
                pair: job.threads for pair, job in sweeps.items() if pair[1] in SWEPT and job.name in chosen
            }
        shared = [pair for pair in sweeps if pair not in own]
        self.builder.start(shared, layout.config.cluster, max(1, cores - sum(own.values())))
        self.builder.painters.hire(sum(file.suffix == ".png" for file in jobs), cores)

    def _plan_alone(self, study: str, name: str, cores: int) -> None:
        """Does nothing if `start_work` has planned it. Else this job has workers for its own threads."""
        own = parse_cluster({"save_every": self.layout.config.cluster.save_every, "dashboard": "off"})
        self.builder.start([(study, name)], own, cores)

    def _folder(self, wildcards: Any) -> str:
        return str(wildcards.get("study", self.layout.paper.name))

    @contextmanager
    def _job(self, log: Any, what: str) -> Iterator[None]:
        start = time.monotonic()
        try:
            self.begin()
            yield
            Path(log[0]).write_text(f"{what}: done in {time.monotonic() - start:.1f} s\n", encoding="utf-8")
        except (IsepError, OSError) as error:
            self._session.report(explain(error))
            with suppress(OSError):
                Path(log[0]).write_text(f"{what}: {explain(error)}\n", encoding="utf-8")
            raise ReportedError from None


def _one_of(names: Iterable[str]) -> str:
    """A regular expression with no brace, comma or space, which Snakemake would read as its own."""
    spelled = (
        "".join(each if each.isalnum() else f"\\U{ord(each):08x}" for each in name)
        for name in dict.fromkeys(names)
    )
    return f"(?:{'|'.join(spelled) or '(?!)'})"
