"""One Snakemake process, from our Snakefile to the summary. Modules may give it several configs."""

from __future__ import annotations

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from isep.config.paths import is_writable
from isep.engine.build import lock, orphans
from isep.engine.build.faults import explain
from isep.engine.cluster import commands
from isep.engine.snakemake import configs
from isep.engine.sweep.driver import INTERRUPTED
from isep.engine.sweep.progress import say
from isep.engine.system import temporary
from isep.engine.workflow import chatter, internals
from isep.engine.workflow.builder import Builder
from isep.engine.workflow.layout import Layout
from isep.engine.workflow.run import Run
from isep.errors import IsepError


class Session:
    _by_workflow: ClassVar[dict[int, Session]] = {}

    @classmethod
    def of(cls, workflow: Any) -> Session:
        """Each `use rule` reads the Snakefile anew."""
        if id(workflow) not in cls._by_workflow:
            cls._by_workflow[id(workflow)] = cls(internals.Workflow(workflow))
        return cls._by_workflow[id(workflow)]

    def __init__(self, workflow: internals.Workflow) -> None:
        self.workflow = workflow
        self._is_guest = workflow.is_nested()
        """In a user's workflow, whose targets, signals and output are not ours to change."""
        self._runs: dict[str, Run] = {}
        self._earlier_target: str | None = None
        self._held, self._folders, self._holding = ExitStack(), set[Path](), threading.Lock()
        self._notes: list[Path] = []
        self._faults: list[str] = []
        self._started = time.monotonic()
        for folder in workflow.temporary_folders():
            temporary.adopt(folder)
        internals.run_in_threads(lambda names: names.get("RUN") in self._runs.values())
        workflow.on_unlock(self._unlock)
        workflow.around_execution(self._execution)

    # What the Snakefile calls

    def enter(self, given: Any) -> Run:
        self._earlier_target = self.workflow.default_target()
        with _plain_faults():
            workflow = self.workflow
            config = configs.of_module(workflow, given) if self._is_guest else configs.of_command(workflow)
            if repr(given) not in self._runs:
                self._runs[repr(given)] = Run(self, Layout(config))
        return self._runs[repr(given)]

    def name_of_all(self) -> str:
        """`include:` cannot rename rules, and most workflows have an `all` of their own."""
        return "isep_all" if self._is_guest and not self.workflow.is_module() else "all"

    def leave(self) -> None:
        if self._is_guest:
            ours = self.workflow.full_name(self.name_of_all())
            self.workflow.yield_default_target(self._earlier_target, ours)

    # What its runs call

    def hold(self, builder: Builder) -> None:
        """Modules that share a results folder share its lock."""
        folder = builder.layout.root.resolve()
        with self._holding:
            if folder in self._folders:
                builder.clear_drafts()
            else:
                self._held.enter_context(builder.holding())
                self._folders.add(folder)

    def report(self, fault: str) -> None:
        self._faults.append(fault)
        if not self.workflow.has_hooks():
            say(f"isep: {fault}")

    # What Snakemake calls

    @contextmanager
    def _execution(self, executor: Any) -> Iterator[None]:
        workflow = self.workflow
        is_real = workflow.is_main_process() and not executor.dryrun_exec
        is_quiet = is_real and not (self._is_guest or workflow.wants_detail() or executor.non_local_exec)
        chatter.hide_false_alarms()
        if not self._is_guest:
            chatter.hide_steps()
        if is_quiet:
            chatter.hide_all_but_faults(lambda: bool(self._faults))
        with _plain_faults():
            if not is_writable(Path(".snakemake"), private=False):
                raise IsepError(
                    f"Snakemake cannot write to {Path.cwd()}/.snakemake: start from a writable folder"
                )
            for run in self._runs.values() if is_real else ():
                orphans.stop(run.layout.root)  # before the plan is made, also if it has no job
        for name, wrapper in (
            ("onstart", self._start),
            ("onsuccess", self._succeed),
            ("onerror", self._fail),
        ):
            workflow.around_hook(name, wrapper)
        all_have_finished = False
        try:
            yield
            all_have_finished = not workflow.only_submits()
        finally:
            self._close()
            for note in self._notes:
                orphans.forget(note, all_have_finished)
        if is_quiet and not workflow.jobs():
            (run,) = self._runs.values()
            say(f"Nothing to be done: what was asked for is up to date in {run.layout.root}/.")

    def _start(self, users_hook: Callable[[], None]) -> None:
        busy = [run for run in self._runs.values() if run.jobs() or not self._is_guest]
        with _plain_faults():
            for run in busy:
                run.begin()
                self._note_jobs(run)
        users_hook()
        with _plain_faults():
            for run in () if self.workflow.is_remote() or self.workflow.only_touches() else busy:
                run.start_work()
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, partial(self._interrupt, signal.getsignal(number)))

    def _succeed(self, users_hook: Callable[[], None]) -> None:
        self._close()
        for run in self._runs.values():
            if run.has_begun:
                from isep.engine.build import summary  # slow to import

                say(summary.describe(run.layout, time.monotonic() - self._started))
        users_hook()

    def _fail(self, users_hook: Callable[[], None]) -> None:
        self._close()
        try:
            users_hook()
        finally:
            for fault in dict.fromkeys(self._faults):
                say(f"isep: {fault}")
        if self._faults:
            sys.exit(1)

    def _unlock(self) -> None:
        with _plain_faults():
            for folder in dict.fromkeys(run.layout.root for run in self._runs.values()):
                say(lock.clear(folder))
        if not self._is_guest:
            chatter.hide_all_but_faults(lambda: False)

    def _interrupt(self, earlier_handler: Any, number: int, frame: Any) -> None:
        """Snakemake waits for running jobs, so they must be told first."""
        for run in self._runs.values():
            if run.has_begun:
                self._faults.append(INTERRUPTED)
            run.builder.interrupt()
        if not (self._is_guest and callable(earlier_handler)):
            raise KeyboardInterrupt
        earlier_handler(number, frame)

    def _note_jobs(self, run: Run) -> None:
        if not (slurm := self.workflow.slurm()):
            return
        clusters = []
        for job in run.jobs().values():
            if not job.is_local:
                asked = job.resources.get
                named = asked("cluster") or asked("clusters") or asked("slurm_cluster")
                clusters.append(str(named) if named else commands.destination("slurm"))
        if clusters:
            name, folder = slurm
            self._notes.append(orphans.note(run.layout.root, name, clusters))
            temporary.adopt(folder)

    def _close(self) -> None:
        for run in self._runs.values():
            run.builder.close()
        self._held.close()


@contextmanager
def _plain_faults() -> Iterator[None]:
    try:
        yield
    except (IsepError, OSError) as error:
        sys.exit(f"isep: {explain(error)}")
