"""Do the jobs of one config. An old result stays in place until the new one is completely written."""

from __future__ import annotations

import json
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from isep import drafts
from isep.config.cluster import Cluster, parse_cluster
from isep.engine.build import clock
from isep.engine.build.figure_pool import FigurePool
from isep.engine.build.job import Job, StoreJob
from isep.engine.build.jobs import Jobs
from isep.engine.build.leftovers import Leftover, set_aside
from isep.engine.build.messages import explain
from isep.engine.build.picture_jobs import ClaimsJob, FigureJob, PictureJob
from isep.engine.cluster import address
from isep.engine.cluster.link import borrow, connect
from isep.engine.storage import integrity
from isep.engine.sweep.checkpoints import Checkpoints
from isep.engine.sweep.driver import INTERRUPTED, Driver
from isep.engine.sweep.plan import Sweep
from isep.engine.sweep.pooled import PooledCheckpoints
from isep.engine.sweep.progress import say
from isep.engine.system import dask_config
from isep.errors import IsepError
from isep.methods.base import Immediate, Swept

if TYPE_CHECKING:
    import xarray as xr

_MOST_NAMED_FAILURES = 10
_MOST_LOGGED_POINTS = 1000


def plan(jobs: Iterable[Job]) -> dict[StoreJob, Sweep]:
    """Find the points that each job still has to compute, given the checkpoints, as a `Sweep` by job.

    Jobs that compute no points on the cluster, such as those of figures, are left out.
    """
    checkpoints: dict[str, Checkpoints] = {}
    sweeps = {}
    for job in jobs:
        if isinstance(job, StoreJob) and isinstance(job.method, Swept):
            if job.name not in checkpoints:
                checkpoints[job.name] = (PooledCheckpoints if job.method.is_pooled else Checkpoints)(
                    job.layout.checkpoints(job.name)
                )
            sweeps[job] = Sweep(job.method, checkpoints[job.name])
    return sweeps


class Builder:
    """Makes the stores and figures of a list of jobs, and owns the cluster and the processes that draw.

    Several threads may call `make` at once. The caller must hold the lock on the results folder.
    """

    def __init__(self, jobs: Jobs, cores: int, client: Any = None) -> None:
        """Prepare to use `cores` local cores. With a user's Dask `client`, the points run on its cluster."""
        dask_config.check()  # else each job would meet the error by itself
        self.jobs, self.layout, self._cores, self._client = jobs, jobs.layout, cores, client
        self._sweeps: dict[StoreJob, tuple[Sweep, Driver]] = {}
        self._figures = FigurePool(cores)
        self._planning, self._tidying = threading.RLock(), threading.Lock()
        self._is_interrupted = False
        self._warned: dict[str, str] = {}

    def prepare(self) -> None:
        """Remove a killed run's half-written files, and mend links and file times that break Snakemake."""
        layout = self.layout
        drafts.remove(layout.hidden / "scratch")  # where release 1.0.0 kept its drafts
        drafts.clear(layout.hidden / "saved", below="**/")
        for folder in layout.output_folders():
            drafts.clear(folder)
            if folder.is_symlink():
                (folder / ".isep-keep").touch()  # Snakemake removes empty folders, and fails at a link
        clock.reset_future_times(self.jobs)

    def open_cluster(self, jobs: Iterable[Job], spared_cores: int = 0) -> None:
        """Print the estimated CPU time of these jobs, and start the config's cluster if they need it.

        A local cluster leaves `spared_cores` free for other jobs.
        """
        self._open(jobs, self.layout.config.cluster, max(1, self._cores - spared_cores))

    def make(self, job: Job, own_workers: int = 0) -> None:
        """Do one job: write its outputs, its log, and the receipt that says what they were made from.

        If `own_workers` is not 0, the job's points run on a separate local cluster of so many workers.
        """
        started, lines = time.monotonic(), [f"{job}: {job.reason or 'was asked for again'}"]
        try:
            self._set_aside_for(job)
            if isinstance(job, StoreJob):
                self._write_store(job, own_workers, lines)
                _write_benchmark(job, time.monotonic() - started)
            elif isinstance(job, PictureJob):
                lines += self._draw(job)
                lines += [f"Read {each}" for each in job.inputs]
            lines.append(f"Done in {time.monotonic() - started:.1f} s")
        except (IsepError, OSError) as error:
            lines.append(f"Failed: {explain(error)}")
            raise
        finally:
            write_log(job, lines)

    def interrupt(self) -> None:
        """Tell the threads that hand out points to stop. It never waits, so a signal handler may call it."""
        self._is_interrupted = True
        for _, driver in list(self._sweeps.values()):
            driver.interrupt()

    def close(self) -> None:
        """Stop the clusters and the processes that draw, and wait for them."""
        self.interrupt()
        self._figures.close()
        with self._planning:
            for _, driver in self._sweeps.values():
                driver.close()

    def _open(self, jobs: Iterable[Job], cluster: Cluster, cores: int) -> None:
        """Find the missing points of these jobs, and start one `Driver` to compute them on this cluster.

        Jobs that already have a driver are skipped.
        """
        with self._planning:
            sweeps = plan(job for job in jobs if job not in self._sweeps)
            if sweeps and self._is_interrupted:
                raise IsepError(INTERRUPTED)
            client, log = self._client, self.layout.cluster_log
            link = partial(borrow, cluster, client) if client else partial(connect, cluster, cores, log)
            if (
                not client
                and any(sweep.unfinished for sweep in sweeps.values())
                and (warning := address.loopback_warning(cluster))
            ):
                say(warning)
            driver = Driver(list(sweeps.values()), link)
            self._sweeps |= {job: (sweep, driver) for job, sweep in sweeps.items()}

    def _set_aside_for(self, job: Job) -> None:
        """Move to the folder `set_aside` the results of an earlier config that this job would overwrite.

        The job `tidy` moves all such results, whether or not a job would overwrite them.
        """
        tidy = self.jobs.tidy
        with self._tidying:
            for each in list(tidy.leftovers):
                if job is tidy or set(job.outputs) & set(each.paths):
                    set_aside(self.layout, each)
                    tidy.leftovers.remove(each)

    def _write_store(self, job: StoreJob, own_workers: int, log: list[str]) -> None:
        """Compute and write a store and the record of its settings, and remove an earlier failure's files."""
        from isep.engine.storage import stores  # slow to import, and the cluster should start first

        if isinstance(job.method, Immediate):
            if stale := next((each for each in job.inputs if each.check()), None):
                raise IsepError(f"{stale} is not up to date, so {job.name} is not made")
            data = job.method.dataset(**stores.read_named(each.store for each in job.inputs))
            log.append(f"Computed {job.method.size:,} points")
        else:
            data = self._compute_sweep(job, own_workers, log)
        if damage := job.damage():
            set_aside(self.layout, Leftover(job.folder, f"{job} {damage}", [job.store]))
        stores.write(data.assign_attrs(revision=job.method.REVISION), job.store)
        job.receipt.parent.mkdir(parents=True, exist_ok=True)
        job.receipt.write_text(str(integrity.fingerprint(job.store)), encoding="ascii")
        for outdated in set(job.receipts()) - {job.receipt}:
            outdated.unlink()
        drafts.remove(self.layout.partial_store(job.folder, job.name))
        self.layout.failures(job.folder, job.name).unlink(missing_ok=True)

    def _compute_sweep(self, job: StoreJob, own_workers: int, log: list[str]) -> xr.Dataset:
        """Compute a sweep's missing points, and return its dataset. Raises IsepError if a point failed."""
        if own_workers:
            own = parse_cluster({"save_every": self.layout.config.cluster.save_every, "dashboard": "off"})
            self._open([job], own, own_workers)
        else:
            self.open_cluster([job])  # open already, unless a user's Snakemake `checkpoint` added this job
        sweep, driver = self._sweeps[job]
        missing = sweep.missing()
        log.append(f"Computing {len(missing):,} of {len(sweep):,} points. The others have checkpoints")
        log += [f"  {sweep.method.label(number)}" for number in missing[:_MOST_LOGGED_POINTS]]
        driver.compute(sweep)
        data = sweep.dataset()
        if sweep.failures():
            raise self._failed(job, sweep, data)
        return data

    def _failed(self, job: StoreJob, sweep: Sweep, data: xr.Dataset) -> IsepError:
        """Write a partial store and a list of the failed points, and return the error to raise."""
        from isep.engine.storage import stores

        failures, place = sweep.failures(), (job.folder, job.name)
        partial_store, listing = self.layout.partial_store(*place), self.layout.failures(*place)
        stores.write(data, partial_store)
        listing.write_text(json.dumps({each.key.hex(): each.text for each in failures}, indent=1))
        named = "".join(f"\n  {each.text}" for each in failures[:_MOST_NAMED_FAILURES])
        return IsepError(
            f"{job.method}: {len(failures):,} of {len(sweep):,} points failed:{named}\n"
            f"All are listed in {listing}, and the others are in {partial_store}. "
            "The next run retries only the failed ones"
        )

    def _draw(self, job: PictureJob) -> list[str]:
        """Write a job's stale figures, tables or documents, or all if none is stale. Returns any warnings."""
        expected, files, warnings = job.expected_receipt(), job.stale_outputs() or job.outputs, []
        for place in (files[0], job.receipt(files[0])):
            place.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(job, FigureJob):
            warnings = self._figures.draw(job.name, job.stores, job.style, files)
        else:
            self._write_text(job)
        for file in files:
            job.receipt(file).write_text(expected, encoding="ascii")
        for warning in warnings:
            # A run gives each kind of warning once. What follows the colon differs between figures.
            told = f"Warning, first in {job}: {warning}"
            if self._warned.setdefault(warning.partition(":")[0], told) is told:
                say(told)
        return warnings

    def _write_text(self, job: PictureJob) -> None:
        """Write a job's text files: the table that checks the paper's numbers, or a study's YAML file."""
        from isep.engine.storage import stores

        write = resolve_name(job.picture.draw)
        with drafts.replacing_all(job.outputs) as files:
            if isinstance(job, ClaimsJob):
                write(lambda *pair: stores.read(self.layout.store(*pair)), *files)
            else:
                text = write(job.folder, stores.read_named(each.store for each in job.inputs))
                files[0].write_text(text, encoding="utf-8")


def _write_benchmark(job: StoreJob, seconds: float) -> None:
    """Note the job's wall time, as a table in the form of Snakemake's `benchmark:`.

    That directive is not used. It would sample every process of the run twice a second for each job, which
    is slow and tells nothing about the one job. So the columns that need those samples are NA.
    """
    sampled = ("max_rss", "max_vms", "max_uss", "max_pss", "io_in", "io_out", "mean_load", "cpu_time")
    minutes, rest = divmod(int(seconds), 60)
    cells = {"s": f"{seconds:.2f}", "h:m:s": f"{minutes // 60}:{minutes % 60:02}:{rest:02}"}
    cells |= dict.fromkeys(sampled, "NA")
    file = job.layout.benchmark(job.folder, job.name)
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("".join("\t".join(row) + "\n" for row in (cells, cells.values())), encoding="ascii")


def write_log(job: Job, lines: list[str]) -> None:
    """Replace the job's log with these lines, if the disk allows."""
    with suppress(OSError):  # on a full disk, the job's own error is the one to report
        job.log.parent.mkdir(parents=True, exist_ok=True)
        job.log.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8", errors="replace")
