"""What a run shows while it works: a bar on a terminal or in a notebook, and whole lines in a log."""

import html
import sys
import threading
import time

from tqdm import tqdm

_SECONDS_BETWEEN_FRAMES = 0.5
_MOST_SECONDS_BETWEEN_LINES = 15.0
# The pace is known after so many seconds and such a share of the work, or else after a long time.
# With a smaller share, the wait for a second kernel to compile would count too much.
_SECONDS_TO_KNOW, _SHARE_TO_KNOW, _LONG_ENOUGH = 3.0, 0.25, 30.0


class _Tqdm(tqdm):
    """Without the thread and the multiprocessing lock that tqdm would leave in the user's process."""

    monitor_interval = 0


_Tqdm.set_lock(threading.RLock())


def say(message: str) -> None:
    """Print above the progress bar. A notebook would paint standard error red."""
    stream = sys.stdout if _in_notebook() else sys.stderr
    if stream:
        _Tqdm.write(message, file=stream)
        stream.flush()


class Bar:
    def __init__(self) -> None:
        self._begun, self._due = time.monotonic(), 0.0
        self._state, self._shown = (0.0, ""), (0.0, "")
        self._first: tuple[float, float] | None = None
        """The time and the share of the first result. The wait for it is no measure of the pace."""

    def update(self, share: float, counts: str) -> None:
        if share > self._state[0] and not self._first:
            self._first = self._elapsed, share
        self._state = share, counts
        if self._is_due():
            self._refresh()

    def forget_pace(self) -> None:
        """Measure it anew from the next result, after a wait that will not come again."""
        self._first = None

    def close(self) -> None:
        if self._state != self._shown:
            self._refresh()

    @property
    def _elapsed(self) -> float:
        return time.monotonic() - self._begun

    def _is_due(self) -> bool:
        return self._elapsed >= self._due

    def _pause(self) -> float:
        return _SECONDS_BETWEEN_FRAMES

    def _refresh(self) -> None:
        share, counts = self._shown = self._state
        elapsed = self._elapsed
        self._due = elapsed + self._pause()
        self._draw(share, f"{tqdm.format_interval(elapsed)}, {self._time_left(elapsed, share)}{counts}")

    def _time_left(self, elapsed: float, share: float) -> str:
        """Nothing until it is known."""
        seconds, done = (elapsed - self._first[0], share - self._first[1]) if self._first else (0.0, 0.0)
        is_known = done > 0 and seconds >= (_SECONDS_TO_KNOW if done >= _SHARE_TO_KNOW else _LONG_ENOUGH)
        return f"{tqdm.format_interval(seconds * (1 - share) / done)} left, " if is_known else ""

    def _draw(self, share: float, text: str) -> None:
        raise NotImplementedError


class _Terminal(Bar):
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
    """The first line comes with the first result. Then they thin out."""

    def _is_due(self) -> bool:
        return super()._is_due() and (self._state[0] > 0 or self._elapsed > _MOST_SECONDS_BETWEEN_LINES)

    def _pause(self) -> float:
        return min(max(1.0, self._elapsed / 2), _MOST_SECONDS_BETWEEN_LINES)

    def _draw(self, share: float, text: str) -> None:
        say(_line(share, text))


class _Notebook(Bar):
    """One output that is replaced. Plain HTML needs no widgets, and stays in a saved notebook."""

    def __init__(self) -> None:
        super().__init__()
        self._output = sys.modules["IPython.display"].DisplayHandle()
        self._send = self._output.display

    def _draw(self, share: float, text: str) -> None:
        markup = f'<progress value="{share:.4f}"></progress> {share:.0%} {html.escape(text)}'
        self._send({"text/html": markup, "text/plain": _line(share, text)}, raw=True)
        self._send = self._output.update


def bar() -> Bar:
    if _in_notebook():
        return _Notebook()
    return _Terminal() if sys.stderr and sys.stderr.isatty() else _Log()


def _line(share: float, text: str) -> str:
    digits = 1 if 0 < share < 0.01 else 0  # a long run must be seen to move
    return f"{100 * share:3.{digits}f}%|{'#' * round(10 * share):10}| {text}"


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return "IPython.display" in sys.modules and hasattr(ipython and ipython.get_ipython(), "kernel")
