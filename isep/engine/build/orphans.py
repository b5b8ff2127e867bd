"""Cancel the jobs of Snakemake's Slurm executor that outlive a killed run, as they write to its results.

The executor gives all jobs of a run one name, with a UUID in it. That name is recorded in the results folder
before the first job is submitted, and only jobs that bear it are ever cancelled.
"""

import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from isep.engine.build import lock
from isep.engine.cluster import commands, job_records
from isep.engine.cluster.job_records import JobRecord
from isep.engine.sweep.progress import say
from isep.errors import IsepError

_RECORDS = ".isep/jobs.{}.json"
_SECONDS_TO_END = 300.0
_SECONDS_BETWEEN_QUERIES = 2.0


def register(folder: Path, name: str, clusters: Iterable[str | None]) -> JobRecord:
    """Write a file that notes which Slurm jobs write to a results folder, so a later run can cancel them.

    The jobs are those called `name` on any of the `clusters`.
    """
    file = folder / _RECORDS.format(name)
    record = JobRecord(file, name, clusters=list(set(clusters)), folder=str(folder.resolve()))
    record.write()
    return record


def forget(record: JobRecord, all_have_finished: bool) -> None:
    """Delete the file that names a run's Slurm jobs, unless one of them may still be in the queue."""
    with suppress(OSError, commands.CommandFailed):
        if all_have_finished or not job_records.queued_jobs(record):
            record.file.unlink()


def stop(folder: Path) -> None:
    """Cancel the Slurm jobs that earlier runs on this results folder left, and wait until they have ended.

    It takes the folder's lock for that, so the caller must not hold it.
    """
    if any(folder.glob(_RECORDS.format("*"))):
        with lock.held(folder):
            for file in sorted(folder.glob(_RECORDS.format("*"))):
                try:
                    _cancel_and_wait(folder, JobRecord.read(file))
                except (commands.CommandFailed, ValueError, TypeError) as error:
                    raise IsepError(
                        f"Slurm jobs of an earlier run may still write to {folder}: {error}. "
                        f"Run again later, or make sure that no job named {file.stem.removeprefix('jobs.')} "
                        f"is left, and delete {file}"
                    ) from None
                file.unlink(missing_ok=True)


def _cancel_and_wait(folder: Path, record: JobRecord) -> None:
    # Unlike Path.exists, os.path.exists does not raise for a folder that this user may not enter.
    if not (os.path.exists(record.folder) and folder.samefile(record.folder)):  # noqa: PTH110
        return  # this folder is a copy, and the jobs belong to the original
    if record.user != os.getuid():
        raise commands.CommandFailed(f"they belong to user {record.user}")
    deadline, cancelled = time.monotonic() + _SECONDS_TO_END, set[commands.Job]()
    while jobs := job_records.queued_jobs(record):
        numbers = ", ".join(job.id for job in jobs)
        if time.monotonic() > deadline:
            raise commands.CommandFailed(f"{numbers} did not end within {_SECONDS_TO_END:g} s of scancel")
        if not cancelled.issuperset(jobs):
            say(
                f"Cancelling the Slurm jobs that an earlier run left behind ({numbers}), "
                "and waiting for them to end. Their checkpoints are kept."
            )
            cancelled.update(jobs)
        job_records.cancel([record])  # in every round, as scancel may fail for a while
        time.sleep(_SECONDS_BETWEEN_QUERIES)
