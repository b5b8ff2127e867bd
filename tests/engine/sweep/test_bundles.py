"""Cheap points travel in bundles, and whatever befalls a bundle ends as it would piece by piece."""

import pickle

import pytest

import isep
from isep.engine.sweep import task
from isep.engine.sweep.bundle import Bundle
from isep.engine.sweep.ledger import Ledger
from isep.errors import IsepError
from isep.simulation.ring.ensemble import Ensemble
from tests.engine.sweep.test_saved_work import plan, replicas_run, with_kmc, work
from tests.harness import SMALL, assert_equals_simulate

FOUR = {**SMALL, "rho": [0.1, 0.2, 0.3, 0.4]}


def answer(orders):
    return pickle.loads(task.run(isep.__version__, pickle.dumps(orders), 60.0))


def finish(ledger):
    while orders := ledger.next_task(1.0):
        ledger.settle(orders, answer(orders))
    assert ledger.unfinished == 0
    assert ledger.seconds_left == pytest.approx(0, abs=1e-12)


def test_a_worker_gets_the_orders_of_the_bundle(tmp_path):
    bundle = Ledger(plan(tmp_path, FOUR)).next_task(1.0)
    assert isinstance(bundle, Bundle)
    assert pickle.loads(pickle.dumps(bundle)) == list(bundle)
    assert [(order.point.N, *order.piece[1:]) for order in bundle] == [
        (N, *cut) for N in (20, 15, 10, 5) for cut in ((0, 16), (16, 4))
    ]


@pytest.mark.parametrize("pieces", [1, 2, 5, 8])
def test_what_comes_back_of_a_bundle_is_saved_and_the_rest_goes_out_again(tmp_path, pieces):
    ledger = Ledger(sweeps := plan(tmp_path, FOUR))
    bundle = ledger.next_task(1.0)
    ledger.settle(bundle, answer(list(bundle)[:pieces]))
    missing = sum(len(gap) for each in plan(tmp_path, FOUR)[0].works for gap in each.gaps)
    assert missing == 80 - {1: 16, 2: 20, 5: 56, 8: 80}[pieces]
    finish(ledger)
    assert_equals_simulate(sweeps[0].dataset(), time=50, replicas=20)
    assert replicas_run(tmp_path, FOUR) == 0


def test_a_piece_of_a_bundle_may_pause(tmp_path):
    study = with_kmc({**SMALL, "rho": 0.3}, L=400, time=2e4, replicas=2)
    assert isinstance(Ledger(plan(tmp_path, study)).next_task(1.0), Bundle)
    work(plan(tmp_path, study), seconds=0.0, most_tasks=1)
    assert list(tmp_path.rglob("*.state"))
    work(sweeps := plan(tmp_path, study))
    assert_equals_simulate(sweeps[0].dataset(), time=2e4, replicas=2)


def test_a_point_that_fails_spares_the_others(tmp_path, monkeypatch):
    honest = Ensemble.compute
    monkeypatch.setattr(Ensemble, "compute", lambda it, *rest: 1 / 0 if it.N == 15 else honest(it, *rest))
    finish(Ledger(sweeps := plan(tmp_path, FOUR)))
    assert [each.point.N for each, _ in sweeps[0].failures()] == [15]
    monkeypatch.undo()
    assert replicas_run(tmp_path, FOUR) == 20


def test_a_crash_is_blamed_on_its_point_alone(tmp_path):
    ledger = Ledger(sweeps := plan(tmp_path, FOUR))
    while orders := ledger.next_task(1.0):
        if any(order.point.N == 15 for order in orders):
            ledger.crashed(orders, "it crashed")
        else:
            ledger.settle(orders, answer(orders))
    assert [each.point.N for each, _ in sweeps[0].failures()] == [15]
    assert (ledger.unfinished, replicas_run(tmp_path, FOUR)) == (0, 20)


def test_damage_to_any_record_of_a_point_is_noticed(tmp_path):
    finish(Ledger(sweeps := plan(tmp_path, FOUR)))
    (file,) = tmp_path.glob("*.records")
    file.write_bytes(file.read_bytes()[:-1])
    with pytest.raises(IsepError, match="damaged during this run"):
        sweeps[0].dataset()
