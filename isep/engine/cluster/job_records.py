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
class Ticket:
    file: Path
    kind: str
    name: str
    cluster: str | None
    job: Job | None = None
    """Never read from a file: by the next run, the number may be another job's."""

    @classmethod
    def issue(cls, folder: Path, kind: str, cluster: str | None) -> Ticket:
        name = f"isep-{secrets.token_hex(5)}"  # older PBS takes 15 characters
        ticket = cls(folder / f"{name}.job", kind, name, cluster)
        ticket.file.write_text(json.dumps({"kind": kind, "name": name, "cluster": cluster}))
        return ticket

    def among(self, listing: Collection[Job]) -> list[Job]:
        if self.file.stem.isdigit():  # release 1.0 gave all jobs one name, and may have noted a wrong number
            return [j for j in listing if (j.id.partition(".")[0], j.name) == (self.file.stem, self.name)]
        named = [job for job in listing if job.name == self.name]
        return named or [job for job in listing if replace(job, name=self.name, stuck=False) == self.job]


def left_in(folder: Path, kind: str) -> list[Ticket]:
    """`kind` is assumed for the files of release 1.0, which do not tell."""
    tickets = []
    for file in folder.glob("*.job"):
        try:
            tickets.append(Ticket(file, **json.loads(file.read_bytes())))
        except (OSError, ValueError, TypeError):
            tickets.append(Ticket(file, kind, "isep-worker" if file.stem.isdigit() else file.stem, None))
    return tickets


def cancel(tickets: Iterable[Ticket]) -> None:
    """A ticket's file stays for as long as its job may."""
    places: dict[tuple[str, str | None], list[Ticket]] = {}
    for ticket in tickets:
        places.setdefault((ticket.kind, ticket.cluster), []).append(ticket)
    for (kind, cluster), group in places.items():
        for ticket in _cancel_in(kind, cluster, group):
            ticket.file.unlink(missing_ok=True)


def _cancel_in(kind: str, cluster: str | None, tickets: list[Ticket]) -> list[Ticket]:
    """Returns those that are settled."""
    try:
        listing = commands.list_jobs(kind, cluster)
    except CommandFailed:
        listing, tickets = [], [ticket for ticket in tickets if ticket.job]
    jobs = [job for ticket in tickets for job in ticket.among(listing) or filter(None, [ticket.job])]
    if commands.cancel(kind, jobs):
        return tickets
    with suppress(CommandFailed):
        listing = commands.list_jobs(kind, cluster)
        return [ticket for ticket in tickets if not ticket.among(listing)]
    return []
