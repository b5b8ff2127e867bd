"""Keep the config's number of worker jobs in a batch queue, and replace those that end.

A queue's answers can lag, fail or mislead. So a job counts as ended only when a listing lacks it or its
workers have long been gone, and the run gives up only on evidence that waiting cannot help.
"""

import asyncio
import hashlib
import re
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isep.config.cluster import Queue
from isep.config.paths import expanded
from isep.engine.cluster import commands, job_logs, job_records, refusals
from isep.engine.cluster.commands import CommandFailed, Job
from isep.engine.cluster.job_records import JobRecord
from isep.engine.cluster.job_script import KEY_FILES, make_job, overriding_variables
from isep.errors import IsepError

_SECONDS_BETWEEN_ROUNDS = 0.5
_SECONDS_FOR_RESTART = 30.0  # a job restarts a crashed worker by itself
_SECONDS_TO_APPEAR = 10.0  # a listing may lag behind a submission
_SECONDS_BETWEEN_QUERIES = 5.0
_MOST_BACK_OFF = 12  # that interval grows up to this factor while nothing changes, to spare the queue
_FIRST_PAUSE, _LONGEST_PAUSE = 5.0, 120.0  # seconds before a failed submission is repeated
_MOST_FAILED_STARTS = 3  # for each of `cluster.jobs`, in a row
# A hold or a reason that looks final may pass: Slurm can show InvalidAccount on a job that then runs.
_SECONDS_FOR_A_HOLD, _MINUTES_FOR_A_FINAL_REASON = 60.0, 3


@dataclass(eq=False)
class _Slot:
    """One batch job of Dask workers, with what the queue and the scheduler have shown of it so far."""

    record: JobRecord
    due: float
    """The time from which a listing that lacks the job shows that it has ended."""
    is_unconfirmed: bool = False
    """Whether its submission reported an error. The job may have got through even so."""
    last_seen: float | None = None
    """When one of its workers was last connected."""
    held_since: float | None = None
    """Since when every listing has shown its job as held."""
    blocked_since: float | None = None
    """Since when every listing has given a reason for waiting that looks final."""

    def observe(self, job: Job, now: float) -> None:
        """Note from the queue's listing the job's number, and since when it is held or unlikely to start."""
        self.record.job, self.due = job, now
        self.held_since = (self.held_since or now) if job.is_held else None
        self.blocked_since = (self.blocked_since or now) if _looks_blocked(job) else None


def _looks_blocked(job: Job) -> bool:
    """Return whether the queue's reason for keeping this job waiting suggests that it will never start."""
    return refusals.looks_final(job.reason) and not job.has_several_partitions


def _has_lasted(since: float | None, seconds: float, now: float) -> bool:
    return since is not None and now - since >= seconds


class Supervisor:
    """Submits batch jobs that run Dask workers, replaces those that end, and cancels all when it stops."""

    def __init__(
        self, settings: Queue, scheduler: Any, security: Any, owner: str, tell: Callable[..., None]
    ) -> None:
        """Prepare to submit batch jobs for the Dask `scheduler`. `tell` sends messages to the main process.

        `owner` is a path in the results folder. Only one run can have that folder at a time, so any files
        under the same owner were left by a run that has ended.
        """
        self.settings, self.scheduler, self.security, self.tell = settings, scheduler, security, tell
        self.prefix = hashlib.sha256(owner.encode(errors="surrogateescape")).hexdigest()[:12]
        self.slots: list[_Slot] = []
        self.abandoned: list[JobRecord] = []
        """The records of jobs that were given up. They may yet show up, or have survived a cancellation."""
        self.cluster: str | None = None
        self.was_accepted = False
        self.failed_starts = 0
        self.next_submission = self.next_query = 0.0
        self.pause = _FIRST_PAUSE
        self.back_off = 1
        self.connected: set[str] = set()
        self.reason = ""
        """Why the queue last kept one of the jobs waiting."""
        self.told: set[str] = set()

    async def run(self, stop: asyncio.Event) -> None:
        """Keep the config's number of worker jobs in the batch queue until `stop` is set, then cancel them.

        Raises IsepError if they cannot start.
        """
        shared = expanded(self.settings.shared_directory).resolve()
        try:
            shared.mkdir(mode=0o700, parents=True, exist_ok=True)
            for leftover in shared.glob(f"{self.prefix}-*"):  # of a run whose helper was killed too
                await _clear(leftover, job_records.left_in(leftover, self.settings.kind), keep_logs=False)
            self.folder = Path(tempfile.mkdtemp(prefix=f"{self.prefix}-", dir=shared))
        except OSError as error:
            raise IsepError(f"cluster.shared_directory: cannot use {shared}: {error.strerror}") from None
        self._advise()
        try:
            self._write_keys()
            while not stop.is_set():
                await self._drop_ended_jobs()
                await self._top_up(stop)
                with suppress(TimeoutError):
                    async with asyncio.timeout(_SECONDS_BETWEEN_ROUNDS):
                        await stop.wait()
        except OSError as error:
            raise IsepError(f"cluster.shared_directory: cannot use {shared}: {error.strerror}") from None
        finally:
            ours = [*(slot.record for slot in self.slots), *self.abandoned]
            await _clear(self.folder, ours, keep_logs=not self.scheduler.workers)

    def _advise(self, trouble: str | None = None) -> None:
        """Update what the run tells the user if no worker arrives: `trouble`, or else the usual causes."""
        waiting = f"the queue says: {self.reason}; " if self.reason else ""
        usual = (
            f"The jobs may still be queued ({waiting}see cluster.queue, cores, memory and walltime), "
            f"or unable to reach {self.scheduler.address} (see cluster.interface). "
            f"Logs: {self.folder}{self._log_excerpt()}"
        )
        self.tell(advice=trouble or usual)

    def _write_keys(self) -> None:
        for name in KEY_FILES.values() if self.security else ():
            file = self.folder / f"{name}.pem"
            file.touch(mode=0o600)
            file.write_text(getattr(self.security, name))

    async def _top_up(self, stop: asyncio.Event) -> None:
        """Submit jobs until there are `cluster.jobs`. Hold off while a failed try may have got through."""
        while (
            len(self.slots) < self.settings.jobs
            and time.monotonic() > self.next_submission
            and not any(slot.is_unconfirmed for slot in self.slots)
            and not stop.is_set()
        ):
            await self._submit()

    async def _submit(self) -> None:
        settings = self.settings
        self.cluster = commands.destination(settings.kind, (f"-q {settings.queue}", *settings.directives))
        name = f"isep-{secrets.token_hex(5)}"  # older PBS takes 15 characters
        record = JobRecord(self.folder / f"{name}.job", name, settings.kind, [self.cluster])
        record.write()
        self.slots.append(slot := _Slot(record, due=0.0))
        job = make_job(settings, self.scheduler.address, record.name, self.folder, bool(self.security))
        script = self.folder / f"{record.name}.sh"
        script.write_text(job.job_script(), encoding="utf-8", errors="surrogateescape")
        try:
            record.job = await asyncio.to_thread(
                commands.submit,
                *(settings.kind, script, record.name, self.cluster),
                on_stdin=getattr(job, "use_stdin", False),
                unset=overriding_variables(settings),
            )
        except CommandFailed as error:
            self._refused(slot, str(error))
        else:
            self._accepted(slot)
            slot.due, self.next_query, self.back_off = time.monotonic() + _SECONDS_TO_APPEAR, 0.0, 1
        finally:
            script.unlink(missing_ok=True)

    def _accepted(self, slot: _Slot) -> None:
        """Note that the queue has taken this job."""
        slot.is_unconfirmed, self.was_accepted, self.pause = False, True, _FIRST_PAUSE
        self._advise()

    def _refused(self, slot: _Slot, words: str) -> None:
        """Handle a failed submission: raise IsepError if it is hopeless, and else schedule another try.

        `words` is what the queue said.
        """
        command = commands.SUBMIT[self.settings.kind]
        message = f"{command} rejected the workers' job: {words.rstrip('.')}. {refusals.advice(words)}"
        # If the queue has taken this script before, a refusal is final only if it names an error in it.
        lasts = refusals.is_permanent(words) if self.was_accepted else not refusals.is_temporary(words)
        if lasts and len(self.slots) == 1:
            raise IsepError(message)
        self._advise(message)
        self.tell(notice=f"{command} failed, and will be asked again in {self.pause:g} s: {words}")
        slot.is_unconfirmed = True
        slot.due = self.next_submission = self.next_query = time.monotonic() + self.pause
        self.pause = min(2 * self.pause, _LONGEST_PAUSE)

    async def _drop_ended_jobs(self) -> None:
        """Find the batch jobs that have ended or stay held, cancel them, and make room for replacements.

        Raises IsepError if too many in a row have failed to start, or if none is likely ever to start.
        """
        now = time.monotonic()
        connected = {"-".join(str(worker.name).split("-")[:2]) for worker in self.scheduler.workers.values()}
        absent = [slot for slot in self.slots if slot.record.name not in connected]
        for slot in self.slots:
            if slot.record.name in connected:
                slot.last_seen, self.failed_starts = now, 0
                slot.held_since = slot.blocked_since = None
                if slot.is_unconfirmed:
                    self._accepted(slot)
        if connected != self.connected:
            self.connected, self.back_off = connected, 1
            self.next_query = min(self.next_query, now + _SECONDS_BETWEEN_QUERIES)
        # Jobs that were given up are worth a query only now and then.
        is_time = now >= self.next_query + (0 if absent else 10 * _SECONDS_BETWEEN_QUERIES)
        listing = await self._listing() if is_time and (absent or self.abandoned) else None
        dead = [slot for slot in absent if self._has_ended(slot, listing, now)]
        if waiting := [
            job for slot in absent for job in slot.record.jobs_in(listing or ()) if job.is_waiting
        ]:
            await self._explain_wait(max(waiting, key=lambda job: (job.is_held, _looks_blocked(job))))
            self._stop_if_blocked(now)
        surplus = [record for record in self.abandoned if record.jobs_in(listing or ())]
        for slot in dead:
            self.slots.remove(slot)
            self.abandoned.append(slot.record)
            if not slot.is_unconfirmed:
                surplus.append(slot.record)
                self.failed_starts += slot.last_seen is None
        if surplus:
            await asyncio.to_thread(job_records.withdraw, surplus)
            self.abandoned = [
                record for record in self.abandoned if record not in surplus or record.file.exists()
            ]
            if not any(slot.is_unconfirmed for slot in dead):
                self._advise()
        if self.failed_starts >= _MOST_FAILED_STARTS * self.settings.jobs:
            raise IsepError(
                self._failed_starts_message(
                    are_held=all(slot.record.job and slot.record.job.is_held for slot in dead)
                )
            )

    def _failed_starts_message(self, are_held: bool) -> str:
        """Write the message for a run whose jobs keep failing to start."""
        if are_held:
            because = f" ({self.reason})" if self.reason else ""
            return (
                f"the queue held {self.failed_starts} jobs in a row{because}. {refusals.advice(self.reason)}"
            )
        words = self._log_excerpt()
        is_early = "certificate is not yet valid" in words
        advice = (
            "Check the clocks"
            if is_early
            else "Check cluster.prologue, python, interface and shared_directory"
        )
        return (
            f"{self.failed_starts} jobs in a row ended before a worker reached {self.scheduler.address}. "
            f"{advice}. Logs: {self.folder}{words}"
        )

    async def _explain_wait(self, job: Job) -> None:
        """Tell the user why this job waits, once for each reason and for each held job."""
        with suppress(CommandFailed):
            self.reason = await asyncio.to_thread(commands.why_waiting, self.settings.kind, job)
        because = f": {self.reason}" if self.reason else ""
        gist = f"held {job.id}" if job.is_held else re.sub(r"[\d.]+", "", self.reason)
        if not gist or gist in self.told:
            return
        self.told.add(gist)
        if job.is_held:
            outcome = f"is held, and will be replaced if that lasts {_SECONDS_FOR_A_HOLD:g} s{because}"
        elif _looks_blocked(job):
            outcome = (
                f"may never start{because}. {refusals.advice(self.reason)}. "
                f"Giving up if that lasts {_MINUTES_FOR_A_FINAL_REASON} minutes"
            )
        else:
            outcome = f"waits in the queue{because}"
        self.tell(notice=f"Job {job.id} {outcome}")
        self._advise()

    def _stop_if_blocked(self, now: float) -> None:
        """Raise IsepError if there is no worker, and the queue has long shown no job as likely to start."""
        minutes = _MINUTES_FOR_A_FINAL_REASON
        if not self.scheduler.workers and all(
            _has_lasted(slot.blocked_since, 60 * minutes, now) for slot in self.slots
        ):
            raise IsepError(
                f"every job has waited for {minutes} minutes with a reason that waiting does not lift: "
                f"{self.reason}. {refusals.advice(self.reason)}"
            )

    def _has_ended(self, slot: _Slot, listing: list[Job] | None, now: float) -> bool:
        """Return whether a job with no connected worker has ended or stays held, and so must be replaced.

        `listing` holds the jobs in the queue, or is None if the queue was not asked or did not answer.
        """
        if slot.last_seen and now - slot.last_seen > _SECONDS_FOR_RESTART:
            return True
        if listing is None:
            return False
        if not (found := slot.record.jobs_in(listing)):
            return now >= slot.due or slot.last_seen is not None
        slot.observe(found[0], now)
        if slot.is_unconfirmed:
            self._accepted(slot)
        return _has_lasted(slot.held_since, _SECONDS_FOR_A_HOLD, now)

    async def _listing(self) -> list[Job] | None:
        """List the queue's jobs, or return None if that fails, and schedule the next query."""
        try:
            return await asyncio.to_thread(commands.list_jobs, self.settings.kind, self.cluster)
        except CommandFailed as error:
            if any(slot.is_unconfirmed for slot in self.slots):
                self._advise(f"A submission failed, and the queue does not tell if it got through: {error}")
            return None
        finally:
            self.next_query = time.monotonic() + self.back_off * _SECONDS_BETWEEN_QUERIES
            self.back_off = min(2 * self.back_off, _MOST_BACK_OFF)

    def _log_excerpt(self) -> str:
        """Quote the error in the newest job log, as a clause to end a message. Empty if there is none."""
        cause = job_logs.last_cause(self.folder)
        return f"; the last one says: {cause}" if cause else ""


async def _clear(folder: Path, ours: list[JobRecord], keep_logs: bool) -> None:
    """Cancel the batch jobs of the records `ours`, and delete the TLS keys in their `folder`.

    The folder is deleted too, unless a job may be left, or `keep_logs` is true and it holds any file.
    """
    for key in folder.glob("*.pem"):
        key.unlink(missing_ok=True)
    await asyncio.to_thread(job_records.withdraw, ours)
    if not any(folder.glob("*" if keep_logs else "*.job")):
        shutil.rmtree(folder, ignore_errors=True)
