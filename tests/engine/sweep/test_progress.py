import re
from types import SimpleNamespace

import numpy as np

from isep.engine.sweep import driver, progress


def bar_after(monkeypatch, shares, compiles_at=()):
    """A bar that was told one share each second, by a clock of our own."""
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(progress, "time", clock)
    bar = progress.bar()
    for second, share in enumerate(shares):
        clock.monotonic = lambda second=second: float(second)
        if second in compiles_at:
            bar.forget_pace()
        bar.update(share, "points")
    return bar


def test_a_log_starts_with_the_first_result_and_then_thins_out(monkeypatch, capsys):
    bar_after(monkeypatch, [second / 1000 for second in range(1001)]).close()
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "0.1%|          | 00:01, points"
    assert lines[-1] == "100%|##########| 16:40, 00:00 left, points"
    early = [line for line in lines if re.search(r"\| 00:(0\d|1[0-4]),", line)]
    assert len(early) >= 5 and len(lines) <= 10 + 1000 / 15


def test_the_time_left_leaves_out_the_wait_for_the_first_result(monkeypatch, capsys):
    # 25 s of compiling, and a minute of work
    bar_after(monkeypatch, [max(second - 25, 0) / 60 for second in range(85)])
    told = re.findall(r"(\d\d):(\d\d), 00:(\d\d) left", capsys.readouterr().err)
    assert told
    for minutes, seconds, left in told:
        assert abs(60 * int(minutes) + int(seconds) + int(left) - 85) <= 1


def test_a_second_wait_for_the_compiler_does_not_triple_the_time_left(monkeypatch, capsys):
    bar_after(monkeypatch, np.interp(range(21), [0, 1, 2, 10, 21], [0, 0.01, 0.15, 0.15, 1]))
    told = re.findall(r"00:(\d\d), (\d\d):(\d\d) left", capsys.readouterr().err)
    assert told
    for now, minutes, seconds in told:
        assert 60 * int(minutes) + int(seconds) <= 3 * (21 - int(now))


def test_the_time_left_leaves_out_every_compilation(monkeypatch, capsys):
    # Three waits of 12 s, and then the last two thirds at a steady pace
    shares = np.interp(range(80), [0, 1, 13, 14, 26, 27, 39, 79], [0, 0.1, 0.1, 0.2, 0.2, 0.33, 0.33, 1])
    bar_after(monkeypatch, shares, compiles_at=(2, 15, 28))
    told = re.findall(r"(\d\d):(\d\d), (\d\d):(\d\d) left", capsys.readouterr().err)
    assert told
    for times in told:
        assert abs(np.dot([60, 1, 60, 1], list(map(int, times))) - 79) <= 1


def test_long_replicas_report_back_early(monkeypatch):
    idle, link = driver.Driver([], None), SimpleNamespace(longest_task=15.0, places=2)
    slices = [idle._time_slice(link)]
    idle._first_answer = 100.0
    for now in (104.0, 200.0):
        monkeypatch.setattr(driver, "time", SimpleNamespace(monotonic=lambda now=now: now))
        slices.append(idle._time_slice(link))
    assert slices == [1, 4, 15]
