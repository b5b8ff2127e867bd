"""Keep a number of worker jobs in a batch queue. dask-jobqueue writes, submits and cancels each one."""

import asyncio
import hashlib
import os
import shlex
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dask_jobqueue.lsf import LSFJob
from dask_jobqueue.pbs import PBSJob
from dask_jobqueue.sge import SGEJob
from dask_jobqueue.slurm import SLURMJob

from isep.cluster.helper import WORKER_ENVIRONMENT
from isep.config.cluster import Queue
from isep.errors import IsepError
from isep.paths import expanded

_JOBS: dict[str, Any] = {"slurm": SLURMJob, "pbs": PBSJob, "sge": SGEJob, "lsf": LSFJob}
_KEY_FILES = {"--tls-ca-file": "tls_ca_file", "--tls-cert": "tls_worker_cert", "--tls-key": "tls_worker_key"}
_SECONDS_FOR_RESTART = 30.0  # a job restarts a crashed worker by itself
_SECONDS_BETWEEN_QUERIES = 5.0
_SECONDS_AFTER_REJECTION = 60.0
_SECONDS_FOR_A_COMMAND = 120.0
_MOST_STILLBORN_ROUNDS = 3


def make_job(settings: Queue, address: str, name: str, key_folder: Path | None) -> Any:
    """One job, with a worker for each core. It logs to the folder that it is submitted from."""
    arguments = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--memory-limit", "0"]
    if key_folder:
        arguments += [
            word for flag, file in _KEY_FILES.items() for word in (flag, str(key_folder / f"{file}.pem"))
        ]
    python = settings.python or sys.executable
    account = "project" if settings.kind in ("sge", "lsf") else "account"
    return _JOBS[settings.kind](
        address,
        name=name,
        job_name="isep-worker",
        cores=settings.cores,
        processes=settings.cores,
        memory=_memory(settings),
        walltime=settings.walltime or ("01:00" if settings.kind == "lsf" else "01:00:00"),
        queue=settings.queue,
        interface=settings.interface,
        python=shlex.quote(str(expanded(python)) if python.startswith("~") else python),
        log_directory=".",
        job_extra_directives=list(settings.directives),
        job_directives_skip=list(settings.skip_directives),
        job_script_prologue=[*settings.prologue, *(f"export {k}={v}" for k, v in WORKER_ENVIRONMENT.items())],
        worker_extra_args=[shlex.quote(word) for word in arguments],
        **{account: settings.account},
    )


def _memory(settings: Queue) -> str:
    memory = settings.memory or f"{settings.cores}GB"
    return memory if memory.upper().endswith("B") else f"{memory}B"


@dataclass
class _Slot:
    job: Any
    last_seen: float | None = None
    """When one of its workers was last connected."""


class Supervisor:
    def __init__(
        self, settings: Queue, scheduler: Any, security: Any, owner: str, tell: Callable[..., None]
    ) -> None:
        """`owner` stands for the results folder, which only one run can have at a time."""
        self.settings, self.scheduler, self.security, self.tell = settings, scheduler, security, tell
        self.prefix = hashlib.sha256(owner.encode()).hexdigest()[:12]
        self.slots: list[_Slot] = []
        self.submitted = self.stillborn = 0
        self.next_submission = self.next_query = 0.0

    async def run(self, stop: asyncio.Event) -> None:
        shared = expanded(self.settings.shared_directory).resolve()
        try:
            shared.mkdir(mode=0o700, parents=True, exist_ok=True)
            for leftover in shared.glob(f"{self.prefix}-*"):  # of a run whose helper was killed too
                await self._clear(leftover, keep_logs=False)
            self.folder = Path(tempfile.mkdtemp(prefix=f"{self.prefix}-", dir=shared))
        except OSError as error:
            raise IsepError(f"cluster.shared_directory: cannot use {shared}: {error.strerror}") from None
        self.tell(
            advice=f"The jobs may still be queued, or unable to reach {self.scheduler.address}. "
            f"Logs: {self.folder}"
        )
        try:
            os.chdir(self.folder)
            self._write_keys()
            while not stop.is_set():
                await self._drop_dead()
                await self._top_up(stop)
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), 0.5)
        finally:
            await self._clear(self.folder, keep_logs=not self.scheduler.workers)

    def _write_keys(self) -> None:
        for name in _KEY_FILES.values() if self.security else ():
            file = self.folder / f"{name}.pem"
            file.touch(mode=0o600)
            file.write_text(getattr(self.security, name))

    async def _top_up(self, stop: asyncio.Event) -> None:
        while (
            len(self.slots) < self.settings.jobs
            and time.monotonic() > self.next_submission
            and not stop.is_set()
        ):
            name = f"job{self.submitted}"
            job = make_job(
                self.settings, self.scheduler.address, name, self.folder if self.security else None
            )
            try:
                await asyncio.wait_for(job.start(), _SECONDS_FOR_A_COMMAND)
            except (RuntimeError, OSError, ValueError) as error:
                cause = " ".join(str(error).rpartition("stderr:")[2].split()) or "it does not answer"
                if not self.submitted:
                    raise IsepError(f"{job.submit_command} rejected the workers' job: {cause}") from None
                self.tell(
                    notice=f"{job.submit_command} rejected a further job, and will be asked again: {cause}"
                )
                self.next_submission = time.monotonic() + _SECONDS_AFTER_REJECTION
                return
            (self.folder / f"{job.job_id}.job").write_text(job.cancel_command)
            self.slots.append(_Slot(job))
            self.submitted += 1

    async def _drop_dead(self) -> None:
        now = time.monotonic()
        connected = {str(worker.name).partition("-")[0] for worker in self.scheduler.workers.values()}
        absent = [slot for slot in self.slots if slot.job.name not in connected]
        for slot in self.slots:
            if slot.job.name in connected:
                slot.last_seen, self.stillborn = now, 0
        queued = await self._queued() if absent else None
        for slot in absent:
            has_ended = queued is not None and slot.job.job_id not in queued
            if has_ended or (slot.last_seen and now - slot.last_seen > _SECONDS_FOR_RESTART):
                self.slots.remove(slot)
                await _cancel(self.folder / f"{slot.job.job_id}.job")
                self.stillborn += slot.last_seen is None
        if self.stillborn >= _MOST_STILLBORN_ROUNDS * self.settings.jobs:
            raise IsepError(
                f"{self.stillborn} jobs in a row ended before a worker reached {self.scheduler.address}. "
                f"Check cluster.prologue, python and interface. Logs: {self.folder}{self._last_words()}"
            )

    async def _queued(self) -> set[str] | None:
        """The jobs that wait or run. None if that is unknown, as it is for all queues but Slurm."""
        if self.settings.kind != "slurm" or time.monotonic() < self.next_query:
            return None
        self.next_query = time.monotonic() + _SECONDS_BETWEEN_QUERIES
        listing = await _output("squeue", "--noheader", "--all", "--format=%i", f"--user={os.getuid()}")
        return None if listing is None else set(listing.split())

    def _last_words(self) -> str:
        logs = sorted(self.folder.glob("*.err"), key=lambda log: log.stat().st_mtime)
        lines = logs[-1].read_text(errors="replace").strip().splitlines() if logs else []
        return f"; the last one ends with: {lines[-1][:300]}" if lines else ""

    @staticmethod
    async def _clear(folder: Path, keep_logs: bool) -> None:
        for key in folder.glob("*.pem"):
            key.unlink(missing_ok=True)
        await _cancel(*folder.glob("*.job"))
        if not (keep_logs and any(folder.iterdir())):
            shutil.rmtree(folder, ignore_errors=True)


async def _cancel(*notes: Path) -> None:
    """A note is named after its job, and holds the command that cancels it."""
    if notes:
        with suppress(OSError):
            await _output(*shlex.split(notes[0].read_text()), *(note.stem for note in notes))
    for note in notes:
        note.unlink(missing_ok=True)


async def _output(*command: str) -> str | None:
    with suppress(OSError):
        process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
        output, _ = await asyncio.wait_for(process.communicate(), _SECONDS_FOR_A_COMMAND)
        return output.decode() if process.returncode == 0 else None
    return None
