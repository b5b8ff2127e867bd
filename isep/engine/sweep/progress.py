"""Show the progress of a run: as a bar on a terminal or in a notebook, and as whole lines in a log.

The time left is extrapolated linearly from the work done since the first result, or since the first result
after a worker last compiled a kernel.
"""

import html
import sys
import threading
import time

from tqdm import tqdm

_SECONDS_BETWEEN_FRAMES = 0.5
_MOST_SECONDS_BETWEEN_LINES = 15.0
# The time left is shown once the pace has been measured for _SECONDS_TO_KNOW and over _SHARE_TO_KNOW of the
# work, or else for _LONG_ENOUGH seconds. The values are chosen by judgement. Smaller ones would show it
# sooner, but the wait for a second kernel to compile would then distort it.
_SECONDS_TO_KNOW, _SHARE_TO_KNOW, _LONG_ENOUGH = 3.0, 0.25, 30.0


class _Tqdm(tqdm):
    """A tqdm without the monitor thread and the multiprocessing lock that it would leave in the process."""

    monitor_interval = 0


_Tqdm.set_lock(threading.RLock())


def say(message: str) -> None:
    """Print a message above the progress bar.

    It goes to standard error, except in a notebook, which would paint that red.
    """
    stream = sys.stdout if _in_notebook() else sys.stderr
    if stream:
        _Tqdm.write(message, file=stream)
        stream.flush()


class Bar:
    """The base class of progress bars. It limits how often they are drawn, and estimates the time left."""

    def __init__(self) -> None:
        self._begun, self._due = time.monotonic(), 0.0
        self._state, self._shown = (0.0, ""), (0.0, "")
        self._first: tuple[float, float] | None = None
        """The elapsed time and the fraction done at the first result, from which the pace is measured.

        The wait for the first result includes starting and compiling, so it says nothing of the pace.
        """

    def update(self, share: float, counts: str) -> None:
        """Set the fraction of the work that is done and the text `counts` beside it, and redraw if due."""
        if share > self._state[0] and not self._first:
            self._first = self._elapsed, share
        self._state = share, counts
        if self._is_due():
            self._refresh()

    def forget_pace(self) -> None:
        """Estimate the time left only from the next result on. Call this after a wait such as compiling."""
        self._first = None

    def close(self) -> None:
        """Draw the final state, unless it is shown already."""
        if self._state != self._shown:
            self._refresh()

    @property
    def _elapsed(self) -> float:
        return time.monotonic() - self._begun

    def _is_due(self) -> bool:
        return self._elapsed >= self._due

    def _interval(self) -> float:
        """Return the seconds to wait before the bar is drawn again."""
        return _SECONDS_BETWEEN_FRAMES

    def _refresh(self) -> None:
        """Draw the latest state with the elapsed time and the time left, and schedule the next drawing."""
        share, counts = self._shown = self._state
        elapsed = self._elapsed
        self._due = elapsed + self._interval()
        self._draw(share, f"{tqdm.format_interval(elapsed)}, {self._time_left(elapsed, share)}{counts}")

    def _time_left(self, elapsed: float, share: float) -> str:
        """Return text such as "01:30 left, ", or "" until the rate of progress is known well enough."""
        seconds, done = (elapsed - self._first[0], share - self._first[1]) if self._first else (0.0, 0.0)
        is_known = done > 0 and seconds >= (_SECONDS_TO_KNOW if done >= _SHARE_TO_KNOW else _LONG_ENOUGH)
        return f"{tqdm.format_interval(seconds * (1 - share) / done)} left, " if is_known else ""

    def _draw(self, share: float, text: str) -> None:
        """Show the bar filled to the fraction `share`, followed by `text`."""
        raise NotImplementedError


class _Terminal(Bar):
    """A progress bar that tqdm redraws in place on a terminal."""

    def __init__(self) -> None:
        super().__init__()
        self._bar = _Tqdm(total=1, bar_format="{percentage:3.0f}%|{bar}| {desc}", dynamic_ncols=True)

    def close(self) -> None:
        super().close()
        self._bar.close()

    def _draw(self, share: float, text: str) -> None:
        self._bar.n = share
        self._bar.set_description_str(text)


class _Log(Bar):
    """A progress bar for a log file, which prints a whole line each time.

    The first line comes with the first result, or after 15 seconds without one. Later lines come less and
    less often.
    """

    def _is_due(self) -> bool:
        return super()._is_due() and (self._state[0] > 0 or self._elapsed > _MOST_SECONDS_BETWEEN_LINES)

    def _interval(self) -> float:
        return min(max(1.0, self._elapsed / 2), _MOST_SECONDS_BETWEEN_LINES)

    def _draw(self, share: float, text: str) -> None:
        say(_line(share, text))


class _Notebook(Bar):
    """A progress bar for Jupyter, as one output that is replaced.

    It is plain HTML, which needs no widgets and stays in a saved notebook.
    """

    def __init__(self) -> None:
        super().__init__()
        self._output = sys.modules["IPython.display"].DisplayHandle()
        self._send = self._output.display

    def _draw(self, share: float, text: str) -> None:
        markup = f'<progress value="{share:.4f}"></progress> {share:.0%} {html.escape(text)}'
        self._send({"text/html": markup, "text/plain": _line(share, text)}, raw=True)
        self._send = self._output.update


def bar() -> Bar:
    """Make the kind of progress bar that suits the output: a notebook, a terminal or a log."""
    if _in_notebook():
        return _Notebook()
    return _Terminal() if sys.stderr and sys.stderr.isatty() else _Log()


def _line(share: float, text: str) -> str:
    """Format the percentage, a bar of ten characters and `text` as one line of plain text."""
    digits = 1 if 0 < share < 0.01 else 0  # a long run must be seen to move
    return f"{100 * share:3.{digits}f}%|{'#' * round(10 * share):10}| {text}"


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return "IPython.display" in sys.modules and hasattr(ipython and ipython.get_ipython(), "kernel")
