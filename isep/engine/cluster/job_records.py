"""A file for each job, written before it is submitted, so that this run or the next can always find it.

A job is known to be ours by its name, which is random, or by the number that the queue answered to this run.
"""

from __future__ import annotations

import json
import secrets
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from isep.engine.cluster import commands
from isep.engine.cluster.commands import CommandFailed, Job


@dataclass(eq=False)
class JobRecord:
    file: Path
    kind: str
    name: str
    cluster: str | None
    job: Job | None = None
    """Never read from a file: by the next run, the number may be another job's."""

    @classmethod
    def issue(cls, folder: Path, kind: str, cluster: str | None) -> JobRecord:
        name = f"isep-{secrets.token_hex(5)}"  # older PBS takes 15 characters
        record = cls(folder / f"{name}.job", kind, name, cluster)
        record.file.write_text(json.dumps({"kind": kind, "name": name, "cluster": cluster}))
        return record

    def among(self, listing: Collection[Job]) -> list[Job]:
        if self.file.stem.isdigit():  # release 1.0 gave all jobs one name, and may have noted a wrong number
            return [j for j in listing if (j.id.partition(".")[0], j.name) == (self.file.stem, self.name)]
        named = [job for job in listing if job.name == self.name]
        return named or [job for job in listing if replace(job, name=self.name) == self.job]


def left_in(folder: Path, kind: str) -> list[JobRecord]:
    """`kind` is assumed for the files of release 1.0, which do not tell."""
    records = []
    for file in folder.glob("*.job"):
        try:
            records.append(JobRecord(file, **json.loads(file.read_bytes())))
        except (OSError, ValueError, TypeError):
            records.append(JobRecord(file, kind, "isep-worker" if file.stem.isdigit() else file.stem, None))
    return records


def cancel(records: Iterable[JobRecord]) -> list[JobRecord]:
    """Cancel their jobs. Returns the records whose jobs the queue agreed to end, or no longer has."""
    return [each for place, group in _by_place(records).items() for each in _cancel_in(*place, group)]


def withdraw(records: Iterable[JobRecord]) -> None:
    """Cancel their jobs. A record's file stays for as long as its job may."""
    for record in cancel(records):
        record.file.unlink(missing_ok=True)


def listed(records: Iterable[JobRecord]) -> list[Job]:
    """Their jobs that wait or run. Raises CommandFailed if the queue does not tell."""
    listings = ((group, commands.list_jobs(*place)) for place, group in _by_place(records).items())
    return [job for group, listing in listings for record in group for job in record.among(listing)]


def _by_place(records: Iterable[JobRecord]) -> dict[tuple[str, str | None], list[JobRecord]]:
    places: dict[tuple[str, str | None], list[JobRecord]] = {}
    for record in records:
        places.setdefault((record.kind, record.cluster), []).append(record)
    return places


def _cancel_in(kind: str, cluster: str | None, records: list[JobRecord]) -> list[JobRecord]:
    """Returns those that are settled."""
    try:
        listing = commands.list_jobs(kind, cluster)
    except CommandFailed:
        listing, records = [], [record for record in records if record.job]
    jobs = [job for record in records for job in record.among(listing) or filter(None, [record.job])]
    if commands.cancel(kind, jobs):
        return records
    with suppress(CommandFailed):
        listing = commands.list_jobs(kind, cluster)
        return [record for record in records if not record.among(listing)]
    return []
