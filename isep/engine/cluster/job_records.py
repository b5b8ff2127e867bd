"""Records of batch jobs, by which this run or the next one can find them and cancel them.

A record is a small file, written before the job is submitted. It holds the job's name, which is random, so a
job of that name is certainly ours. There are records for the jobs of Dask workers (`queue`), and for the jobs
of Snakemake's Slurm executor (`build/orphans`).
"""

from __future__ import annotations

import json
import os
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from isep import drafts
from isep.engine.cluster import commands
from isep.engine.cluster.commands import CommandFailed, Job


@dataclass(eq=False)
class JobRecord:
    """A note on disk of the name and the queues of some batch jobs, by which any run can cancel them."""

    file: Path
    name: str
    kind: str = "slurm"
    clusters: Sequence[str | None] = (None,)
    """Slurm's clusters or PBS's servers. None stands for the default one."""
    folder: str = ""
    """The results folder that the jobs write to, if they do."""
    user: int = field(default_factory=os.getuid)
    job: Job | None = None
    """The job as the queue numbered it in this run. It is never saved, as queues reuse their numbers."""

    @classmethod
    def read(cls, file: Path) -> JobRecord:
        facts = json.loads(file.read_bytes())
        if "cluster" in facts:  # as releases 1.1 and 1.2 wrote it for a job of workers
            facts["clusters"] = [facts.pop("cluster")]
        return cls(file, **facts)

    def write(self) -> None:
        facts = {key: value for key, value in vars(self).items() if key not in ("file", "job")}
        with drafts.replacing(self.file) as draft:
            draft.write_text(json.dumps(facts), encoding="ascii")

    def jobs_in(self, listing: Collection[Job]) -> list[Job]:
        """Pick this record's jobs from a queue's listing: by name, or by number if the site renamed them."""
        if self.file.stem.isdigit():  # release 1.0 gave all jobs one name, and may have noted a wrong number
            return [j for j in listing if (j.id.partition(".")[0], j.name) == (self.file.stem, self.name)]
        named = [job for job in listing if job.name == self.name]
        return named or [job for job in listing if replace(job, name=self.name) == self.job]


def left_in(folder: Path, kind: str) -> list[JobRecord]:
    """Read the files in a folder that name the batch jobs which a run submitted for its Dask workers.

    A file that is damaged, or is from release 1.0, is taken for a job in the default queue of this `kind`.
    """
    records = []
    for file in folder.glob("*.job"):
        try:
            records.append(JobRecord.read(file))
        except (OSError, ValueError, TypeError):
            records.append(JobRecord(file, "isep-worker" if file.stem.isdigit() else file.stem, kind))
    return records


def queued_jobs(record: JobRecord) -> list[Job]:
    """List the waiting or running batch jobs that a record names. Raises CommandFailed if a query fails."""
    listings = (commands.list_jobs(record.kind, cluster) for cluster in record.clusters)
    return [job for listing in listings for job in record.jobs_in(listing)]


def cancel(records: Collection[JobRecord]) -> set[JobRecord]:
    """Cancel the batch jobs that these records name, and return the records that may still have a job."""
    by_queue: dict[tuple[str, str | None], list[JobRecord]] = {}
    for record in records:
        for cluster in record.clusters:
            by_queue.setdefault((record.kind, cluster), []).append(record)
    return {each for queue, group in by_queue.items() for each in set(group) - set(_cancel_in(*queue, group))}


def withdraw(records: Collection[JobRecord]) -> None:
    """Cancel the batch jobs that these records name, and delete the file of each whose jobs are gone."""
    for record in set(records) - cancel(records):
        record.file.unlink(missing_ok=True)


def _cancel_in(kind: str, cluster: str | None, records: list[JobRecord]) -> Iterable[JobRecord]:
    """Cancel jobs in one queue. Returns the records whose jobs it agreed to end, or no longer has."""
    try:
        listing = commands.list_jobs(kind, cluster)
    except CommandFailed:  # then only the jobs whose numbers are known can be cancelled
        listing, records = [], [record for record in records if record.job]
    jobs = [job for record in records for job in record.jobs_in(listing) or filter(None, [record.job])]
    if commands.cancel(kind, jobs):
        return records
    with suppress(CommandFailed):
        listing = commands.list_jobs(kind, cluster)
        return [record for record in records if not record.jobs_in(listing)]
    return []
