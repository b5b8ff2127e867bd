"""Manage what lasts for a whole Snakemake process: the locks, the cluster and the signals."""

from __future__ import annotations

import atexit
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from isep import drafts
from isep.config.paths import is_writable
from isep.engine.build import lock, orphans
from isep.engine.build.job import Job, StoreJob
from isep.engine.build.layout import Layout
from isep.engine.build.messages import explain
from isep.engine.cluster import commands
from isep.engine.cluster.job_records import JobRecord
from isep.engine.snakemake import configs, flags, internals
from isep.engine.snakemake.rules import Rules
from isep.engine.sweep.driver import INTERRUPTED
from isep.engine.sweep.progress import say
from isep.engine.system import temporary
from isep.errors import IsepError


class Session:
    """The state of isep within one Snakemake workflow: its locks, and the rules of each config.

    A user's workflow may load isep as a module several times, with different configs.
    """

    _by_workflow: ClassVar[dict[int, Session]] = {}

    @classmethod
    def of(cls, workflow: Any) -> Session:
        """Return this workflow's session. It is made only once, as each `use rule` rereads the Snakefile."""
        if id(workflow) not in cls._by_workflow:
            cls._by_workflow[id(workflow)] = cls(internals.Workflow(workflow))
        return cls._by_workflow[id(workflow)]

    def __init__(self, workflow: internals.Workflow) -> None:
        self.workflow = workflow
        self.is_embedded = len(workflow["included_stack"]) > 1
        """Whether we are part of a user's workflow, whose targets, hooks and output we must not change."""
        self._rules: dict[str, Rules] = {}
        self._earlier_target = self._our_target = None
        self._is_executing, self._started = False, time.monotonic()
        self._locks, self._locked, self._active = ExitStack(), set[Path](), list[Rules]()
        self._forced: list[Job] = []
        self._reported: set[str] = set()
        temporary.adopt(workflow["snakemake_tmp_dir"])
        if cache := workflow["sourcecache.runtime_cache"]:  # a remote job borrows that of its run
            temporary.adopt(cache.name)
        internals.run_in_threads(lambda job: internals.globals_of(job).get("RULES") in self._rules.values())
        workflow.wrap("execute", self._execute)
        workflow.wrap("_prepare_dag", self._prepare)
        workflow.wrap("unlock", self._unlock)
        workflow.around_jobs(self._run_jobs)

    # What the Snakefile calls

    def enter(self, config: Any) -> Rules:
        """Read and check a config before our rules are defined, and return what those rules need."""
        workflow = self.workflow
        self._earlier_target = workflow["default_target"]
        with _exiting_on_error():
            layout = configs.of_module(workflow, config) if self.is_embedded else configs.of_command(workflow)
            if repr(config) not in self._rules:
                self._rules[repr(config)] = Rules(layout, workflow, self._report)
        return self._rules[repr(config)]

    def name_of_all(self) -> str:
        """Return the name of our default rule: `all`, or `isep_all` where a user's Snakefile includes ours.

        `include:` cannot rename rules, and most workflows have an `all` of their own.
        """
        return "isep_all" if self.is_embedded and self.workflow["modifier.is_main_snakefile"]() else "all"

    def leave(self) -> None:
        """Give the default target back to a user's workflow, after our rules are defined."""
        if self.is_embedded:
            self._our_target = self.workflow["modifier.modify_rulename"](self.name_of_all())
            self.workflow.set_default_target(self._earlier_target)

    def summarise(self) -> None:
        """Print a summary of each results folder that this run has worked on."""
        from isep.engine.build import summary  # slow to import

        for rules in self._active:
            say(summary.describe(rules.layout, time.monotonic() - self._started))

    def point_to_logs(self) -> None:
        for folder in dict.fromkeys(rules.layout.cluster_log.parent for rules in self._active):
            say(f"The run did not finish. The log of each job is in {folder}/.")

    # What Snakemake calls, in this order

    def _execute(self, execute: Callable[..., Any], **settings: Any) -> Any:
        """Run the workflow, release the locks afterwards, and say so if there was nothing to do."""
        self._is_executing = True
        with self._locks:
            outcome = execute(**settings)
        for rules in self._rules.values() if self._may_write else ():
            if rules not in self._active:
                _clear_drafts(rules.layout)
        if self._may_write and not (self.is_embedded or self.workflow.jobs_to_run()):
            (rules,) = self._rules.values()
            say(f"Nothing to be done: what was asked for is up to date in {rules.layout.root}/.")
        return outcome

    def _prepare(self, prepare: Callable[..., None], *arguments: Any, **options: Any) -> None:
        """Let Snakemake build its DAG, after cancelling a killed run's jobs, and hook into its planning."""
        workflow = self.workflow
        with _exiting_on_error():
            if not is_writable(Path(".snakemake"), private=False):
                raise IsepError(
                    f"Snakemake cannot write to {Path.cwd()}/.snakemake: start from a writable folder"
                )
            workflow.fall_back_on(self._our_target)
            self._restore_study_names()
            for rules in self._rules.values() if self._may_write else ():
                orphans.stop(rules.layout.root)  # before the plan is made, also if that has no job
        prepare(*arguments, **options)
        with _exiting_on_error():
            workflow.leave_in_place(
                {p for rules in self._rules.values() for j in rules.jobs for p in j.outputs}
            )
            workflow.after_planning(self._complete_plan)

    def _complete_plan(self) -> list[Path]:
        """List the stale outputs that Snakemake does not plan to remake, so that their jobs can be forced.

        It also locks each results folder that is about to change.
        """
        missed: list[Job] = []
        with _exiting_on_error():
            for rules in self._rules.values() if self.workflow["is_main_process"] else ():
                to_run = rules.ours(self.workflow.jobs_to_run())
                stale = [job for job in rules.ours(self.workflow["dag.jobs"]) if job.own_reason]
                # A job whose input is stale too needs no forcing: Snakemake runs it after that input.
                missed += [
                    job for job in stale if not (job in to_run or any(each.reason for each in job.inputs))
                ]
                if self._may_write and (to_run or stale) and rules not in self._active:
                    self._activate(rules)
                elif flags.deletes_outputs() and rules.ours(self.workflow["dag.jobs"]):
                    self._lock_for_deleting(rules.layout.root)
        self._forced += missed
        return [job.outputs[0] for job in missed]

    def _run_jobs(self, run: Callable[[], bool]) -> bool:
        """Call `run`, which does all of Snakemake's jobs, and return whether they succeeded.

        Meanwhile the Dask clusters are open, and SIGINT or SIGTERM stops the work on them.
        """
        workflow, has_succeeded, records = self.workflow, False, []
        is_detached = workflow["remote_execution_settings.immediate_submit"]
        with ExitStack() as stack:
            stack.enter_context(self._locks)
            with _exiting_on_error():
                for rules in self._rules.values():
                    stack.callback(rules.builder.close)
                    if workflow["dryrun"]:
                        self._explain_forced(rules)
                    elif workflow["non_local_exec"]:
                        records += self._ready_for_executor(rules)
                    elif rules in self._active and not workflow["touch"]:
                        rules.open_cluster()
            stack.enter_context(self._passing_on_signals())
            try:
                has_succeeded = run()
            finally:
                for record in records:
                    orphans.forget(record, all_have_finished=has_succeeded and not is_detached)
        if has_succeeded and self.is_embedded:  # Snakemake ignores the hooks of a module
            self.summarise()
        return has_succeeded

    def _unlock(self, unlock: Callable[[], None]) -> None:
        with _exiting_on_error():
            for folder in dict.fromkeys(rules.layout.root for rules in self._rules.values()):
                say(lock.clear(folder))
        unlock()

    # Helpers of the above

    @property
    def _may_write(self) -> bool:
        """Whether this process is a run that may change the results."""
        return self._is_executing and self.workflow["is_main_process"] and not self.workflow["dryrun"]

    def _lock(self, root: Path) -> None:
        """Lock a results folder, unless another module of this workflow has locked it already."""
        if (folder := root.resolve()) not in self._locked:
            self._locks.enter_context(lock.held(root))
            self._locked.add(folder)

    def _lock_for_deleting(self, root: Path) -> None:
        """Lock a results folder until the process ends, for a command such as --delete-all-output.

        The lock cannot be released sooner, as Snakemake calls nothing of ours after it has deleted.
        """
        if root.exists() and root.resolve() not in self._locked:
            orphans.stop(root)
            self._lock(root)
            atexit.register(self._locks.close)

    def _activate(self, rules: Rules) -> None:
        """Lock the results folder of these rules, and make it ready for their jobs."""
        self._lock(rules.layout.root)
        _ = rules.jobs.tidy.leftovers  # found before any job changes the folder
        rules.builder.prepare()
        self._active.append(rules)

    def _explain_forced(self, rules: Rules) -> None:
        """In a dry run, say why each job that isep forced is stale, which Snakemake does not tell."""
        for job in rules.ours(self.workflow.jobs_to_run()):
            if job in self._forced:
                say(
                    f"Forced, because {job.reason}"
                    if job is rules.jobs.tidy
                    else f"Forced, because {job} {job.reason}"
                )

    def _ready_for_executor(self, rules: Rules) -> list[JobRecord]:
        """Prepare the jobs that compute points for a remote executor, by giving them shell-safe study names.

        With Slurm, also write and return the record by which a later run can cancel them. Otherwise the list
        is empty.
        """
        clusters = []
        for job, theirs in rules.ours(self.workflow.jobs_to_run()).items():
            if isinstance(job, StoreJob) and job.is_sweep:
                internals.rename_study(theirs, rules.alias(job))
                asked = theirs.resources.get
                named = asked("cluster") or asked("clusters") or asked("slurm_cluster")
                clusters.append(str(named) if named else commands.destination("slurm"))
        if not (clusters and self._may_write and (slurm := self.workflow.slurm())):
            return []
        temporary.adopt(slurm[1])
        return [orphans.register(rules.layout.root, slurm[0], clusters)]

    def _restore_study_names(self) -> None:
        """In a remote job's process, replace the shell-safe alias in its wildcards with the study's name."""
        for wildcards in self.workflow.wildcards_of_targets():
            alias = wildcards.get("study", "")
            if re.fullmatch(r"[\w-]+@[0-9a-f]{16}", alias):
                study = next(filter(None, (each.study_behind(alias) for each in self._rules.values())), None)
                if study is None:
                    raise IsepError(
                        f"the config has changed since the job for {alias} was planned. Run again"
                    )
                wildcards["study"] = study

    def _report(self, message: str) -> None:
        """Show the message of an error, unless it has been shown before."""
        if message not in self._reported:
            self._reported.add(message)
            say(f"isep: {message}")

    @contextmanager
    def _passing_on_signals(self) -> Iterator[None]:
        """Within the block, stop our jobs on SIGINT or SIGTERM. Snakemake would wait for them to finish."""

        def interrupt(earlier: Any, number: int, frame: Any) -> None:
            for rules in self._rules.values():
                rules.builder.interrupt()
            if self._active:
                self._report(INTERRUPTED)
            if not (self.is_embedded and callable(earlier)):
                raise KeyboardInterrupt
            earlier(number, frame)

        with ExitStack() as undo:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    earlier = signal.signal(number, partial(interrupt, signal.getsignal(number)))
                    undo.callback(signal.signal, number, earlier)
            yield


def _clear_drafts(layout: Layout) -> None:
    """Remove the half-written files of a killed process, unless another run holds the results folder."""
    if folders := list(filter(drafts.found_in, layout.output_folders())):
        with suppress(IsepError, OSError), lock.held(layout.root):
            for folder in folders:
                drafts.clear(folder)


@contextmanager
def _exiting_on_error() -> Iterator[None]:
    """Turn an expected error in the block into an exit with one line, and no traceback."""
    try:
        yield
    except (IsepError, OSError) as error:
        sys.exit(f"isep: {explain(error)}")
