"""Connect a run to a Dask cluster. Every wait has a time limit, and ends in a message if that is reached."""

from __future__ import annotations

import asyncio
import json
import time
import uuid
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import isep
from isep.config.cluster import Address, Cluster
from isep.config.paths import expanded
from isep.engine.cluster import tls
from isep.engine.cluster.helper import Helper
from isep.engine.system import quiet
from isep.errors import IsepError
from isep.numerics import jit

COMPILING = "isep-compiling"
"""The topic of the event by which a worker tells that it compiles a kernel."""

_SECONDS_BETWEEN_POLLS, _SECONDS_BETWEEN_REMINDERS = 1.0, 60
_SECONDS_FOR_AN_ANSWER = 300
_LONGEST_BORROWED_TASK = 2.0
_SECONDS_TO_WITHDRAW = 60


class Link:
    """A connection to a Dask cluster, which runs tasks and keeps track of the workers."""

    def __init__(self, settings: Cluster, client: Any, helper: Helper | None) -> None:
        self.settings, self._client, self._helper = settings, client, helper
        self.threads = 0
        """The number of tasks that the cluster's workers can run at once, at present."""
        self._checked_workers: set[str] = set()
        self.compilations = 0
        """How often a worker has begun to compile a kernel, during this run."""
        self._earlier_compilations = 0

    @property
    def places(self) -> int:
        """The number of tasks that the driver should plan to run at once."""
        return self.threads

    @property
    def longest_task(self) -> float:
        """The seconds after which a task must return, with a checkpoint if it has not finished."""
        return self.settings.save_every

    @property
    def dashboard(self) -> str | None:
        return self._helper.dashboard if self._helper else self._client.dashboard_link

    async def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function on a worker, and return its result.

        Raises Dask's KilledWorker if several workers died while they ran it, and IsepError for any other
        failure.
        """
        from distributed import KilledWorker

        try:
            return await self._submit(function, *arguments)
        except KilledWorker:
            raise
        except (Exception, asyncio.CancelledError) as error:
            if (current := asyncio.current_task()) and current.cancelling():
                raise
            await self._refresh()  # raises a clearer error for the usual causes
            raise IsepError(f"the cluster could not run a task: {type(error).__name__}: {error}") from None

    async def watch(self, say: Callable[[str], None]) -> None:
        """Keep count of the workers, and pass notices to `say`. It never returns.

        Raises IsepError if the cluster is lost, or has had no worker for `cluster.timeout` seconds.
        """
        last_seen = last_said = time.monotonic()
        while True:
            await self._refresh()
            for notice in self._helper.take_notices() if self._helper else ():
                say(notice)
            compilations = await self._count_compilations() - self._earlier_compilations
            if compilations and not self.compilations:
                say(jit.NOTICE)
            self.compilations = compilations
            now = time.monotonic()
            if self.threads:
                last_seen = last_said = now
            elif now - last_seen > self.settings.timeout:
                advice = self._helper.advice if self._helper else "Start some for this scheduler"
                raise IsepError(
                    f"no worker arrived within cluster.timeout = {self.settings.timeout:g} s. {advice}"
                )
            elif now - last_said > _SECONDS_BETWEEN_REMINDERS:
                say(f"No worker yet after {now - last_seen:.0f} s; giving up at {self.settings.timeout:g} s.")
                last_said = now
            pause = 0.05 if now - last_seen < 10 else 0.5  # while no worker is there
            await asyncio.sleep(_SECONDS_BETWEEN_POLLS if self.threads else pause)

    async def check_scheduler(self) -> None:
        """Raise IsepError unless the scheduler has isep, which it needs to unpickle the tasks."""
        try:
            await self._ask(self._client.run_on_scheduler, metadata.version, "isep")
        except metadata.PackageNotFoundError:
            raise wrong_version("the scheduler", None) from None
        self._earlier_compilations = await self._count_compilations()

    async def _count_compilations(self) -> int:
        return len(await self._ask(self._client.get_events, COMPILING))

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(function, *arguments, pure=False)

    async def _refresh(self) -> None:
        """Check that the cluster still runs and that new workers are usable, and recount their `threads`."""
        if self._helper:
            self._helper.check()
        threads = await self._ask(self._client.nthreads)
        if new := set(threads) - self._checked_workers:
            await self._while_present(new, self._check_workers(sorted(new)))
        self.threads = sum(count for worker, count in threads.items() if worker in self._checked_workers)

    async def _while_present(self, workers: set[str], question: Coroutine[Any, Any, None]) -> None:
        """Await `question`, a remote call to these workers, but give up if one of them leaves the cluster.

        Dask would go on calling that worker for half a minute.
        """
        asking = asyncio.create_task(question)
        try:
            while not (await asyncio.wait([asking], timeout=_SECONDS_BETWEEN_POLLS))[0]:
                if not workers <= set(await self._ask(self._client.nthreads)):
                    return
            asking.result()
        finally:
            asking.cancel()

    async def _check_workers(self, workers: list[str]) -> None:
        """Check that these workers have this version of isep, and then count them as usable."""
        answers = await self._ask(
            self._client.run, metadata.version, "isep", workers=workers, on_error="return"
        )
        for worker, answer in answers.items():
            if isinstance(answer, str | metadata.PackageNotFoundError) and answer != isep.__version__:
                raise wrong_version(f"the worker at {worker}", answer if isinstance(answer, str) else None)
        if self._helper:
            await self._patch_tls(workers)
        self._checked_workers.update(workers)

    async def _patch_tls(self, workers: list[str]) -> None:
        for nanny in (False, True):
            with suppress(KeyError):  # a worker has just left
                await self._ask(
                    self._client.run, tls.patch_if_needed, workers=workers, nanny=nanny, on_error="ignore"
                )

    async def _ask(self, question: Callable[..., Awaitable[Any]], *arguments: Any, **options: Any) -> Any:
        """Await a call of the Dask client. Raises IsepError if the scheduler is gone or does not answer."""
        try:
            if self._client.status != "running":
                raise OSError("the connection is closed")
            # Not `wait_for`, which in Python 3.11 loses a cancellation that comes with the answer.
            async with asyncio.timeout(_SECONDS_FOR_AN_ANSWER):
                return await question(*arguments, **options)
        except (OSError, RuntimeError) as error:
            raise IsepError(f"lost the scheduler: {str(error) or 'it does not answer'}") from None


class _Borrowed(Link):
    """A connection to a user's own cluster, which lives on after the run.

    Dask cannot stop a task that is running, so our tasks are kept short, and the run waits for them as it
    ends.
    """

    def __init__(self, settings: Cluster, client: Any, helper: None) -> None:
        super().__init__(settings, client, helper)
        self._prefix = f"isep-{uuid.uuid4().hex}"

    @property
    def places(self) -> int:
        return max(self.threads, 1)  # an adaptive cluster starts workers only for tasks that wait

    @property
    def longest_task(self) -> float:
        return min(self.settings.save_every, _LONGEST_BORROWED_TASK)

    @property
    def dashboard(self) -> None:
        return None

    async def withdraw(self) -> None:
        """Cancel this run's tasks, and wait until no worker has one."""
        from distributed import Future

        with suppress(Exception):  # the cluster may be gone, which the run has reported
            async with asyncio.timeout(_SECONDS_TO_WITHDRAW):
                await self._client.cancel([Future(key, self._client) for key in list(self._client.futures)])
                while True in (await self._client.run(_has_task, self._prefix, on_error="ignore")).values():
                    await asyncio.sleep(0.05)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(function, *arguments, key=f"{self._prefix}-{uuid.uuid4().hex}")


def _has_task(prefix: str, dask_worker: Any) -> bool:
    """On a worker, return whether it has a task whose key starts with `prefix`."""
    return any(str(key).startswith(prefix) for key in dask_worker.state.tasks)


def wrong_version(who: str, version: str | None) -> IsepError:
    """Make the error for a scheduler or worker that has another version of isep, or none."""
    has = f"has isep {version}" if version else "does not have isep"
    return IsepError(
        f"{who} {has}, but this run has {isep.__version__}. "
        "Install the same version everywhere; with a queue, check cluster.python and prologue"
    )


def run_in_new_loop(work: Coroutine[Any, Any, None]) -> None:
    """Run a coroutine that connects to a Dask cluster, in a new event loop, with Dask's late errors muted."""
    # For as long as the loop lives, a closed client may try to send its last messages, and log a traceback.
    with quiet.muting("distributed.batched"):
        asyncio.run(work)


@asynccontextmanager
async def connect(settings: Cluster, cores: int, log: Path) -> AsyncIterator[Link]:
    """Yield a connection to the config's Dask cluster. Unless it exists already, start and stop it too.

    `cores` is the default number of local workers, and `log` is the file for the cluster's output.
    """
    async with AsyncExitStack() as stack:
        helper = None
        if not isinstance(settings, Address):
            helper = await stack.enter_async_context(Helper.start(settings, cores, log))
        from distributed import Security  # after the helper's start, so that both import at once

        for logger in ("distributed", "distributed.client"):  # the run reports each error itself, once
            stack.enter_context(quiet.muting(logger))
        stack.enter_context(quiet.ignoring("Sending large graph"))
        address, keys = await helper.ready() if helper else await _existing(settings)  # type: ignore[arg-type]
        advice = f"Check cluster.{'timeout' if helper else 'address or scheduler_file, and tls'}"
        with _reaching(address, advice):
            security = Security(require_encryption=True, **keys) if keys else None
            client = await _open(stack, address, security, settings.timeout)
        link = Link(settings, client, helper)
        await link.check_scheduler()
        yield link


def check_client(client: Any) -> None:
    """Raise IsepError unless `client` is a connected Dask client that a run can use."""
    from distributed import Client

    if not isinstance(client, Client):
        raise IsepError(f"client: must be a dask.distributed.Client, not a {type(client).__name__}")
    if client.status != "running" or client.scheduler is None:
        raise IsepError(f"client: must be connected to its scheduler, but is {client.status}")
    if client.asynchronous and client.cluster is not None:
        raise IsepError(
            "client: its cluster needs the event loop that this call would block. "
            "Use `await asyncio.to_thread(isep.run, ...)`, or a client without asynchronous=True"
        )


@asynccontextmanager
async def borrow(settings: Cluster, lent: Any) -> AsyncIterator[Link]:
    """Yield a connection to the cluster of `lent`, a Dask client that the user has passed in.

    It is a second connection, so closing it drops our tasks and no others.
    """
    async with AsyncExitStack() as stack:
        check_client(lent)
        with _reaching(lent.scheduler.address, "Check the client"):
            client = await _open(stack, lent.scheduler.address, lent.security, settings.timeout)
        link = _Borrowed(settings, client, None)
        await link.check_scheduler()
        stack.push_async_callback(link.withdraw)
        yield link


@contextmanager
def _reaching(address: str, advice: str) -> Iterator[None]:
    """Turn any error in the block into an IsepError that says the scheduler cannot be reached."""
    try:
        yield
    except Exception as error:
        cause = str(error.__cause__ or error) or "it does not answer"
        raise IsepError(f"cannot reach the scheduler at {address}: {cause}. {advice}") from None


async def _open(stack: AsyncExitStack, address: str, security: Any, timeout: float) -> Any:
    """Connect an asynchronous Dask client, which `stack` will close."""
    from distributed import Client

    client = Client(address, security=security, timeout=timeout, asynchronous=True, set_as_default=False)
    stack.push_async_callback(_close, client)
    async with asyncio.timeout(timeout + 5):
        await client
    return client


async def _close(client: Any) -> None:
    with suppress(Exception):
        async with asyncio.timeout(5):
            await client.close()


async def _existing(settings: Address) -> tuple[str, dict[str, str]]:
    """Return the address of the user's running scheduler, and TLS arguments for Dask's `Security`."""
    keys = {}
    if settings.tls:
        for name, path in settings.tls.model_dump(exclude_none=True).items():
            if not expanded(path).is_file():
                raise IsepError(f"cluster.tls.{name}: {path} is not a file")
            keys["tls_ca_file" if name == "ca_file" else f"tls_client_{name}"] = str(expanded(path))
    address = settings.address or await _address_in(expanded(settings.scheduler_file or ""), settings.timeout)
    return (address if "://" in address else f"{'tls' if keys else 'tcp'}://{address}"), keys


async def _address_in(file: Path, timeout: float) -> str:
    """Read the address from a scheduler file, and wait up to `timeout` seconds for it to be written."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            return str(json.loads(file.read_text())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            if time.monotonic() > deadline:
                raise IsepError(
                    f"cluster.scheduler_file: found no address in {file} within {timeout:g} s: {error}"
                ) from None
        await asyncio.sleep(0.2)
