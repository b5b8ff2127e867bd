"""`isep.run`: a whole run within the caller's process, without Snakemake."""

from __future__ import annotations

import contextvars
import os
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import TYPE_CHECKING, Any

from isep.config import objects
from isep.engine.build import lock, orphans, summary
from isep.engine.build.builder import Builder
from isep.engine.build.job import Job
from isep.engine.build.jobs import Jobs
from isep.engine.build.layout import Layout
from isep.engine.build.messages import explain
from isep.engine.cluster.link import check_client
from isep.engine.storage import integrity, stores
from isep.engine.sweep.driver import INTERRUPTED
from isep.engine.sweep.progress import say
from isep.engine.system import cores
from isep.errors import ConfigError, IsepError

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

_JOBS_AT_ONCE = 16
_POLL_SECONDS = 0.1


class _Default(str):
    """A string that is an argument's default, so that `is` tells it from equal text passed by a caller."""


_RESULTS = _Default("results")


def run(
    config: Mapping[str, Any] | str | os.PathLike[str],
    results: str | os.PathLike[str] = _RESULTS,
    client: Client | None = None,
) -> xr.DataTree:
    """Do what the command `isep run` does, without Snakemake.

    After an error or an interrupt, the same call goes on from the checkpoints.

    Parameters
    ----------
    config
        The path of a config file, or a dict with the same keys.
    results
        The results folder. If it is left out, the config's `results` key counts.
    client
        A Dask client, whose cluster runs the points and stays open. Without one, the config's cluster is
        started and stopped.

    Returns
    -------
    xarray.DataTree
        This config's stores and fits, as `tree[study][store]`.

    Raises
    ------
    ConfigError
        If the config cannot be read or is invalid.
    IsepError
        For any other error, once all that does not depend on it has been made.

    Examples
    --------
    >>> study = {"I": 1, "rho": 0.5, "canonical": {"L": 10}}
    >>> tree = isep.run({"figures": False, "studies": {"mine": study}}, results="sweep")
    >>> round(tree["mine/canonical"].current.item(), 5)
    0.27778
    """
    started = time.monotonic()
    try:
        layout = _layout(config, results)
        if client is not None:
            check_client(client)
        orphans.stop(layout.root)
        with lock.held(layout.root):
            integrity.forget()
            jobs = Jobs(layout)
            _make_stale(Builder(jobs, cores.available(), client))
            say(summary.describe(layout, time.monotonic() - started))
            return stores.tree_of(job.store for job in jobs.stores)
    except OSError as error:
        raise IsepError(explain(error)) from error
    except KeyboardInterrupt:
        say(f"isep: {INTERRUPTED}")
        raise


def _layout(config: Any, results: Any) -> Layout:
    """Load the config that `run` was given, as a dict or as a path, with its results folder."""
    if not isinstance(results, str | os.PathLike | None):
        raise ConfigError(f"results: must be a path, not a {type(results).__name__}")
    folder = None if results is _RESULTS or results is None else os.fsdecode(results)
    if isinstance(config, Mapping):
        return Layout.load(objects.as_read(config), results=folder)
    if isinstance(config, str | os.PathLike):
        return Layout.load([Path(os.fsdecode(config))], results=folder)
    raise ConfigError(f"config: must be a dict or the path of a file, not a {type(config).__name__}")


def _make_stale(builder: Builder) -> None:
    """Run, in threads, every job whose outputs are missing or outdated.

    An error stops only the jobs that depend on the failed one, and is raised at the end.
    """
    stale = [job for job in builder.jobs if job.reason]
    futures: dict[Job, Future[None]] = {}

    def make(job: Job) -> None:
        for each in job.inputs:
            if each in futures:
                futures[each].result()
        builder.make(job)

    with ThreadPoolExecutor(_JOBS_AT_ONCE, "isep jobs") as pool:
        try:
            builder.prepare()
            builder.open_cluster(stale)
            for job in stale:  # the context tells a notebook which cell the output belongs to
                futures[job] = pool.submit(contextvars.copy_context().run, make, job)
            while wait(futures.values(), _POLL_SECONDS).not_done:
                pass  # a notebook's interrupt arrives only between two waits
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            builder.close()
    errors = {str(error): error for future in futures.values() if (error := future.exception())}
    for error in errors.values():
        if len(errors) == 1 or not isinstance(error, IsepError):
            raise error
    if errors:
        raise IsepError("\n".join(errors))
