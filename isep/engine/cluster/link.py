"""The driver's connection to a cluster. Every wait has a limit, and ends in a message."""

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

_SECONDS_BETWEEN_LOOKS, _SECONDS_BETWEEN_REMINDERS = 1.0, 60
_SECONDS_FOR_AN_ANSWER = 300
_LONGEST_BORROWED_TASK = 2.0
_SECONDS_TO_WITHDRAW = 60


class Link:
    def __init__(self, settings: Cluster, client: Any, helper: Helper | None) -> None:
        self.settings, self._client, self._helper = settings, client, helper
        self.threads = 0
        """How many tasks the cluster can run at once, just now."""
        self._vetted: set[str] = set()
        self.compilations = 0
        """How often a worker has begun to compile a kernel, during this run."""
        self._earlier_compilations = 0

    @property
    def places(self) -> int:
        """How many tasks to plan for."""
        return self.threads

    @property
    def longest_task(self) -> float:
        return self.settings.save_every

    @property
    def dashboard(self) -> str | None:
        return self._helper.dashboard if self._helper else self._client.dashboard_link

    async def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Raises KilledWorker if the task outlives several workers."""
        from distributed import KilledWorker

        try:
            return await self._submit(function, *arguments)
        except KilledWorker:
            raise
        except (Exception, asyncio.CancelledError) as error:
            if (current := asyncio.current_task()) and current.cancelling():
                raise
            await self._look()  # names the usual causes
            raise IsepError(f"the cluster could not run a task: {type(error).__name__}: {error}") from None

    async def watch(self, say: Callable[[str], None]) -> None:
        """Follow the workers. Ends only by raising."""
        last_seen = last_said = time.monotonic()
        while True:
            await self._look()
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
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS if self.threads else pause)

    async def vet_scheduler(self) -> None:
        """Dask's scheduler unpickles every task, so it needs the package too."""
        try:
            await self._ask(self._client.run_on_scheduler, metadata.version, "isep")
        except metadata.PackageNotFoundError:
            raise wrong_version("the scheduler", None) from None
        self._earlier_compilations = await self._count_compilations()

    async def _count_compilations(self) -> int:
        return len(await self._ask(self._client.get_events, COMPILING))

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(function, *arguments, pure=False)

    async def _look(self) -> None:
        if self._helper:
            self._helper.check()
        threads = await self._ask(self._client.nthreads)
        if new := set(threads) - self._vetted:
            await self._while_present(new, self._vet(sorted(new)))
        self.threads = sum(count for worker, count in threads.items() if worker in self._vetted)

    async def _while_present(self, workers: set[str], question: Coroutine[Any, Any, None]) -> None:
        """Drop the question if one of these workers leaves. Dask would call it for half a minute."""
        asking = asyncio.create_task(question)
        try:
            while not (await asyncio.wait([asking], timeout=_SECONDS_BETWEEN_LOOKS))[0]:
                if not workers <= set(await self._ask(self._client.nthreads)):
                    return
            asking.result()
        finally:
            asking.cancel()

    async def _vet(self, workers: list[str]) -> None:
        answers = await self._ask(
            self._client.run, metadata.version, "isep", workers=workers, on_error="return"
        )
        for worker, answer in answers.items():
            if isinstance(answer, str | metadata.PackageNotFoundError) and answer != isep.__version__:
                raise wrong_version(f"the worker at {worker}", answer if isinstance(answer, str) else None)
        if self._helper:
            await self._patch_tls(workers)
        self._vetted.update(workers)

    async def _patch_tls(self, workers: list[str]) -> None:
        for nanny in (False, True):
            with suppress(KeyError):  # a worker has just left
                await self._ask(
                    self._client.run, tls.patch_if_needed, workers=workers, nanny=nanny, on_error="ignore"
                )

    async def _ask(self, question: Callable[..., Awaitable[Any]], *arguments: Any, **options: Any) -> Any:
        try:
            if self._client.status != "running":
                raise OSError("the connection is closed")
            # Not `wait_for`, which in Python 3.11 loses a cancellation that comes with the answer.
            async with asyncio.timeout(_SECONDS_FOR_AN_ANSWER):
                return await question(*arguments, **options)
        except (OSError, RuntimeError) as error:
            raise IsepError(f"lost the scheduler: {str(error) or 'it does not answer'}") from None


class _Borrowed(Link):
    """To a cluster that lives on. Dask cannot stop a task that runs, so ours are short, and are awaited."""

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
        from distributed import Future

        with suppress(Exception):  # the cluster may be gone, which the run has reported
            async with asyncio.timeout(_SECONDS_TO_WITHDRAW):
                await self._client.cancel([Future(key, self._client) for key in list(self._client.futures)])
                while True in (await self._client.run(_has_task, self._prefix, on_error="ignore")).values():
                    await asyncio.sleep(0.05)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(function, *arguments, key=f"{self._prefix}-{uuid.uuid4().hex}")


def _has_task(prefix: str, dask_worker: Any) -> bool:
    return any(str(key).startswith(prefix) for key in dask_worker.state.tasks)


def wrong_version(who: str, version: str | None) -> IsepError:
    has = f"has isep {version}" if version else "does not have isep"
    return IsepError(
        f"{who} {has}, but this run has {isep.__version__}. "
        "Install the same version everywhere; with a queue, check cluster.python and prologue"
    )


def run_in_new_loop(work: Coroutine[Any, Any, None]) -> None:
    """Run work that opens a link, in an event loop of its own."""
    # For as long as the loop lives, a closed client may try to send its last messages, and log a traceback.
    with quiet.muting("distributed.batched"):
        asyncio.run(work)


@asynccontextmanager
async def connect(settings: Cluster, cores: int, log: Path) -> AsyncIterator[Link]:
    """`cores` is the default size of a local cluster."""
    async with AsyncExitStack() as stack:
        helper = None
        if not isinstance(settings, Address):
            helper = await stack.enter_async_context(Helper.start(settings, cores, log))
        from distributed import Security  # after the helper's start, so that both import at once

        for logger in ("distributed", "distributed.client"):  # the run reports each fault itself, once
            stack.enter_context(quiet.muting(logger))
        stack.enter_context(quiet.ignoring("Sending large graph"))
        address, keys = await helper.ready() if helper else await _existing(settings)  # type: ignore[arg-type]
        advice = f"Check cluster.{'timeout' if helper else 'address or scheduler_file, and tls'}"
        with _reaching(address, advice):
            security = Security(require_encryption=True, **keys) if keys else None
            client = await _open(stack, address, security, settings.timeout)
        link = Link(settings, client, helper)
        await link.vet_scheduler()
        yield link


def check_lendable(client: Any) -> None:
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
    """The cluster of a user's client, by a second connection. Closing that drops our tasks and no others."""
    async with AsyncExitStack() as stack:
        check_lendable(lent)
        with _reaching(lent.scheduler.address, "Check the client"):
            client = await _open(stack, lent.scheduler.address, lent.security, settings.timeout)
        link = _Borrowed(settings, client, None)
        await link.vet_scheduler()
        stack.push_async_callback(link.withdraw)
        yield link


@contextmanager
def _reaching(address: str, advice: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = str(error.__cause__ or error) or "it does not answer"
        raise IsepError(f"cannot reach the scheduler at {address}: {cause}. {advice}") from None


async def _open(stack: AsyncExitStack, address: str, security: Any, timeout: float) -> Any:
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
    keys = {}
    if settings.tls:
        for name, path in settings.tls.model_dump(exclude_none=True).items():
            if not expanded(path).is_file():
                raise IsepError(f"cluster.tls.{name}: {path} is not a file")
            keys["tls_ca_file" if name == "ca_file" else f"tls_client_{name}"] = str(expanded(path))
    address = settings.address or await _address_in(expanded(settings.scheduler_file or ""), settings.timeout)
    return (address if "://" in address else f"{'tls' if keys else 'tcp'}://{address}"), keys


async def _address_in(file: Path, timeout: float) -> str:
    """A scheduler that was started just now may not have written its file yet."""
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
