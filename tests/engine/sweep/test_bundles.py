"""Cheap points travel in bundles, and whatever befalls a bundle ends as it would piece by piece."""

import pickle
from itertools import product

import pytest

import isep
from isep.engine.sweep import task
from isep.engine.sweep.bundle import Bundle
from isep.engine.sweep.ledger import Ledger
from isep.errors import IsepError
from isep.methods import chunks
from isep.methods.canonical import Ring
from isep.simulation.ring.ensemble import Ensemble
from tests.engine.sweep.test_checkpoints import plan, replicas_run, with_kmc, work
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
    (again,) = plan(tmp_path, FOUR)
    missing = sum(len(gap) for key in again.keys for gap in again.checkpoints.gaps(key, 20))
    assert missing == 80 - {1: 16, 2: 20, 5: 56, 8: 80}[pieces]
    finish(ledger)
    assert_equals_simulate(sweeps[0].dataset(), time=50, replicas=20)
    assert replicas_run(tmp_path, FOUR) == 0


def test_many_short_replicas_go_in_larger_pieces_with_the_same_bits(tmp_path):
    ledger = Ledger(sweeps := plan(tmp_path, with_kmc({**SMALL, "rho": 0.3}, time=5, replicas=520)))
    bundle = ledger.next_task(1.0)
    assert [order.piece.size for order in bundle] == [64] * 8 + [8]
    ledger.settle(bundle, answer(bundle))
    assert_equals_simulate(sweeps[0].dataset(), time=5, replicas=520)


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
    assert [sweeps[0].method.points[each.number].N for each in sweeps[0].failures()] == [15]
    monkeypatch.undo()
    assert replicas_run(tmp_path, FOUR) == 20


def test_a_crash_is_blamed_on_its_point_alone(tmp_path):
    ledger = Ledger(sweeps := plan(tmp_path, FOUR))
    while orders := ledger.next_task(1.0):
        if any(order.point.N == 15 for order in orders):
            ledger.crashed(orders, "it crashed")
        else:
            ledger.settle(orders, answer(orders))
    assert [sweeps[0].method.points[each.number].N for each in sweeps[0].failures()] == [15]
    assert (ledger.unfinished, replicas_run(tmp_path, FOUR)) == (0, 20)


def test_damage_to_any_record_of_a_point_is_noticed(tmp_path):
    finish(Ledger(sweeps := plan(tmp_path, FOUR)))
    (file,) = tmp_path.glob("*.records")
    file.write_bytes(file.read_bytes()[:-1])
    with pytest.raises(IsepError, match="damaged during this run"):
        sweeps[0].dataset()


RINGS = {"I": [1, 2], "rho": {"start": 0.1, "stop": 0.5, "num": 5}, "canonical": {"L": [20, 30]}}


def assert_are_the_exact_rings(store):
    for I, rho, L in product(store.I.values, store.rho.values, store.L.values):
        ring, model = store.sel(potential="none", I=I, rho=rho, L=L), isep.Model(int(I))
        if ring.status == "ok":
            assert ring.current == isep.canonical.current(model, int(ring.N), int(L))
            assert (ring.headway_pmf == isep.canonical.headway_pmf(model, int(ring.N), int(L))).all()
            assert ring.headway_tail == pytest.approx(0, abs=1e-14)
        else:
            assert ring[["current", "headway_pmf", "headway_tail"]].to_array().isnull().all()


def test_exact_rings_come_from_several_files_and_in_several_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "_CHUNK", "2KiB")
    assert replicas_run(tmp_path, {**RINGS, "rho": [0.2, 0.4]}) == 8
    sweeps = plan(tmp_path, RINGS)
    assert len(work(sweeps)) == 12
    assert not sweeps[0].works
    store = sweeps[0].dataset()
    assert store.current.data.npartitions > 4
    assert_are_the_exact_rings(store.compute(scheduler="synchronous"))


@pytest.mark.parametrize(("failing", "count"), [((2, 9), 4), (range(16), 20)])
def test_an_exact_ring_that_fails_is_missing_from_the_store(tmp_path, monkeypatch, failing, count):
    honest = Ring.compute
    monkeypatch.setattr(Ring, "compute", lambda it, *rest: 1 / 0 if it.N in failing else honest(it, *rest))
    finish(Ledger(sweeps := plan(tmp_path, RINGS)))
    store = sweeps[0].dataset().compute(scheduler="synchronous")
    assert ((store.status == "failed") == store.N.isin(list(failing))).all()
    assert len(sweeps[0].failures()) == count
    if count < store.N.size:
        assert_are_the_exact_rings(store)


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-1], lambda data: data[:-9] + bytes(9), lambda data: b""]
)
def test_damage_to_an_exact_ring_is_noticed(tmp_path, damage):
    finish(Ledger(sweeps := plan(tmp_path, RINGS)))
    (file,) = tmp_path.glob("*.records")
    file.write_bytes(damage(file.read_bytes()))
    with pytest.raises(IsepError, match="damaged during this run"):
        sweeps[0].dataset().compute(scheduler="synchronous")


def test_rows_that_are_made_while_others_run_give_the_same_store(tmp_path):
    ledger, made = Ledger(sweeps := plan(tmp_path, FOUR)), []
    while orders := ledger.next_task(1e-9):
        ledger.settle(orders, answer(orders))
        made += [sweeps[0].summarise_next(), sweeps[0].summarise_next()]
    assert made == [True, False] * 4
    assert_equals_simulate(sweeps[0].dataset(), time=50, replicas=20)
