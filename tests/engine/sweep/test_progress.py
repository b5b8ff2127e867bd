import re
from types import SimpleNamespace

from isep.engine.sweep import driver, progress


def test_a_log_starts_with_the_first_result_and_then_thins_out(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(progress, "time", clock)
    bar = progress.bar()
    for second in range(1001):
        clock.monotonic = lambda second=second: float(second)
        bar.update(second / 1000, "points")
    bar.close()
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "0.1%|          | 00:01, 16:39 left, points"
    assert lines[-1] == "100%|##########| 16:40, 00:00 left, points"
    early = [line for line in lines if re.search(r"\| 00:(0\d|1[0-4]),", line)]
    assert len(early) >= 5 and len(lines) <= 10 + 1000 / 15


def test_long_replicas_report_back_early(monkeypatch):
    idle, link = driver.Driver([], None), SimpleNamespace(longest_task=15.0)
    slices = [idle._time_slice(link)]
    idle._first_answer = 100.0
    for now in (104.0, 200.0):
        monkeypatch.setattr(driver, "time", SimpleNamespace(monotonic=lambda now=now: now))
        slices.append(idle._time_slice(link))
    assert slices == [1, 4, 15]
