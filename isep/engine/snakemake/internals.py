"""Every use of Snakemake's private API, each with its reason in `NEEDS`.

Each private name is looked up through `_private`, so one that is missing stops the run with a message. A
job's `output`, `threads`, `resources` and `log` are not listed, as they are in the public interface for
executors.
"""

import io
import re
import sys
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import redirect_stderr
from functools import partial, wraps
from operator import attrgetter
from pathlib import Path
from pkgutil import resolve_name
from types import SimpleNamespace
from typing import Any

import snakemake

from isep.engine.snakemake import flags
from isep.engine.system import cores
from isep.errors import IsepError

TESTED_VERSIONS = "9.22 to 9.27"
_USUAL_JOBS_PER_TIMESPAN = (100, 1)  # Snakemake's default for --max-jobs-per-timespan, in seconds

NEEDS = {
    # Of the object that a Snakefile knows as `workflow`
    "included_stack": "tells our Snakefile by itself from a part of a user's workflow",
    "modifier.is_main_snakefile": "tells `include:`, which cannot rename our rule `all`, from `module`",
    "modifier.modify_path": "shows a module's `prefix`, which the results folder cannot follow",
    "modifier.modify_rulename": "gives the name of our `all`, for a workflow that has no target",
    "default_target": "keeps a user's first rule the default, also after our module",
    "get_rule": "finds that rule",
    "is_rule": "tells whether the user's workflow has taken our `all` from the module",
    "modifier_stack": "gives the scope of the user's Snakefile",
    "modifier.globals": "gives the whole config in that scope, to find the module's part in its file",
    "configfiles": "names the files, which are read again, as Snakemake takes 010 for 8",
    "config_settings.configfiles": "names those of --configfile",
    "config_settings.config": "gives what --config sets",
    "workdir_init": "finds the files from before a `workdir:`",
    "resource_settings.default_resources": "lets a user's default `runtime` win over our estimate",
    "cores": "gives the size of a local cluster",
    "is_main_process": "tells the run, which holds the lock, from the process of a remote job",
    "non_local_exec": "tells that the sweeps go to a cluster executor",
    "dryrun": "keeps a dry run from taking the lock",
    "touch": "keeps --touch from starting a cluster",
    "remote_execution_settings.immediate_submit": "tells that jobs are meant to outlive the run",
    "dag_settings.target_jobs": "gives a remote job its study's name back",
    "snakemake_tmp_dir": "is removed also after kill -9",
    "sourcecache.runtime_cache": "is removed also after kill -9",
    "execute": "is wrapped to cancel a killed run's jobs, and to let the lock go, with or without hooks",
    "unlock": "is wrapped so that --unlock clears our lock too",
    "_prepare_dag": "is wrapped to reach the DAG before it is planned",
    # Of the DAG and its jobs
    "dag.update_needrun": "is wrapped to take the lock, and to add stale jobs that Snakemake's records miss",
    "dag.forcefiles": "adds those jobs",
    "dag.jobs": "lists all jobs",
    "dag.needrun_jobs": "lists those that will run",
    "dag.reason": "gives Snakemake's reason for running a job",
    "reason.forced": "tells whether that job was forced",
    "rule.has_wildcards": "tells that a user's first rule cannot be a target",
    "target.wildcards_dict": "holds the name that a remote job was given for its study",
    "persistence.backup_output": "is wrapped: a copy of a store takes room, and blocks a run after kill -9",
    "persistence.restore_output": "is wrapped: our outputs are replaced whole, so none needs restoring",
    "job.rule.run_func": "tells our jobs from a user's, whatever their rules are called",
    "job.wildcards_dict": "is replaced for remote jobs, as executors put it in commands without quotes",
    "job.wildcards": "is replaced together with `job.wildcards_dict`",
    "scheduler": "tells this workflow's jobs from those of another in the same process",
    "scheduler._executor": "tells whether the jobs go to Slurm",
    # Of the Slurm executor
    "executor.run_uuid": "is the name of its jobs, by which the next run cancels those of a killed one",
    "executor.tmpdir": "is removed also after kill -9",
    # Of its classes and functions
    "snakemake.jobs:Job.is_run": "is wrapped so that our jobs, and no others, are threads with one cluster",
    "snakemake.workflow:JobScheduler.schedule": "is wrapped to open and close that cluster",
    "snakemake.cli:parse_args": "shows whether a flag or a profile gives the cores or a rate of jobs",
    "snakemake.cli:args_to_api": "then runs Snakemake",
    "snakemake.cli:parse_config": "reads --config for `isep status`",
    "snakemake.cli:print_exception": "prints Snakemake's errors as its own command does",
    "snakemake.cli:ExecutorPluginRegistry": "tells a local executor from a remote one",
}
_OWNERS = ("job", "reason", "rule", "target", "executor")
"""An entry that starts with one of these words belongs to such an object, and not to the workflow."""
_ONLY_LATER = ("dag", "persistence", "scheduler", "remote_execution_settings", "cores")
"""These exist only once Snakemake has read the Snakefile, or only if it is to run jobs."""
_CHECKED_AT_ONCE = [name for name in NEEDS if not name.startswith(("snakemake.cli", *_OWNERS, *_ONLY_LATER))]
"""These are looked up as the Snakefile is read, and the others when they are used."""


def _private(name: str, owner: Any = None) -> Any:
    """Look up a name of Snakemake's private API on `owner`, or exit with a message if it is missing.

    The name must be listed in NEEDS.
    """
    assert name in NEEDS
    kind, _, rest = name.partition(".")
    try:
        return resolve_name(name) if ":" in name else attrgetter(rest if kind in _OWNERS else name)(owner)
    except (AttributeError, ImportError):
        if kind == "executor":
            sys.exit(f"isep: this Slurm executor lacks `{name}`, which isep needs. Install its version 2.8")
        sys.exit(
            f"isep: Snakemake {snakemake.__version__} lacks `{name}`, which isep needs. "
            f"Install one of the versions {TESTED_VERSIONS}"
        )


def launch(arguments: Sequence[str]) -> bool:
    """Run Snakemake with these command-line arguments, and return whether it succeeded.

    Unlike the command `snakemake`, a local run takes all usable cores unless a flag or a profile gives a
    number.
    """
    run, registry, show = (
        _private(f"snakemake.cli:{name}")
        for name in ("args_to_api", "ExecutorPluginRegistry", "print_exception")
    )
    try:
        parser, options = _parse(arguments)
        overrides(options.config)
        if not registry().get_plugin(options.executor or "local").common_settings.local_exec:
            if options.dryrun and options.cores is None:
                options.cores = sys.maxsize  # else the plan would show one thread for each job
        else:
            if options.cores is None and options.jobs in (None, sys.maxsize):
                options.cores = cores.available()
            # This limit is there to spare a queue, and its timer delays the end of each run by a second.
            limit = options.max_jobs_per_timespan
            if limit and (limit.max_jobs, limit.timespan) == _USUAL_JOBS_PER_TIMESPAN:
                options.max_jobs_per_timespan = None
        return bool(run(options, parser))
    except IsepError:
        raise
    except Exception as error:
        show(error)
        return False


def _parse(arguments: Sequence[str]) -> tuple[Any, Any]:
    """Parse Snakemake's flags, and return its parser and the options.

    A bad flag raises an IsepError of one line, where Snakemake would print a page of usage.
    """
    said = io.StringIO()
    try:
        with redirect_stderr(said):
            return _private("snakemake.cli:parse_args")(list(arguments))
    except SystemExit:
        if not (refusal := re.fullmatch(r"(.*?)usage: .*?: error: (.*)", said.getvalue(), re.DOTALL)):
            raise
        greeting, cause = refusal.groups()
        said = io.StringIO(greeting)
        # Snakemake names its profiles once it has accepted the typed flags, and only then reads them.
        culprit = "a key of its profile" if "profile" in greeting else "the flags after --"
        raise IsepError(f"Snakemake refuses {culprit}: {' '.join(cause.split())}") from None
    finally:
        sys.stderr.write(said.getvalue())


def overrides(entries: Sequence[str] | None) -> dict[str, Any]:
    """Parse the words after --config into a dict, as Snakemake does."""
    parse = _private("snakemake.cli:parse_config")
    for entry in entries or ():
        try:
            parse([entry])
        except ValueError:
            example = "'studies={example: {I: 2}}'"
            raise IsepError(
                f"{flags.origin_of_overrides()} takes top-level keys, as in {example}, not {entry!r}"
            ) from None
    return dict(parse(entries))


def globals_of(job: Any) -> dict[str, Any]:
    """Return the global variables of the Snakefile that defines this job's rule."""
    return getattr(_private("job.rule.run_func", job), "__globals__", {})


def run_in_threads(is_ours: Callable[[Any], bool]) -> None:
    """Make Snakemake run the jobs that `is_ours` picks as threads, as --force-use-threads does for all."""
    is_run = _private("snakemake.jobs:Job.is_run").fget
    resolve_name("snakemake.jobs:Job").is_run = property(lambda job: is_run(job) and not is_ours(job))


def rename_study(job: Any, name: str) -> None:
    """Change the wildcard `study` that an executor puts into a job's command. The job's files stay."""
    _ = job.log, job.benchmark  # these are worked out on first use, which must be with the real name
    job.wildcards_dict = _private("job.wildcards_dict", job) | {"study": name}
    job.wildcards = type(_private("job.wildcards", job))(fromdict=job.wildcards_dict)


class Workflow:
    """A wrapper of the object that a Snakefile knows as `workflow`.

    Indexing gives one of its private attributes that NEEDS lists, as in `workflow["dryrun"]`.
    """

    def __init__(self, workflow: Any) -> None:
        self._raw = workflow
        for name in _CHECKED_AT_ONCE:
            self[name]

    def __getitem__(self, name: str) -> Any:
        return _private(name, self._raw)

    def whole_config(self) -> Any:
        """Return the config of the outermost Snakefile, also while a module is being read."""
        outermost = SimpleNamespace(modifier=self["modifier_stack"][0])
        return _private("modifier.globals", outermost)["config"]

    def set_default_target(self, rule: str | None) -> None:
        self._raw.default_target = rule

    def fall_back_on(self, rule: str | None) -> None:
        """Make this rule the default target, if it exists and the workflow has no usable target."""
        target = self["default_target"]
        is_usable = target and not _private("rule.has_wildcards", self["get_rule"](target))()
        if not is_usable and self["is_rule"](rule):
            self.set_default_target(rule)

    def wildcards_of_targets(self) -> list[dict[str, str]]:
        """Return the wildcards of the jobs that a remote process is to run. Changes to them take effect."""
        return [_private("target.wildcards_dict", each) for each in self["dag_settings.target_jobs"]]

    def is_forced(self, job: Any) -> bool:
        return bool(_private("reason.forced", self["dag.reason"](job)))

    def wrap(self, name: str, wrapper: Callable[..., Any]) -> None:
        """Replace Snakemake's private method `name` with one that calls `wrapper(original, *arguments)`."""
        path, _, method = name.rpartition(".")
        setattr(attrgetter(path)(self._raw) if path else self._raw, method, partial(wrapper, self[name]))

    def around_jobs(self, wrapper: Callable[[Callable[[], bool]], bool]) -> None:
        """Have Snakemake run this workflow's jobs through `wrapper`.

        The wrapper gets a function that runs them all. Both return whether every job succeeded.
        """
        schedule = self["snakemake.workflow:JobScheduler.schedule"]

        @wraps(schedule)
        def wrapped(scheduler: Any) -> bool:
            proceed = partial(schedule, scheduler)
            return wrapper(proceed) if scheduler is self["scheduler"] else proceed()

        resolve_name("snakemake.workflow:JobScheduler").schedule = wrapped

    def after_planning(self, also_run: Callable[[], Iterable[Path]]) -> None:
        """Whenever Snakemake has decided which jobs run, add those with the outputs that `also_run` gives."""

        async def update(original: Callable[..., Awaitable[None]], *arguments: Any, **options: Any) -> None:
            await original(*arguments, **options)
            if missed := set(map(str, also_run())):
                self["dag.forcefiles"].update(missed)
                await original()

        self.wrap("dag.update_needrun", update)

    def leave_in_place(self, ours: set[Path]) -> None:
        """Keep Snakemake from backing up these outputs before their jobs, and restoring them on failure.

        It would do so because they are marked with `update()`.
        """
        self.wrap("persistence.backup_output", lambda backup, path: None if path in ours else backup(path))
        self.wrap(
            "persistence.restore_output", lambda undo, path: path.exists() if path in ours else undo(path)
        )

    def jobs_to_run(self) -> list[Any]:
        """List Snakemake's jobs that this run has to do, or has done."""
        return list(self["dag.needrun_jobs"](exclude_finished=False))

    def slurm(self) -> tuple[str, Path] | None:
        """Return the Slurm executor's job name and temporary folder, or None if another executor is used."""
        executor = self["scheduler._executor"]
        if type(executor).__module__.partition(".")[0] != "snakemake_executor_plugin_slurm":
            return None
        return _private("executor.run_uuid", executor), Path(_private("executor.tmpdir", executor))
