"""Pooled checkpoints do not grow with the replicas, and their sums do not depend on their history."""

import tracemalloc

import xarray as xr

import isep
from isep import methods
from isep.engine.config import Config
from isep.engine.sweep.plan import Sweep
from isep.engine.sweep.pooled import PooledCheckpoints
from tests.engine.sweep.test_checkpoints import work
from tests.harness import MODEL1

MODEL = isep.Model(2, isep.Contact(0.5))


def plan(folder, *counts):
    def study(count):
        return {
            "I": 2,
            "rho": 0.3,
            "potentials": MODEL1,
            "dynamics": {"L": 400, "times": [1, 4], "replicas": count},
        }

    config = Config.model_validate({"seed": 7, "studies": {f"s{count}": study(count) for count in counts}})
    checkpoints = PooledCheckpoints(folder)
    return [Sweep(method, checkpoints) for method in methods.of(config) if method.name == "dynamics"]


def assert_equals_simulate(sweep):
    point = sweep.dataset().squeeze(drop=True).reset_coords(drop=True)
    direct = isep.dynamics.simulate(MODEL, 120, 400, times=[1, 4], replicas=sweep.goal.replicas, seed=7)
    for name in set(direct.data_vars) - {"cpu_seconds"}:
        xr.testing.assert_equal(point[name], direct[name])


def test_ten_times_the_replicas_keep_one_record(tmp_path):
    sizes = []
    for count in (300, 3000):
        (sweep,) = plan(tmp_path, count)
        assert [len(gap) for gap in sweep.works[0].gaps] == [count - 300 * bool(sizes)]
        work([sweep])
        (file,) = tmp_path.glob("*.records")
        sizes.append(file.stat().st_size)
        assert_equals_simulate(sweep)
    # What grows is the digits of the sums, and four numbers for each replica and time.
    assert sizes[1] < 1.5 * sizes[0] + 2700 * 4 * 3 * 8


def test_two_studies_share_replicas_and_each_gets_its_own_number(tmp_path):
    work(sweeps := plan(tmp_path, 600, 40))
    for sweep in sweeps:
        assert_equals_simulate(sweep)
    assert [sweep.unfinished for sweep in plan(tmp_path, 600, 40)] == [0, 0]


def test_memory_does_not_grow_with_the_replicas():
    def peak(replicas):
        tracemalloc.start()
        isep.dynamics.simulate(MODEL, 1200, 4000, times=1, replicas=replicas, start="even")
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(16)  # compiles
    assert peak(320) < 1.2 * peak(32)
