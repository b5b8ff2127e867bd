"""Check that one real worker arrives through the config's cluster, and that it can compute."""

import asyncio
import re
import shlex
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from isep.config.cluster import Address, Cluster, Local, Queue
from isep.config.paths import expanded
from isep.engine.cluster import address, job_logs
from isep.engine.cluster.helper import with_shared_directory
from isep.engine.cluster.link import Link, connect, run_in_new_loop
from isep.engine.doctor import worker
from isep.engine.doctor.findings import Finding, scratch_folder
from isep.errors import IsepError
from isep.simulation.errorbars import COVERAGE_FACTOR

Report = Callable[[Finding], None]
_LINES_OF_A_LOG = 6


def examine(settings: Cluster, logs: Path, report: Report) -> None:
    """Start the smallest cluster that these settings allow, try a worker, and `report` each finding.

    `logs` is the folder in which a run would keep its logs.
    """
    settings = with_shared_directory(settings, logs)
    if warning := address.loopback_warning(settings):
        report(Finding("note", "address", warning))
    with ExitStack() as stack:
        try:
            folder = stack.enter_context(scratch_folder(_place_for_logs(settings)))
        except OSError as error:
            key = "cluster.shared_directory" if isinstance(settings, Queue) else "TMPDIR"
            report(Finding("FAILED", "cluster", f"{error.filename}: {error.strerror}. Change {key}"))
            return
        try:
            run_in_new_loop(_try_cluster(_smallest(settings, folder), folder / "cluster.log", report))
        except IsepError as error:
            report(Finding("FAILED", "cluster", _explain(error, settings, folder)))
        for record in folder.glob("*/*.job"):
            report(Finding("FAILED", "queue", f"could not cancel the job {record.stem}. Do that yourself"))


def _place_for_logs(settings: Cluster) -> Path:
    return expanded(settings.shared_directory if isinstance(settings, Queue) else tempfile.gettempdir())


def _smallest(settings: Cluster, folder: Path) -> Cluster:
    """Reduce the settings to one worker or one job, with its files in `folder`.

    The job still asks the queue for all that a job of the run would.
    """
    if isinstance(settings, Queue):
        prologue = (*settings.prologue, f"export DASK_TEMPORARY_DIRECTORY={shlex.quote(str(folder))}")
        return settings.model_copy(update={"jobs": 1, "shared_directory": str(folder), "prologue": prologue})
    return settings.model_copy(update={"workers": 1}) if isinstance(settings, Local) else settings


async def _try_cluster(settings: Cluster, log: Path, report: Report) -> None:
    """Connect to the cluster, wait for a worker, and report on both. Raises IsepError if none arrives."""
    async with connect(settings, 1, log) as link:
        is_open = isinstance(settings, Address | Queue) and not settings.tls
        if is_open:
            report(Finding("note", "scheduler", "answers without TLS, so others can use it: see cluster.tls"))
        else:
            report(Finding("ok", "scheduler", "answers over TLS"))
        if isinstance(settings, Queue):
            wait = f"waiting for one {settings.kind} job, up to cluster.timeout = {settings.timeout:g} s"
            report(Finding("note", "queue", wait))
        watching = asyncio.create_task(link.watch(lambda text: report(Finding("note", "queue", text))))
        asking = asyncio.create_task(_ask_a_worker(link, report))
        done, pending = await asyncio.wait([watching, asking], return_when="FIRST_COMPLETED")
        for each in pending:
            each.cancel()
        for error in filter(None, [each.exception() for each in done]):
            raise error


async def _ask_a_worker(link: Link, report: Report) -> None:
    while not link.threads:  # the link checks a worker's version before it counts it
        await asyncio.sleep(0.05)
    for finding in _versions(await link.run(worker.describe), _environment_key(link.settings)):
        report(finding)
    for finding in _point(await link.run(worker.try_a_point), link.settings):
        report(finding)


def _versions(theirs: dict[str, str], key: str) -> Iterator[Finding]:
    """Yield a report on a worker's Python, and a failure for each of its versions that differs from ours.

    A failure advises changing the setting `key`.
    """
    ours = worker.describe()
    has = f"Python {theirs['Python']} and isep {theirs['isep']}"
    yield Finding("ok", "worker", f"{theirs['executable']} on {theirs['host']}, with {has}")
    for name in ("Python", "numpy", "distributed"):
        if theirs[name] != ours[name]:
            both = f"the worker has {name} {theirs[name]}, and this machine {ours[name]}"
            yield Finding("FAILED", "versions", f"{both}. Change {key}")


def _point(answer: dict[str, Any], settings: Cluster) -> Iterator[Finding]:
    """Yield whether a worker's test simulation gave the right current, and could cache its compiled code.

    `answer` is the result of `worker.try_a_point`.
    """
    key = _environment_key(settings)
    if "failure" in answer:
        yield Finding("FAILED", "point", f"{answer['failure']}. Change {key}")
        return
    if answer["cache_error"]:
        place = "cluster.prologue" if isinstance(settings, Queue) else "the workers' environment"
        advice = f"Each worker will compile for itself, unless you export NUMBA_CACHE_DIR in {place}"
        yield Finding("note", "kernel cache", f"{answer['cache_error']}. {advice}")
    else:
        yield Finding("ok", "kernel cache", f"works in {answer['cache']}")
    text = f"a current of {answer['value']:.4f} ± {answer['error']:.4f}, exactly {worker.EXACT_CURRENT:.4f}"
    is_right = abs(answer["value"] - worker.EXACT_CURRENT) < COVERAGE_FACTOR * answer["error"]
    yield Finding("ok", "point", text) if is_right else Finding("FAILED", "point", f"{text}. Change {key}")


def _environment_key(settings: Cluster) -> str:
    """Name what the user must change to give the workers another Python environment."""
    if isinstance(settings, Queue):
        return "cluster.python or cluster.prologue"
    return "the environment of the workers" + (" at cluster.address" if isinstance(settings, Address) else "")


def _explain(error: IsepError, settings: Cluster, folder: Path) -> str:
    """Word a cluster's error with the root cause and last lines of its log, in place of the log's path.

    The logs are about to be removed.
    """
    text, named_logs = re.subn(rf" ?(Logs:|See) {re.escape(str(folder))}.*", "", str(error))
    text = text.replace(str(folder), str(folder.parent))
    if named_logs or "cluster." not in text:
        text = f"{text.rstrip('.')}. Check {_likely_keys(settings)}"
    logs = [*filter(Path.is_file, sorted(folder.glob("*/*"))), *folder.glob("*.log")] if named_logs else []
    log = next(filter(None, (each.read_text(errors="replace").strip() for each in logs)), "")
    lines = dict.fromkeys(filter(None, [job_logs.root_cause(log), *log.splitlines()[-_LINES_OF_A_LOG:]]))
    return "\n         ".join([text, *lines])


def _likely_keys(settings: Cluster) -> str:
    if isinstance(settings, Queue):
        return "cluster.python and cluster.prologue against the log"
    return "cluster.address and cluster.tls" if isinstance(settings, Address) else "cluster.dashboard"
