"""One run of the workflow. Everything that touches Snakemake's own objects is here."""

from __future__ import annotations

import errno
import logging
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

from isep import config
from isep.config import bundle
from isep.config.cluster import Local, parse_cluster
from isep.config.paths import is_writable
from isep.engine.cluster import commands
from isep.engine.sweep.driver import INTERRUPTED, say
from isep.engine.system import temporary
from isep.engine.workflow import clock, internals, lock, orphans
from isep.engine.workflow.builder import Builder
from isep.engine.workflow.layout import Layout
from isep.engine.workflow.survey import Survey, set_aside
from isep.errors import IsepError
from isep.methods import KINDS
from isep.methods.base import Swept

CONFIG_VARIABLE, RESULTS_VARIABLE = "ISEP_CONFIG", "ISEP_RESULTS"
SWEPT = [kind.name for kind in KINDS if issubclass(kind, Swept)]
IMMEDIATE = [kind.name for kind in KINDS if not issubclass(kind, Swept)]
_CORES_OF_A_REMOTE_JOB = 2
_CHATTER = re.compile(r"Select jobs to|Execute \d+ jobs|Exiting because a job")


class ReportedError(Exception):
    """Fails a job whose cause is told to the user in plain words, so Snakemake need not show a traceback."""


class Run:
    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        temporary.adopt(workflow.snakemake_tmp_dir)
        if workflow.sourcecache.runtime_cache:  # a remote job borrows that of its run
            temporary.adopt(workflow.sourcecache.runtime_cache.name)
        # Snakemake's own reading loses duplicate keys and misreads numbers, so the files are read again.
        files = [*filter(None, [os.environ.get(CONFIG_VARIABLE)]), *workflow.overwrite_configfiles]
        overrides = dict(workflow.config_settings.config or {})
        if RESULTS_VARIABLE in os.environ:
            overrides["results"] = os.environ[RESULTS_VARIABLE]
        try:
            self.layout = Layout(config.load(list(map(Path, files)), overrides))
        except IsepError as error:
            _exit(error)
        self._builder = Builder(self.layout)
        self._survey = Survey(self.layout)
        self._settling = threading.Lock()
        self._is_settled = False
        self._held = ExitStack()
        self._faults: list[str] = []
        self._started = time.monotonic()
        internals.leave_in_place(self.layout.targets())
        logging.getLogger("snakemake.logging").addFilter(_is_news)
        workflow.unlock = self._unlock  # --unlock has no hook, and Snakemake's own lock is off
        self._jobs_note: Path | None = None
        self._snakemake_execute, workflow.execute = workflow.execute, self._execute

    # What the rules ask for

    def receipt_pattern(self, name: str) -> str:
        return f"{self.layout.hidden}/receipts/{{label}}/{name}.{{digest}}"

    def log_pattern(self, stem: str) -> str:
        return f"{self.layout.hidden}/logs/{stem}.log"

    def receipt(self, wildcards: Any) -> str:
        pair = wildcards.study, wildcards.name
        receipt = self.layout.receipt(*pair)
        if not self._survey.is_current(*pair):
            self._force(receipt)
            self._force(self.layout.store(*pair))
        return str(receipt)

    def tidiness(self, wildcards: Any) -> list[str]:
        """Snakemake calls no hook if it has no job, so leftovers need one."""
        if not self._survey.leftovers:
            return []
        self._force(self.tidy_marker)
        return [str(self.tidy_marker)]

    @property
    def tidy_marker(self) -> Path:
        return self.layout.hidden / "tidy"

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
                self._force(drawing.files[0])
            return [str(self.layout.store(*pair)) for pair in drawing.sources]

        return stores

    def sweep_threads(self, wildcards: Any) -> int:
        """A local job only waits for the run's cluster. A remote one has a cluster of its own."""
        return _CORES_OF_A_REMOTE_JOB if self._is_remote else 1

    # What the rules do

    def build(self, name: str, wildcards: Any, threads: int, log: Any) -> None:
        study = self.layout.studies[wildcards.label]
        with self._job(log, f"{study}/{name}"):
            if self.layout.receipt(study, name).suffix != f".{wildcards.digest}":
                raise IsepError(f"the config of {study} has changed since this job was planned. Run again")
            self._plan_alone(study, name, threads)
            self._builder.build(study, name)

    def confirm(self, wildcards: Any, log: Any) -> None:
        """The method's job has put the store in place, unless a flag has left that job out."""
        study, name = wildcards.study, wildcards.name
        with self._job(log, f"{study}/{name}.zarr"):
            if not Survey(self.layout).is_current(study, name):
                raise IsepError(f"{self.layout.store(study, name)} is not up to date: it needs rule {name}")

    def tidy(self, log: Any) -> None:
        with self._job(log, "tidy"):
            pass  # `_settle` has done it, before any other job could replace a leftover

    def draw(self, wildcards: Any, outputs: Any, log: Any) -> None:
        with self._job(log, outputs[0]):
            self._builder.draw(self._folder(wildcards), Path(outputs[0]).stem)

    # Snakemake's hooks

    def start(self) -> None:
        try:
            if not self._workflow.execution_settings.use_threads:
                raise IsepError(
                    f"a workflow profile of your own needs the settings in {bundle.PROFILE}/config.yaml"
                )
            self._held.enter_context(lock.held(self.layout.root))
            self._note_jobs()
            self._builder.clear_drafts()
            self._settle()
            if not (self._is_remote or self._workflow.touch):
                self._start_work()
        except (IsepError, OSError) as error:
            _exit(error)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._interrupt)

    def succeed(self) -> None:
        from isep.engine.workflow import summary

        self._close()
        say(summary.describe(self.layout, time.monotonic() - self._started))

    def fail(self) -> None:
        self._close()
        if self._faults:
            sys.exit("\n".join(f"isep: {fault}" for fault in dict.fromkeys(self._faults)))

    @property
    def _is_remote(self) -> bool:
        return bool(self._workflow.remote_exec or self._workflow.non_local_exec)

    def _force(self, output: Path) -> None:
        self._workflow.dag.forcefiles.add(str(output))

    def _folder(self, wildcards: Any) -> str:
        return str(wildcards.get("study", self.layout.paper.name))

    def _jobs(self) -> dict[Path, Any]:
        """The jobs that are to run, by each of their outputs."""
        return {Path(file): job for job in self._workflow.dag.needrun_jobs() for file in job.output}

    def _settle(self) -> None:
        """Ready the results folder, once, before the first job. It needs no hook."""
        with self._settling:
            if self._is_settled or not self._workflow.is_main_process:
                return
            layout = self.layout
            for folder in (layout.paper, *(layout.root / study for study in layout.methods)):
                for link in filter(Path.is_symlink, (folder, folder / "figures")):
                    (link / ".isep-keep").touch()  # Snakemake removes empty folders, and fails at a link
            clock.pull_back(layout)
            if self.tidy_marker in self._jobs() and not self._workflow.touch:
                for news in set_aside(layout, self._survey.leftovers):
                    say(news)
            self._is_settled = True

    def _start_work(self) -> None:
        """All sweeps share one cluster, but for those to which --set-threads gives cores of their own."""
        layout, jobs, cores = self.layout, self._jobs(), self._workflow.cores
        sweeps = {pair: jobs[layout.receipt(*pair)] for pair in layout.pairs if layout.receipt(*pair) in jobs}
        own = {}
        if isinstance(layout.config.cluster, Local):
            chosen = self._workflow.resource_settings.overwrite_threads
            own = {
                pair: job.threads for pair, job in sweeps.items() if pair[1] in SWEPT and job.name in chosen
            }
        shared = [pair for pair in sweeps if pair not in own]
        self._builder.start(shared, layout.config.cluster, max(1, cores - sum(own.values())))
        self._builder.painters.hire(sum(file.suffix == ".png" for file in jobs), cores)

    def _plan_alone(self, study: str, name: str, cores: int) -> None:
        """Does nothing if `start` has planned it. Else this job has workers for its own threads."""
        own = parse_cluster({"save_every": self.layout.config.cluster.save_every, "dashboard": "off"})
        self._builder.start([(study, name)], own, cores)

    def _execute(self, *, executor_plugin: Any, **settings: Any) -> None:
        """Orphans must end before the plan is made, also if it has no job. No hook comes that early."""
        if not is_writable(Path(".snakemake"), private=False):
            _exit(
                IsepError(f"Snakemake cannot write to {Path.cwd()}/.snakemake: start from a writable folder")
            )
        if self._workflow.is_main_process and not executor_plugin.common_settings.dryrun_exec:
            try:
                orphans.stop(self.layout.root)
            except (IsepError, OSError) as error:
                _exit(error)
        all_have_finished = False
        try:
            self._snakemake_execute(executor_plugin=executor_plugin, **settings)
            all_have_finished = not self._workflow.remote_execution_settings.immediate_submit
        finally:
            if self._jobs_note:
                orphans.forget(self._jobs_note, all_have_finished)

    def _note_jobs(self) -> None:
        if self._workflow.executor_plugin.name != "slurm":
            return
        executor, clusters = self._workflow.scheduler._executor, []
        for job in self._workflow.dag.needrun_jobs():
            if not job.is_local:
                asked = job.resources.get
                named = asked("cluster") or asked("clusters") or asked("slurm_cluster")
                clusters.append(str(named) if named else commands.destination("slurm"))
        if clusters:
            self._jobs_note = orphans.note(self.layout.root, executor.run_uuid, clusters)
            temporary.adopt(executor.tmpdir)

    def _unlock(self) -> None:
        try:
            say(lock.clear(self.layout.root))
        except OSError as error:
            _exit(error)

    def _interrupt(self, number: int, frame: Any) -> NoReturn:
        """Snakemake waits for running jobs, so they must be told first."""
        self._faults.append(INTERRUPTED)
        for driver in self._builder.drivers:
            driver.interrupt()
        raise KeyboardInterrupt

    def _close(self) -> None:
        for driver in self._builder.drivers:
            driver.close()
        self._held.close()

    @contextmanager
    def _job(self, log: Any, what: str) -> Iterator[None]:
        start = time.monotonic()
        try:
            self._settle()
            yield
            Path(log[0]).write_text(f"{what}: done in {time.monotonic() - start:.1f} s\n", encoding="utf-8")
        except (IsepError, OSError) as error:
            self._faults.append(_explain(error))
            with suppress(OSError):
                Path(log[0]).write_text(f"{what}: {_explain(error)}\n", encoding="utf-8")
            if self._workflow.execution_settings.no_hooks:
                say(f"isep: {_explain(error)}")
            raise ReportedError from None


def _explain(error: Exception) -> str:
    if not isinstance(error, OSError):
        return str(error)
    place = f" at {error.filename}" if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"the disk is full{place} ({error.strerror}). Saved work is kept: make room, and run again"
    return f"cannot use the results folder{place}: {error.strerror or error}"


def _exit(error: Exception) -> NoReturn:
    sys.exit(f"isep: {_explain(error)}")


def _is_news(record: logging.LogRecord) -> bool:
    """Snakemake's chatter would break up the progress bar."""
    message = str(record.msg)
    return ReportedError.__name__ not in message and not _CHATTER.match(message)
