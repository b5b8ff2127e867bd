"""Planning, handing out and saving, with the worker's part run in this process."""

import pickle

import numpy as np
import pytest
import xarray as xr

import isep
from isep import methods
from isep.engine.config import Config
from isep.engine.sweep import task
from isep.engine.sweep.checkpoints import Checkpoints
from isep.engine.sweep.ledger import Ledger
from isep.engine.sweep.plan import Sweep
from tests.harness import MODEL1, SMALL, assert_equals_simulate


def plan(folder, *studies):
    config, checkpoints = (
        Config.model_validate({"seed": 7, "studies": {f"s{k}": each for k, each in enumerate(studies)}}),
        Checkpoints(folder),
    )
    return [Sweep(method, checkpoints) for method in methods.of(config) if method.name != "theory"]


def work(sweeps, seconds=60.0, most_tasks=10**6):
    """Returns the pieces that were finished."""
    ledger, finished = Ledger(sweeps), []
    for _ in range(most_tasks):
        if not (orders := ledger.next_task(0.01)):
            assert ledger.unfinished == 0
            break
        outcomes = pickle.loads(task.run(isep.__version__, pickle.dumps(orders), seconds))
        ledger.settle(orders, outcomes)
        finished += [
            order.piece
            for order, outcome in zip(orders, outcomes, strict=False)
            if outcome.kind == "finished"
        ]
    return finished


def replicas_run(folder, *studies):
    return sum(piece.size for piece in work(plan(folder, *studies)))


def with_kmc(study=SMALL, **changes):
    return {**study, "kmc": {key: value for key, value in (study["kmc"] | changes).items() if value}}


def test_only_what_is_new_is_computed(tmp_path):
    assert replicas_run(tmp_path, SMALL) == 2 * 20
    assert (
        replicas_run(tmp_path, {**SMALL, "rho": [0.3, "1/5"], "potentials": {"renamed": MODEL1["model1"]}})
        == 0
    )
    assert replicas_run(tmp_path, {**SMALL, "rho": [0.1, 0.2, 0.3]}) == 20
    assert replicas_run(tmp_path, {**SMALL, "potentials": {"none": {"kind": "free"}, **MODEL1}}) == 2 * 20
    assert replicas_run(tmp_path, with_kmc(L=[50, 60])) == 2 * 20
    assert replicas_run(tmp_path, with_kmc(L=[50, 60], replicas=50)) == 4 * 30
    assert_equals_simulate(
        plan(tmp_path, with_kmc(L=[50, 60], replicas=50))[0].dataset(), time=50, replicas=50
    )
    assert replicas_run(tmp_path, with_kmc(replicas=18)) == 2 * 2
    assert_equals_simulate(plan(tmp_path, with_kmc(replicas=18))[0].dataset(), time=50, replicas=18)


def test_studies_share_their_points(tmp_path):
    assert replicas_run(tmp_path, with_kmc(replicas=32), with_kmc(replicas=48)) == 2 * 48


def test_an_error_bar_does_not_depend_on_the_history(tmp_path):
    """At the higher density the sectors differ so much that the goal is out of reach."""
    study = {**SMALL, "rho": [0.3, 0.9]}
    goal = with_kmc(study, replicas=None, rel_error=0.01, max_replicas=400)
    replicas_run(tmp_path / "old", with_kmc(study, replicas=400))
    stores = []
    for folder in ("old", "new"):
        finished = work(sweeps := plan(tmp_path / folder, goal))
        stores.append(sweeps[0].dataset().drop_vars("cpu_seconds"))
        assert bool(finished) == (folder == "new")
    xr.testing.assert_identical(*stores)
    met = stores[0].current_stderr <= 0.01 * stores[0].current
    assert met.values.ravel().tolist() == [True, False]
    assert stores[0].stopped_by.values.ravel().tolist() == ["rel_error", "max_replicas"]
    assert (stores[0].replica_current.count("replica") == stores[0].replicas).all()


def test_one_more_gene_computes_one_gene(tmp_path):
    """The new one is the first and the longest, so that the place and the padding of all others change."""

    def genome(*genes):
        roads = {f"g{k}": {"kind": "table", "speed": rates} for k, rates in enumerate(genes)}
        section = {"alpha": 0.3, "time": 100, "rel_error": 0.02, "roads": roads}
        return {"I": 1, "footprint": 2, "open_road": section}

    old, new = ([1, 2, 3], [4, 0.5, 1, 2]), [2, 1, 1, 3, 5, 2]
    work(before := plan(tmp_path, genome(*old)))
    finished = work(after := plan(tmp_path, genome(new, *old)))
    assert {piece.key for piece in finished} == {after[0].keys[0]}
    kept, grown = (each[0].dataset().squeeze() for each in (before, after))
    assert kept.replicas.min() > 64
    for name in ("current", "current_stderr", "replicas"):
        assert grown[name].values[1:].tolist() == kept[name].values.tolist()


def test_a_long_replica_goes_on_from_its_saved_state(tmp_path):
    study = with_kmc({**SMALL, "rho": 0.3}, L=400, time=1e5, replicas=2)
    whole = plan(tmp_path, study)[0].seconds
    assert work(plan(tmp_path, study), seconds=0.0, most_tasks=6) == []
    assert 0 < plan(tmp_path, study)[0].seconds < 0.7 * whole
    work(sweeps := plan(tmp_path, study))
    assert_equals_simulate(sweeps[0].dataset(), time=1e5, replicas=2)
    assert not list(tmp_path.rglob("*.state"))


def test_one_huge_point_spreads_over_all_workers(tmp_path):
    ledger = Ledger(plan(tmp_path, with_kmc({**SMALL, "rho": 0.3}, L=1e6, time=1e4, replicas=50)))
    assert [len(ledger.next_task(1.0)) for _ in range(51)] == [1] * 50 + [0]


@pytest.mark.parametrize("damage", ["flipped bit", "cut short", "zeroed"])
def test_a_damaged_record_costs_only_itself(tmp_path, damage):
    replicas_run(tmp_path, study := with_kmc(replicas=64))
    (file,) = tmp_path.glob("*.records")
    data = bytearray(file.read_bytes())
    if damage == "flipped bit":
        data[len(data) // 3] ^= 1
    elif damage == "zeroed":
        data[:100] = bytes(100)
    else:
        del data[-10:]
    file.write_bytes(data)
    (tmp_path / "empty.records").touch()
    assert replicas_run(tmp_path, study) == 16
    assert_equals_simulate(plan(tmp_path, study)[0].dataset(), time=50, replicas=64)


def test_a_worker_of_another_version_answers_with_it():
    assert task.run("0.0.1", b"never unpickled", 1.0) == isep.__version__


def test_waves_of_different_widths_share_one_axis(tmp_path):
    (sweep,) = plan(
        tmp_path, {"I": [1, 2], "waves": {"steps": {"green": [1, 0]}, "time": 100, "replicas": 3}}
    )
    work([sweep])
    direct = isep.waves.simulate(isep.Model(1), (1, 0), time=100, replicas=3, seed=7)
    stored = sweep.dataset().density.sel(potential="none", I=1, step="green")
    assert stored.sizes["xi"] > direct.sizes["xi"]
    assert np.array_equal(stored.dropna("xi").xi, direct.xi)
    assert np.array_equal(stored.dropna("xi"), direct.density)
