"""Jobs of Snakemake's Slurm executor, which outlive a killed run and would go on writing to its results.

The executor gives all jobs of a run one name, with a UUID in it. That name is noted in the results folder
before the first is submitted, and only jobs that bear it are ever cancelled.
"""

from __future__ import annotations

import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from isep import drafts
from isep.engine.build import lock
from isep.engine.cluster import commands, job_records
from isep.engine.cluster.job_records import JobRecord
from isep.engine.sweep.progress import say
from isep.errors import IsepError

_SECONDS_TO_END = 300.0
_SECONDS_BETWEEN_QUERIES = 2.0


def note(folder: Path, name: str, clusters: Iterable[str | None]) -> Path:
    """Say that jobs of this name, on these clusters, belong to this results folder."""
    file = folder / ".isep" / f"jobs.{name}.json"
    facts = {"folder": str(folder.resolve()), "user": os.getuid(), "clusters": list(set(clusters))}
    with drafts.replacing(file) as draft:
        draft.write_text(json.dumps({"name": name, **facts}), encoding="ascii")
    return file


def forget(file: Path, all_have_finished: bool) -> None:
    """At the end of a run. The note stays while the queue may still have a job."""
    with suppress(OSError, ValueError, commands.CommandFailed):
        if all_have_finished or not job_records.listed(_records(file)):
            file.unlink()


def stop(folder: Path) -> None:
    """Cancel the jobs of earlier runs, and wait until they have ended. Call it without the lock."""
    if _notes(folder):
        with lock.held(folder):
            for file in _notes(folder):
                try:
                    _stop(folder, file)
                except (commands.CommandFailed, ValueError, KeyError, TypeError) as error:
                    raise IsepError(
                        f"Slurm jobs of an earlier run may still write to {folder}: {error}. "
                        f"Run again later, or make sure that no job named {file.stem.removeprefix('jobs.')} "
                        f"is left, and delete {file}"
                    ) from None
                file.unlink(missing_ok=True)


def _notes(folder: Path) -> list[Path]:
    return sorted(folder.glob(".isep/jobs.*.json"))


def _stop(folder: Path, file: Path) -> None:
    facts = json.loads(file.read_bytes())
    origin = Path(facts["folder"])
    if not (os.path.exists(origin) and origin.samefile(folder)):  # noqa: PTH110 (it may be out of bounds)
        return  # this folder is a copy, and the jobs belong to the original
    if facts["user"] != os.getuid():
        raise commands.CommandFailed(f"they are those of user {facts['user']}")
    records = _records(file)
    deadline, cancelled = time.monotonic() + _SECONDS_TO_END, set[commands.Job]()
    while jobs := job_records.listed(records):
        numbers = ", ".join(job.id for job in jobs)
        if time.monotonic() > deadline:
            raise commands.CommandFailed(f"{numbers} did not end within {_SECONDS_TO_END:g} s of scancel")
        if not cancelled.issuperset(jobs):
            say(
                f"Cancelling the Slurm jobs that an earlier run left behind ({numbers}), "
                "and waiting for them to end. What they saved is kept."
            )
            cancelled.update(jobs)
        job_records.cancel(records)  # each time, as it may fail in passing
        time.sleep(_SECONDS_BETWEEN_QUERIES)


def _records(file: Path) -> list[JobRecord]:
    facts = json.loads(file.read_bytes())
    return [JobRecord(file, "slurm", facts["name"], cluster) for cluster in facts["clusters"]]
