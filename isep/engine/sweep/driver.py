"""Feed the missing points of some sweeps to one cluster, from a thread of its own."""

import asyncio
import contextvars
import pickle
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Self

import isep
from isep.engine.cluster.link import Link, run_in_new_loop, wrong_version
from isep.engine.sweep import cost, task
from isep.engine.sweep.ledger import Ledger, Task
from isep.engine.sweep.plan import Sweep
from isep.engine.sweep.progress import bar, say
from isep.engine.sweep.running import Running
from isep.errors import IsepError

INTERRUPTED = "interrupted. Finished work is saved, and the same command goes on from there"
_POLL_SECONDS = 0.1
_WAIT_SECONDS = 0.02
_SHORTEST_TASK, _TASK_ON_A_SMALL_CLUSTER = 0.1, 1.0
_SECONDS_BETWEEN_ESTIMATES = 5.0
_POINTS_ESTIMATED_PER_SECOND = 20_000
_MOST_NAMED_CORRECTIONS = 5
_TASKS_PER_SECOND = 25
_SHARE_OF_A_SLICE = 0.75  # so that a task seldom ends in a pause, whose state must be saved


class Driver:
    """The cluster starts only if something is missing, and stops as soon as nothing is."""

    def __init__(
        self, sweeps: Sequence[Sweep], connect: Callable[[], AbstractAsyncContextManager[Link]]
    ) -> None:
        self._ledger, self._connect = Ledger(sweeps), connect
        self._ledger.held_back.update(sweeps)
        self._points = self._ledger.unfinished
        self._stopping = threading.Event()
        self._fault: BaseException | None = None
        # Not the thread's own state: Ctrl-C within `join` marks a thread as ended while it still runs.
        self._ended = threading.Event()
        self._first_answer: float | None = None
        context = contextvars.copy_context()  # tells a notebook which cell the output belongs to
        self._thread = threading.Thread(target=context.run, args=[self._run], name="isep driver", daemon=True)
        if self._points:
            total = sum(map(len, sweeps))
            for sweep in sweeps:
                for reason, numbers in sweep.corrections().items():
                    say(_corrected(sweep, reason, numbers))
            needed = cost.still_needed(sweeps)
            say(f"Computing {self._points:,} of {total:,} points. Estimated cost: {needed} of CPU time.")
            self._thread.start()

    def compute(self, sweep: Sweep) -> None:
        """Hand this sweep's missing points to the cluster, and wait until each is finished or has failed."""
        self._ledger.held_back.discard(sweep)
        while sweep.unfinished and not self._ended.is_set():
            if not sweep.summarise_next():
                self._ended.wait(_WAIT_SECONDS)
        if sweep.unfinished:
            raise self._fault or IsepError(INTERRUPTED)

    def interrupt(self) -> None:
        """Tell the driver to stop. It does not wait, so a signal handler may call it."""
        self._stopping.set()

    def close(self) -> None:
        self.interrupt()
        if self._thread.is_alive():
            self._ended.wait()
            self._thread.join()

    def _run(self) -> None:
        try:
            run_in_new_loop(self._until_stopped())
        except BaseException as fault:  # raised again in the jobs that wait
            self._fault = fault
        finally:
            self._ended.set()

    async def _until_stopped(self) -> None:
        feeding = asyncio.create_task(self._feed())
        while not (feeding.done() or self._stopping.is_set()):
            await asyncio.wait([feeding], timeout=_POLL_SECONDS)
        if self._ledger.unfinished:
            feeding.cancel()
        await asyncio.wait([feeding])
        if not feeding.cancelled():
            feeding.result()

    async def _feed(self) -> None:
        ledger = self._ledger
        async with self._connect() as link:
            if link.dashboard:
                say(f"Dashboard: {link.dashboard}")
            tasks = Running()
            tasks.start(link.watch(say))
            try:
                with _Progress(ledger, link, self._points) as progress:
                    while ledger.unfinished:
                        # Each worker has a task in hand and one waiting, so it never waits for the driver.
                        while len(tasks) <= 2 * link.places and (
                            orders := ledger.next_task(self._task_length(link))
                        ):
                            tasks.start(self._hand_out(link, orders))
                        await tasks.wait(2 * _POLL_SECONDS)
                        progress.show()
            finally:
                await tasks.stop()

    def _task_length(self, link: Link) -> float:
        """Long enough to drown Dask's overhead, and shorter towards the end."""
        longest = min(_usual_task(link), _SHARE_OF_A_SLICE * link.longest_task)
        return min(longest, max(_SHORTEST_TASK, self._ledger.seconds_left / (4 * link.places)))

    def _time_slice(self, link: Link) -> float:
        """After this long a task reports back. At first that is soon, so that long replicas show progress."""
        age = time.monotonic() - self._first_answer if self._first_answer else 0.0
        return min(link.longest_task, max(_usual_task(link), age))

    async def _hand_out(self, link: Link, orders: Task) -> None:
        from distributed import KilledWorker

        arguments = (isep.__version__, pickle.dumps(orders), self._time_slice(link))
        try:
            answer = await link.run(task.run, *arguments)
        except KilledWorker:
            self._ledger.crashed(orders, "it killed its worker again and again, perhaps for lack of memory")
            return
        if isinstance(answer, str):
            raise wrong_version("a worker", answer)
        self._first_answer = self._first_answer or time.monotonic()
        self._ledger.settle(orders, pickle.loads(answer))


def _usual_task(link: Link) -> float:
    """In seconds. On a large cluster tasks grow, so that few pass the scheduler."""
    return min(link.longest_task, max(_TASK_ON_A_SMALL_CLUSTER, link.places / _TASKS_PER_SECOND))


def _corrected(sweep: Sweep, reason: str, numbers: Sequence[int]) -> str:
    names = [sweep.method.label(number) for number in numbers[:_MOST_NAMED_CORRECTIONS]]
    if len(numbers) > len(names):
        names.append(f"and {len(numbers) - len(names):,} more")
    share = f"{len(numbers):,} of {len(sweep):,}"
    return "\n  ".join([f"{sweep.method}: this version changes {share} points, because {reason}:", *names])


class _Progress:
    """Counts estimated CPU time, so that the time left is right when points differ in cost."""

    def __init__(self, ledger: Ledger, link: Link, points: int) -> None:
        self.ledger, self.link, self.points = ledger, link, points
        self.told, self.estimated_at = cost.still_needed(ledger.sweeps), time.monotonic()
        self._bar, self._compilations = bar(), 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *fault: object) -> None:
        self._bar.close()

    def show(self) -> None:
        ledger = self.ledger
        total = ledger.seconds_done + max(ledger.seconds_left, 0.0) + 1e-9
        done = self.points - ledger.unfinished
        if self.link.compilations > self._compilations:
            self._compilations = self.link.compilations
            self._bar.forget_pace()
        self._bar.update(
            ledger.seconds_done / total if ledger.unfinished else 1.0,
            f"{done:,}/{self.points:,} points, {self.link.threads} workers",
        )
        if self.told.least < self.told.most and ledger.unfinished:
            self._renew_estimate()

    def _renew_estimate(self) -> None:
        pause = max(_SECONDS_BETWEEN_ESTIMATES, self.points / _POINTS_ESTIMATED_PER_SECOND)
        if time.monotonic() >= self.estimated_at + pause:
            needed, self.estimated_at = cost.still_needed(self.ledger.sweeps), time.monotonic()
            if needed.differs_from(self.told):
                say(f"Estimated cost by the rounds so far: {needed} of CPU time left.")
                self.told = needed
