"""The estimated cost of the shipped configs, against the CPU time that a sample of their points takes."""

import math
import pickle
import tempfile
import time
from pathlib import Path
from typing import Any

import isep
from benchmarks.release import TODAY
from isep import methods
from isep.engine import config
from isep.engine.storage import stores
from isep.engine.sweep import task
from isep.engine.sweep.checkpoints import Checkpoints
from isep.engine.sweep.cost import TYPICAL_PACE, still_needed
from isep.engine.sweep.ledger import Ledger
from isep.engine.sweep.plan import Sweep
from isep.engine.sweep.pooled import PooledCheckpoints
from isep.engine.sweep.work import cost_of
from isep.methods.base import Swept
from isep.simulation.tally import BATCH

_CONFIGS = "paper starter classic condensation two_way waves open_road genes dynamics calibration"
_SAMPLE = 6
_DENSITIES = [0.1, 0.3, 0.5, 0.7]
_TINY: dict[str, dict[str, Any]] = {
    "canonical": {"L": 100},
    "generator": {"L": 6},
    "kmc": {"L": 100, "time": 5, "replicas": 8},
    "trajectory": {"L": 100, "time": 2, "frames": 5},
    "open_road": {"L": 50, "rho_left": _DENSITIES, "rho_right": 0.2, "time": 5, "warmup": 5, "replicas": 8},
    "waves": {"steps": {str(rho): [rho, 0.05] for rho in _DENSITIES}, "time": 5, "replicas": 8, "bin": 0.2},
    "dynamics": {"L": 100, "times": [1, 2], "replicas": 16},
}


def against_the_truth() -> None:
    print(f"{'CPU seconds of the sample':44}{'estimate':>9}{'measured':>9}{'ratio':>7}")
    for name in _CONFIGS.split():
        for method in methods.of(config.load([TODAY / "config" / f"{name}.yaml"])):
            if isinstance(method, Swept):
                sample = method.points[:: -math.ceil(method.size / _SAMPLE)]
                pairs = [_seconds(point, method.goal.replicas) for point in sample]
                estimate, measured = map(sum, zip(*pairs, strict=True))
                print(
                    f"{f'{name}: {method}':44}{estimate:9.3f}{measured:9.3f}{measured / estimate:7.2f}",
                    flush=True,
                )


def _seconds(point: Any, replicas: int) -> tuple[float, float]:
    """Estimated and measured, for the first batch of a point."""
    count = min(replicas, max(BATCH, point.group))
    point.compute(0, count, None, time.monotonic() + 0.5)  # loads the kernels
    start = time.process_time()
    point.compute(0, count, None, math.inf)
    return TYPICAL_PACE * cost_of(point, count), time.process_time() - start


def of_tiny_points() -> None:
    """Sweeps whose kernels cost next to nothing, from the plan to the store, in this one process."""
    print(f"{'CPU ms for each point':24}{'estimate':>9}{'measured':>9}{'ratio':>7}")
    for name in _TINY:
        _sweep(name, [-0.5])  # loads the kernels
        estimate, measured = _sweep(name, [k / 40 for k in range(1, 41)])
        print(f"{name:24}{1e3 * estimate:9.1f}{1e3 * measured:9.1f}{measured / estimate:7.2f}", flush=True)


def _sweep(name: str, energies: list[float]) -> tuple[float, float]:
    """The estimated and the measured seconds of a mean point."""
    potentials = {"contact": {"kind": "contact", "J": energies}}
    study = {"I": [1, 2], "rho": _DENSITIES, "potentials": potentials, name: _TINY[name]}
    every = methods.of(config.Config.model_validate({"studies": {"tiny": study}}))
    method = next(each for each in every if isinstance(each, Swept))
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        sweep = Sweep(method, (PooledCheckpoints if method.is_pooled else Checkpoints)(Path(folder)))
        estimate, ledger = still_needed([sweep]).most, Ledger([sweep])
        while orders := ledger.next_task(1.0):
            answer: Any = task.run(isep.__version__, pickle.dumps(orders), math.inf)
            ledger.settle(orders, pickle.loads(answer))
        stores.write(sweep.dataset(), Path(folder, "store.zarr"))
        return estimate / len(sweep), (time.process_time() - start) / len(sweep)
