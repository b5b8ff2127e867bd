"""The helper process, which runs a Dask scheduler and starts its workers. `helper` starts this process."""

import asyncio
import json
import os
import shutil
import signal
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import dask
from distributed import Nanny, Scheduler

from isep.config.cluster import Local, Queue, parse_cluster
from isep.engine.cluster import address, certificate, tls
from isep.engine.cluster.address import LOOPBACK
from isep.engine.system import children, dask_config, memory, temporary
from isep.errors import IsepError


def main() -> None:
    """Read a cluster's settings from standard input, run that cluster until the input closes, and exit."""
    memory.collect_seldom()
    request = json.loads(sys.stdin.readline())
    channel = children.channel_to_parent()

    def tell(**news: Any) -> None:
        with suppress(OSError):
            channel.write(f"{json.dumps(news)}\n".encode())
            channel.flush()

    scratch = tempfile.tempdir = str(temporary.folder())
    try:
        settings = parse_cluster(request["settings"])
        assert isinstance(settings, Local | Queue)
        asyncio.new_event_loop().run_until_complete(_serve(settings, request, tell))
    except Exception as error:
        traceback.print_exc()
        tell(error=str(error) if isinstance(error, IsepError) else f"cannot start the cluster: {error}")
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        # Local workers end with this process. Closing them in order would wait for their tasks.
        os._exit(0)


async def _serve(settings: Local | Queue, request: dict[str, Any], tell: Callable[..., None]) -> None:
    """Run a Dask scheduler with local workers or batch jobs, until standard input closes or a signal comes.

    `tell` sends news, such as the scheduler's address, to the parent process.
    """
    stop = _stop_event()
    tls.patch_if_needed()
    dask.config.set(dask_config.for_own_scheduler())
    # TLS is needed on loopback too: other users of the machine can reach it, and a scheduler runs any code.
    security = certificate.new_security() if isinstance(settings, Local) or settings.tls else None
    scheduler = await Scheduler(
        **address.to_listen_on(settings),
        port=0,
        protocol="tls" if security else "tcp",
        security=security,
        dashboard=settings.has_dashboard,
        dashboard_address=settings.dashboard if settings.has_dashboard else f"{LOOPBACK}:0",
    )
    keys = ("tls_ca_file", "tls_client_cert", "tls_client_key") if security else ()
    dashboard = f"http://{settings.dashboard.partition(':')[0]}:{scheduler.http_server.port}/status"
    tell(
        address=scheduler.address,
        keys={name: getattr(security, name) for name in keys},
        dashboard=dashboard if settings.has_dashboard else None,
    )
    if isinstance(settings, Queue):
        dask.config.PATH = tempfile.gettempdir()  # else importing dask-jobqueue writes to the home folder
        from isep.engine.cluster.queue import Supervisor

        try:
            await Supervisor(settings, scheduler, security, request["owner"], tell).run(stop)
        except IsepError as error:
            tell(error=str(error))
            await stop.wait()  # else the driver might first notice that the scheduler is gone
        return
    dask.config.set(
        {f"distributed.nanny.pre-spawn-environ.{key}": size for key, size in memory.KEEP_FREED.items()}
    )
    options: Any = {"nthreads": 1, "memory_limit": 0, "host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"}
    nannies = [
        Nanny(scheduler.address, security=security, **options)
        for _ in range(settings.workers or request["cores"])
    ]
    starting = asyncio.gather(*(nanny.start() for nanny in nannies))
    await stop.wait()
    starting.cancel()
    for pid in filter(None, (nanny.pid for nanny in nannies)):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def _stop_event() -> asyncio.Event:
    """Return an event that is set when standard input closes, or a signal asks this process to end."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()

    def await_end_of_input() -> None:
        while os.read(0, 1024):
            pass
        loop.call_soon_threadsafe(stop.set)

    threading.Thread(target=await_end_of_input, daemon=True).start()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        loop.add_signal_handler(number, stop.set)
    return stop


if __name__ == "__main__":
    main()
