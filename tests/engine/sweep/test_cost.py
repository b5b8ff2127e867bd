"""The cost that a run announces. No test here reads a clock."""

import pickle
from types import SimpleNamespace

import pytest

import isep
from isep.engine.sweep import cost, driver, task
from isep.engine.sweep.ledger import Ledger
from isep.engine.sweep.work import cost_of
from tests.engine.sweep.test_checkpoints import plan, with_kmc, work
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


def tiny(points):
    potentials = {"contact": {"kind": "contact", "J": list(range(points // 5))}}
    rho = [0.1, 0.2, 0.3, 0.4, 0.5]
    return {"I": 2, "rho": rho, "potentials": potentials, "kmc": {"L": 100, "time": 5, "replicas": 8}}


def test_a_point_costs_more_than_its_kernel(tmp_path):
    """Such a point was measured at 3 to 5 ms, of which its kernel takes 0.2."""
    sweeps = plan(tmp_path, tiny(500))
    assert 1.5 < cost.still_needed(sweeps).most < 2.5
    assert 40 < len(Ledger(sweeps).next_task(1.0)) < 200


@pytest.mark.parametrize("largest_bundled", [1.0, 0.0], ids=["in bundles", "piece by piece"])
def test_the_overhead_counts_once_and_is_worked_off(tmp_path, monkeypatch, largest_bundled):
    monkeypatch.setattr("isep.engine.sweep.plan.SECONDS_PER_PIECE", largest_bundled)
    (sweep,) = plan(tmp_path, with_kmc(tiny(5), replicas=40))
    kernels = sum(cost_of(point, 40) for point in sweep.method.points)
    whole, ledger = kernels + 5 * sweep.method.overhead, Ledger([sweep])
    while orders := ledger.next_task(0.01):
        ledger.settle(orders, pickle.loads(task.run(isep.__version__, pickle.dumps(orders), 60)))
        assert ledger.seconds_done + ledger.seconds_left == pytest.approx(whole)
    assert ledger.seconds_done == pytest.approx(whole)
