"""What isep needs of Snakemake beyond its documented interface."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from snakemake import cli
from snakemake.exceptions import print_exception
from snakemake.persistence import FileBackupMixin
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from isep.errors import IsepError


def launch(arguments: Sequence[str]) -> bool:
    """Snakemake's command, but a local run takes all cores unless a flag or a profile gives their number."""
    try:
        parser, options = cli.parse_args(list(arguments))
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
