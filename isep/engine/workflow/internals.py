"""All that isep needs of Snakemake beyond its documented interface. Each use has a test of its own."""

import io
import logging
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, redirect_stderr
from pathlib import Path
from typing import Any

from snakemake import cli
from snakemake.exceptions import print_exception
from snakemake.jobs import Job
from snakemake.persistence import FileBackupMixin
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from isep.errors import IsepError

LOGGER = logging.getLogger("snakemake.logging")


def launch(arguments: Sequence[str]) -> bool:
    """Snakemake's command, but a local run takes all cores unless a flag or a profile gives their number."""
    try:
        parser, options = _parse(arguments)
        overrides(options.config)
        if not ExecutorPluginRegistry().get_plugin(options.executor or "local").common_settings.local_exec:
            if options.dryrun and options.cores is None:
                options.cores = sys.maxsize  # else the plan would show one thread for each job
        elif options.cores is None and options.jobs in (None, sys.maxsize):
            options.cores = cli.parse_cores("all")
        return bool(cli.args_to_api(options, parser))
    except IsepError:
        raise
    except Exception as error:
        print_exception(error)
        return False


def _parse(arguments: Sequence[str]) -> tuple[Any, Any]:
    """Snakemake names its profiles before it has a logger that could be told not to."""
    said = io.StringIO()
    try:
        with redirect_stderr(said):
            return cli.parse_args(list(arguments))
    finally:
        lines = said.getvalue().splitlines(keepends=True)
        sys.stderr.writelines(line for line in lines if "for setting default command line" not in line)


def overrides(entries: Sequence[str] | None) -> dict[str, Any]:
    """The words after --config, as Snakemake reads them."""
    for entry in entries or ():
        try:
            cli.parse_config([entry])
        except ValueError:
            raise IsepError(
                f"--config takes top-level keys, as in 'studies={{example: {{I: 2}}}}', not {entry!r}"
            ) from None
    return dict(cli.parse_config(entries))


def leave_in_place(outputs: Iterable[str]) -> None:
    """Snakemake copies an `update` output before its job, and copies it back if the job fails.

    Ours are replaced whole or not at all. A copy would take room in the working folder, block the next run
    after kill -9, and show readers half a store on its way back.
    """
    ours = set(map(Path, outputs))
    backup, restore = FileBackupMixin.backup_output, FileBackupMixin.restore_output
    mixin: Any = FileBackupMixin
    mixin.backup_output = lambda self, path: None if path in ours else backup(self, path)
    mixin.restore_output = lambda self, path: path.exists() if path in ours else restore(self, path)


def run_in_threads(is_chosen: Callable[[dict[str, Any]], bool]) -> None:
    """--force-use-threads, but only for the rules whose Snakefile's globals are chosen."""
    job_class: Any = Job
    is_run = job_class.is_run.fget
    job_class.is_run = property(lambda job: is_run(job) and not is_chosen(globals_of(job)))


def globals_of(job: Any) -> dict[str, Any]:
    """Those of the Snakefile that defines its rule, whatever the rule is called now."""
    return getattr(job.rule.run_func, "__globals__", {})


def terminal() -> list[logging.Handler]:
    """What prints Snakemake's messages, as opposed to its log file and to plugins."""
    return [handler for handler in LOGGER.handlers if handler.name == "DefaultStreamHandler"]


class Workflow:
    """The object that a Snakefile knows as `workflow`."""

    def __init__(self, workflow: Any) -> None:
        self._it = workflow

    # While the Snakefile is read

    def is_nested(self) -> bool:
        """Whether another Snakefile has asked for the present one."""
        return len(self._it.included_stack) > 1

    def is_module(self) -> bool:
        return not self._it.modifier.is_main_snakefile()

    def moves_paths(self) -> bool:
        return str(self._it.modifier.modify_path("results/x", "output")) != "results/x"

    def main_config(self) -> dict[str, Any]:
        return self._it.modifier_stack[0].globals["config"]

    def config_files(self) -> list[Path]:
        """Those of `configfile:` and then those of --configfile, so that later ones win."""
        flagged = list(self._it.config_settings.configfiles)
        return list(map(Path, [*self._it.configfiles[len(flagged) :], *flagged]))

    def config_entries(self) -> dict[str, Any]:
        return dict(self._it.config_settings.config or {})

    def temporary_folders(self) -> list[Path]:
        cache = self._it.sourcecache.runtime_cache  # a remote job borrows that of its run
        return [Path(self._it.snakemake_tmp_dir), *([Path(cache.name)] if cache else [])]

    def default_target(self) -> str | None:
        return self._it.default_target

    def yield_default_target(self, earlier: str | None, last_resort: str) -> None:
        """Undo the claim of a module's rules, unless the workflow ends up with no target of its own."""
        it, prepare = self._it, self._it._prepare_dag
        it.default_target = earlier

        def prepare_with_a_target(*arguments: Any, **options: Any) -> None:
            if not it.default_target or it.get_rule(it.default_target).has_wildcards():
                it.default_target = last_resort if it.is_rule(last_resort) else it.default_target
            prepare(*arguments, **options)

        it._prepare_dag = prepare_with_a_target

    def full_name(self, rule: str) -> str:
        return str(self._it.modifier.modify_rulename(rule))

    def on_unlock(self, action: Callable[[], None]) -> None:
        unlock = self._it.unlock

        def both() -> None:
            action()
            unlock()

        self._it.unlock = both

    def around_execution(self, context: Callable[[Any], AbstractContextManager[None]]) -> None:
        """It gets the executor's `CommonSettings`, and starts before the jobs are planned."""
        execute = self._it.execute

        def within(*, executor_plugin: Any, **settings: Any) -> Any:
            with context(executor_plugin.common_settings):
                return execute(executor_plugin=executor_plugin, **settings)

        self._it.execute = within

    # While it runs

    def around_hook(self, name: str, wrapper: Callable[[Callable[[], None]], None]) -> None:
        """The wrapper gets the main Snakefile's hook to call. Snakemake ignores the hooks of a module."""
        hook = getattr(self._it, f"_{name}")
        setattr(self._it, f"_{name}", lambda log: wrapper(lambda: hook(log)))

    def force(self, output: Path) -> None:
        self._it.dag.forcefiles.add(str(output))

    def jobs(self) -> list[Any]:
        """Those that this run has to do, or has done."""
        return list(self._it.dag.needrun_jobs(exclude_finished=False))

    def cores(self) -> int:
        return int(self._it.cores)

    def rules_with_set_threads(self) -> set[str]:
        return set(self._it.resource_settings.overwrite_threads)

    def is_main_process(self) -> bool:
        return bool(self._it.is_main_process)

    def is_remote(self) -> bool:
        return bool(self._it.remote_exec or self._it.non_local_exec)

    def only_touches(self) -> bool:
        return bool(self._it.touch)

    def only_submits(self) -> bool:
        return bool(self._it.remote_execution_settings.immediate_submit)

    def has_hooks(self) -> bool:
        return not self._it.execution_settings.no_hooks

    def wants_detail(self) -> bool:
        flags = self._it.output_settings
        return bool(flags.verbose or flags.printshellcmds or flags.debug_dag or flags.show_failed_logs)

    def slurm(self) -> tuple[str, Path] | None:
        """With that executor, the name of its jobs and its temporary folder."""
        if self._it.executor_plugin.name != "slurm":
            return None
        executor = self._it.scheduler._executor
        return executor.run_uuid, Path(executor.tmpdir)
