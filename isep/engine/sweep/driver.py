"""Send the missing points of some sweeps to one cluster, from a background thread.

Two times govern a task. Its planned length decides how many pieces are packed into it, by their estimated
cost. Its time slice is the wall time after which the worker returns in any case, and pauses the piece that it
is running. Long tasks spare Dask's scheduler. Short tasks spread the work evenly and lose less in a crash.
"""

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
from isep.engine.sweep.running import RunningTasks
from isep.errors import IsepError

INTERRUPTED = "interrupted. Finished work is saved, and the same command resumes from there"

# These values are chosen by judgement.
_POLL_SECONDS = 0.1
"""How often the driver checks whether it was told to stop."""
_WAIT_SECONDS = 0.02
"""How long a job sleeps when none of its finished points is waiting to be summarised."""
_SHORTEST_TASK, _TASK_ON_A_SMALL_CLUSTER = 0.1, 1.0
"""The planned seconds of a task at the end of a run, and its usual seconds on a small cluster."""
_SECONDS_BETWEEN_ESTIMATES = 5.0
"""The shortest time between two estimates of the remaining cost."""
_POINTS_ESTIMATED_PER_SECOND = 20_000
"""An estimate visits all points, so a large sweep waits one second for every so many before the next."""
_MOST_NAMED_CORRECTIONS = 5
"""How many points are listed in the notice that a release has changed their results."""
_TASKS_PER_SECOND = 25
"""The rate of tasks through Dask's scheduler above which tasks are made longer."""
_SHARE_OF_A_SLICE = 0.75
"""The largest part of the longest time slice that a task is planned to fill.

The margin makes it rare that a task ends with a paused piece, whose state has to be checkpointed.
"""


class Driver:
    """A background thread that runs the missing points of some sweeps on the cluster that `connect` opens.

    Creating a driver announces the estimated cost and starts the thread. The cluster starts only if a point
    is missing, and stops as soon as none is. No point of a sweep is sent until `compute` is called for that
    sweep.
    """

    def __init__(
        self, sweeps: Sequence[Sweep], connect: Callable[[], AbstractAsyncContextManager[Link]]
    ) -> None:
        self._ledger, self._connect = Ledger(sweeps), connect
        self._ledger.held_back.update(sweeps)
        self._points = self._ledger.unfinished
        self._stopping = threading.Event()
        self._error: BaseException | None = None
        # `is_alive` cannot replace this event: Ctrl-C during `join` marks a running thread as ended.
        self._ended = threading.Event()
        self._first_answer: float | None = None
        context = contextvars.copy_context()  # tells a notebook which cell the output belongs to
        self._thread = threading.Thread(target=context.run, args=[self._run], name="isep driver", daemon=True)
        if self._points:
            total = sum(map(len, sweeps))
            for sweep in sweeps:
                for reason, numbers in sweep.corrections().items():
                    say(_correction_notice(sweep, reason, numbers))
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
            raise self._error or IsepError(INTERRUPTED)

    def interrupt(self) -> None:
        """Tell the driver to stop. It does not wait, so a signal handler may call it."""
        self._stopping.set()

    def close(self) -> None:
        """Stop the driver, and wait until its thread has ended."""
        self.interrupt()
        if self._thread.is_alive():
            self._ended.wait()
            self._thread.join()

    def _run(self) -> None:
        """Run the thread's event loop to its end, and keep any exception for `compute` to raise."""
        try:
            run_in_new_loop(self._until_stopped())
        except BaseException as error:  # `compute` raises it again, in each job that waits
            self._error = error
        finally:
            self._ended.set()

    async def _until_stopped(self) -> None:
        """Keep sending tasks to the workers until no point is unfinished, or `interrupt` is called."""
        feeding = asyncio.create_task(self._feed())
        while not (feeding.done() or self._stopping.is_set()):
            await asyncio.wait([feeding], timeout=_POLL_SECONDS)
        if self._ledger.unfinished:
            feeding.cancel()
        await asyncio.wait([feeding])
        if not feeding.cancelled():
            feeding.result()

    async def _feed(self) -> None:
        """Connect to the cluster, and keep its workers supplied with tasks until no point is unfinished."""
        ledger = self._ledger
        async with self._connect() as link:
            if link.dashboard:
                say(f"Dashboard: {link.dashboard}")
            tasks = RunningTasks()
            tasks.start(link.watch(say))
            try:
                with _Progress(ledger, link, self._points) as progress:
                    while ledger.unfinished:
                        # Each worker runs one task and has another queued, so it never waits for the driver.
                        while len(tasks) <= 2 * link.places and (
                            orders := ledger.next_task(self._task_length(link))
                        ):
                            tasks.start(self._hand_out(link, orders))
                        await tasks.wait(2 * _POLL_SECONDS)
                        progress.show()
            finally:
                await tasks.stop()

    def _task_length(self, link: Link) -> float:
        """Return the seconds of work to pack into the next task.

        A task is long enough that Dask's overhead is negligible. Towards the end of a run tasks get shorter,
        so that the workers finish together.
        """
        longest = min(_usual_task_seconds(link), _SHARE_OF_A_SLICE * link.longest_task)
        return min(longest, max(_SHORTEST_TASK, self._ledger.seconds_left / (4 * link.places)))

    def _time_slice(self, link: Link) -> float:
        """Return the seconds after which a worker must return from a task, finished or not.

        This limit starts short, so that long replicas show progress early. It then grows with the time since
        the first result, up to `link.longest_task`.
        """
        age = time.monotonic() - self._first_answer if self._first_answer else 0.0
        return min(link.longest_task, max(_usual_task_seconds(link), age))

    async def _hand_out(self, link: Link, orders: Task) -> None:
        """Run one task on a worker, and record its results, or the death of the worker."""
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


def _usual_task_seconds(link: Link) -> float:
    """Return the usual seconds of work in a task. They grow with the cluster, to spare the scheduler."""
    return min(link.longest_task, max(_TASK_ON_A_SMALL_CLUSTER, link.places / _TASKS_PER_SECOND))


def _correction_notice(sweep: Sweep, reason: str, numbers: Sequence[int]) -> str:
    """Word the notice that this release changes the results of these points, and name the first few."""
    names = [sweep.method.label(number) for number in numbers[:_MOST_NAMED_CORRECTIONS]]
    if len(numbers) > len(names):
        names.append(f"and {len(numbers) - len(names):,} more")
    share = f"{len(numbers):,} of {len(sweep):,}"
    return "\n  ".join([f"{sweep.method}: this version changes {share} points, because {reason}:", *names])


class _Progress:
    """The progress display of a run, as a context manager. `points` is the number of points to compute.

    The bar counts estimated CPU time instead of points, so that the time left is right when points differ in
    cost.
    """

    def __init__(self, ledger: Ledger, link: Link, points: int) -> None:
        self.ledger, self.link, self.points = ledger, link, points
        self.announced, self.estimated_at = cost.still_needed(ledger.sweeps), time.monotonic()
        self._bar, self._compilations = bar(), 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._bar.close()

    def show(self) -> None:
        """Update the progress bar, and now and then the estimate of CPU time left, while that is a range."""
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
        if self.announced.least < self.announced.most and ledger.unfinished:
            self._renew_estimate()

    def _renew_estimate(self) -> None:
        """Estimate the remaining cost again if that is due, and announce it if it has changed much."""
        pause = max(_SECONDS_BETWEEN_ESTIMATES, self.points / _POINTS_ESTIMATED_PER_SECOND)
        if time.monotonic() >= self.estimated_at + pause:
            needed, self.estimated_at = cost.still_needed(self.ledger.sweeps), time.monotonic()
            if needed.differs_from(self.announced):
                say(f"Estimated cost by the rounds so far: {needed} of CPU time left.")
                self.announced = needed
