"""The cost that a run announces. No test here reads a clock."""

from types import SimpleNamespace

import pytest

from isep.engine.sweep import cost, driver
from isep.engine.sweep.ledger import Ledger
from tests.engine.sweep.test_saved_work import plan, with_kmc, work
from tests.harness import SMALL

GOAL = with_kmc({**SMALL, "rho": [0.2, 0.3, 0.5]}, replicas=None, rel_error=0.003, max_replicas=100_000)


def needed(sweep):
    for each in sweep.works.values():
        each.pace = 1.0
    return cost.still_needed([sweep])


def test_the_range_holds_the_truth_and_narrows(tmp_path):
    ranges = [needed(plan(tmp_path, GOAL)[0])]
    work(plan(tmp_path, with_kmc(GOAL, rel_error=None, max_replicas=None, replicas=32)))
    ranges.append(needed(plan(tmp_path, GOAL)[0]))
    work(sweeps := plan(tmp_path, GOAL))
    for done, (least, most) in zip((0, 32), ranges, strict=True):
        assert least < sum(each.cost(each.replicas - done) for each in sweeps[0].works.values()) < most
    assert ranges[0].least < ranges[1].least < ranges[1].most < ranges[0].most / 10
    assert needed(sweeps[0]) == (0, 0)


def test_a_slow_machine_raises_the_range(tmp_path):
    work(plan(tmp_path, with_kmc(GOAL, rel_error=None, max_replicas=None, replicas=32)))
    (sweep,) = plan(tmp_path, GOAL)
    usual = needed(sweep)
    for each in sweep.works.values():
        each.pace = 5.0
    assert cost.still_needed([sweep]) == pytest.approx([5 * bound for bound in usual])


def test_a_run_renews_its_estimate(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(driver, "_SECONDS_BETWEEN_ESTIMATES", 0.0)
    ledger = Ledger(sweeps := plan(tmp_path, GOAL))
    with driver._Progress(ledger, SimpleNamespace(threads=1, compilations=0), points=0) as progress:
        progress.show()
        assert "by the rounds so far" not in capsys.readouterr().err
        work(plan(tmp_path, with_kmc(GOAL, rel_error=None, max_replicas=None, replicas=32)))
        sweeps[0].works = plan(tmp_path, GOAL)[0].works
        progress.show()
        assert f"by the rounds so far: {cost.still_needed(sweeps)} of" in capsys.readouterr().err


def test_fixed_replicas_have_one_cost(tmp_path):
    (sweep,) = plan(tmp_path, SMALL)
    assert needed(sweep) == pytest.approx([cost.TYPICAL_PACE * sweep.seconds] * 2)
    assert [str(cost.Range(*each)) for each in ((3, 3), (107, 540))] == ["3 s", "107 s to 9.0 min"]
