import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import isep
from isep.kmc import simulate
from isep.simulation import tally
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.ring.trajectory import SingleRun
from isep.simulation.step.ensemble import Step

MODEL1 = isep.Model(2, isep.Contact(0.5))

FINGERPRINT = """
import hashlib, isep
digest = hashlib.sha256()
for potential in (isep.Free(), isep.Contact(0.5), isep.Gaussian(2, 0.5, 5, 16), isep.LinearBarrier(2, 40)):
    for rates in ((1, 0), (0, 1), (1, 0.3)):
        for kernel in ("lanes", "rejection_free"):
            model = isep.Model(2, potential, *rates)
            run = isep.kmc.simulate(model, 41, 150, time=300, replicas=19, kernel=kernel)
            digest.update(run.replica_current.values.tobytes() + run.headway_pmf.values.tobytes())
            run = isep.open_road.simulate(model, 50, 0.6, 0.2, time=50, warmup=50, replicas=19, kernel=kernel)
            digest.update(run.current.values.tobytes() + run.density.values.tobytes())
        for kernel in ("tokens", "stretches", "relay")[: 2 if all(rates) else 3]:
            run = isep.kmc.simulate(model, 69, 150, time=300, replicas=19, kernel=kernel)
            digest.update(run.replica_current.values.tobytes() + run.headway_pmf.values.tobytes())
    model = isep.Model(1, potential, footprint=3)
    run = isep.open_road.simulate(model, 50, alpha=0.4, speed={9: 1e4}, time=300, replicas=19)
    digest.update(run.current.values.tobytes() + run.density.values.tobytes())
for hops in ({1: "1 + (b == 1)"}, {2: 1, 1: "0.1 * g"}, {1: "g / b", -2: 0.3}, {2: "exp(-n)"}):
    run = isep.kmc.simulate(isep.HopRule(hops, d=6), 21, 60, time=300, replicas=19)
    digest.update(run.replica_current.values.tobytes() + run.headway_pmf.values.tobytes())
from isep.simulation.kernels.simd import LANES
print(LANES, digest.hexdigest())
"""


def fingerprint(**environment):
    result = subprocess.run(
        [sys.executable, "-c", FINGERPRINT], env=os.environ | environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


@pytest.mark.slow
def test_every_cpu_gives_the_same_bits():
    (_, native), generic = fingerprint(), fingerprint(NUMBA_CPU_NAME="generic")
    assert generic == ["4", native]
    if platform.system() == "Linux" and " avx2" in Path("/proc/cpuinfo").read_text():
        assert fingerprint(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx,+avx2,+fma") == ["8", native]


@pytest.mark.slow
def test_an_unusable_or_damaged_cache_costs_only_time(tmp_path):
    program = "import isep; print(isep.canonical.sample(isep.Model(2, isep.Contact(1)), 5, 20, seed=1))"

    def start(cache):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        return subprocess.Popen(
            [sys.executable, "-c", program], env=environment, stdout=subprocess.PIPE, text=True
        )

    (tmp_path / "file").touch()  # nobody, not even root, can make a folder inside it
    racing = [start(tmp_path / "cold"), start(tmp_path / "cold"), start(tmp_path / "file" / "cache")]
    answers = [process.communicate()[0] for process in racing]
    cached = list((tmp_path / "cold").rglob("*.nb?"))
    assert cached
    for file in cached:
        file.write_bytes(file.read_bytes()[:50])
    answers.append(start(tmp_path / "cold").communicate()[0])
    assert set(answers) == {f"{isep.canonical.sample(isep.Model(2, isep.Contact(1)), 5, 20, seed=1)}\n"}


@pytest.mark.parametrize("kernel", ["lanes", "rejection_free", "tokens", "relay", "stretches"])
def test_more_replicas_leave_the_first_ones_alone(kernel):
    few, many = (
        simulate(MODEL1, 70, 200, time=50, replicas=count, seed=1, kernel=kernel) for count in (5, 40)
    )
    assert few.replica_current.values.tolist() == many.replica_current.values[:5].tolist()


def test_each_seed_has_its_own_streams():
    one, other = (simulate(MODEL1, 30, 100, time=50, seed=seed).replica_current for seed in (1, 2))
    assert (one != other).mean() > 0.9


@pytest.mark.parametrize(
    ("point", "replicas"),
    [
        (Ensemble(MODEL1, 300, 1000, "gibbs", 9000.0, 6000.0, 1, 8, "lanes"), 13),
        (Ensemble(MODEL1, 300, 1000, "gibbs", 9000.0, 6000.0, 1, 8, "rejection_free"), 3),
        (Ensemble(MODEL1, 300, 1000, "jam", 9000.0, 6000.0, 1, 8, "tokens"), 3),
        (Ensemble(isep.Model(5), 4000, 4400, "jam", 3e5, 0.0, 1, 8, "tokens"), 2),
        (Ensemble(MODEL1, 300, 1000, "jam", 9000.0, 6000.0, 1, 8, "relay"), 13),
        (Ensemble(MODEL1, 300, 1000, "jam", 9000.0, 6000.0, 1, 8, "stretches"), 3),
        (Ensemble(MODEL1, 300, 1000, "gibbs", 100.0, 100.0, 1, 8, "direct"), 2),
        (Step(MODEL1, 1.0, 0.2, 1000.0, 0.1, 1), 3),
        (SingleRun(Ensemble(MODEL1, 30, 100, "jam", 20.0, 5.0, 1, 1, "rejection_free"), 10), 1),
    ],
)
def test_pauses_change_nothing(point, replicas):
    result, pauses = point.compute(0, replicas, None, deadline=0.0), 0
    while isinstance(result, tally.Paused):
        result, pauses = point.compute(0, replicas, result.state, deadline=0.0), pauses + 1
    assert pauses >= 2
    for paused, straight in zip(result, tally.compute_all(point, replicas), strict=True):
        assert all(np.array_equal(paused[name], straight[name]) for name in straight if name != "cpu_seconds")
