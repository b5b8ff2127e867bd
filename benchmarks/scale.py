"""How far one run scales: whole runs, from the config to the finished store, on simulated workers."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import isep
from benchmarks import simulated_cluster
from isep import methods
from isep.engine import config
from isep.engine.storage import stores
from isep.engine.sweep.work import cost_of

_POINTS_PER_WORKER, _SECONDS_PER_POINT, _REPLICAS = 20, 10, 64
_SAMPLE = 1000


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    """Of the run's own process, which is the part that more workers do not shorten."""
    megabytes: float
    store: Path


def busy_workers(counts: tuple[int, ...] = (16, 128, 1024)) -> None:
    print(f"KMC points of {_SECONDS_PER_POINT} s, {_POINTS_PER_WORKER} for each simulated worker")
    print(f"{'workers':>8}{'wall, s':>9}{'busy':>7}{'driver CPU, s':>15}{'driver, MB':>12}")
    for workers in counts:
        with tempfile.TemporaryDirectory() as folder, simulated_cluster.cluster(workers) as cluster:
            _run(
                Path(folder, "warm"), cluster.address, "kmc", _simulations(1)
            )  # computes the one real result
            cluster.seconds_worked()
            run = _run(Path(folder), cluster.address, "kmc", _simulations(_POINTS_PER_WORKER * workers // 16))
            busy = cluster.seconds_worked() / (workers * run.seconds)
        print(
            f"{workers:8}{run.seconds:9.1f}{busy:7.1%}{run.cpu_seconds:15.1f}{run.megabytes:12.0f}",
            flush=True,
        )


def exact_rings(workers: int = 128) -> None:
    seconds_per_ring = _real_seconds(_rings(1000))
    print(
        f"Exact rings on {workers} simulated workers. A real one takes {seconds_per_ring * 1e3:.2f} ms here"
    )
    print(f"{'rings':>10}{'wall, s':>9}{'driver CPU, s':>15}{'serial':>8}{'driver, MB':>12}{'store, MB':>11}")
    with tempfile.TemporaryDirectory() as scratch, simulated_cluster.cluster(workers) as cluster:
        for densities in (250, 1000):
            folder = Path(scratch, str(densities))
            run = _run(folder, cluster.address, "canonical", _rings(densities))
            data = stores.read(run.store)
            serial = run.cpu_seconds / (run.cpu_seconds + data.N.size * seconds_per_ring)
            print(
                f"{data.N.size:10,}{run.seconds:9.1f}{run.cpu_seconds:15.1f}{serial:8.2%}"
                f"{run.megabytes:12.0f}{data.nbytes / 1e6:11.0f}",
                flush=True,
            )
        run = _run(folder, cluster.address, "canonical", _rings(densities + 1))
        data, start = stores.read(run.store).load(), time.monotonic()
        stores.write(data, Path(scratch, "copy.zarr"))
        writing = time.monotonic() - start
    print(f"One more density: {run.seconds:.1f} s. Writing that store from memory takes {writing:.1f} s")


def _simulations(models: int) -> dict[str, Any]:
    """16 points for each model, which cost nearly the same."""
    potentials = {"contact": {"kind": "contact", "J": {"start": 0.3, "stop": 0.5, "num": max(models, 2)}}}
    kmc = {"L": list(range(392, 408)), "time": 1e4, "replicas": _REPLICAS}
    study = {"I": 2, "rho": 0.3, "potentials": potentials, "kmc": kmc}
    points = _points("kmc", study)[:: max(1, models // 3)]
    kmc["time"] = round(
        1e4 * _SECONDS_PER_POINT * len(points) / sum(cost_of(each, _REPLICAS) for each in points)
    )
    return study


def _rings(densities: int) -> dict[str, Any]:
    """1,000 rings for each density."""
    return {
        "I": [1, 2, 3, 4],
        "rho": {"start": 0.05, "stop": round(0.05 + 0.0008 * (densities - 1), 4), "step": 0.0008},
        "potentials": {"contact": {"kind": "contact", "J": {"start": -1, "stop": 1.4, "step": 0.1}}},
        "canonical": {"L": [2500 * k for k in range(1, 11)]},
    }


def _points(name: str, study: dict[str, Any]) -> list[Any]:
    (method,) = (
        each for each in methods.of(config.from_data({"studies": {"s": study}})) if each.name == name
    )
    return method.points


def _real_seconds(study: dict[str, Any]) -> float:
    points = _points("canonical", study)
    sample, start = points[:: len(points) // _SAMPLE + 1], time.process_time()
    for point in sample:
        point.compute(0, 1, None, math.inf)
    return (time.process_time() - start) / len(sample)


def _run(folder: Path, address: str, name: str, study: dict[str, Any]) -> Run:
    folder.mkdir(exist_ok=True)
    settings = {"cluster": {"kind": "address", "address": address}, "studies": {"s": study}}
    (folder / "config.json").write_text(json.dumps(settings))
    store, start = f"results/s/{name}.zarr", time.monotonic()
    with (folder / "output").open("w") as output:
        command = [sys.executable, "-m", isep.__name__, "run", "config.json", "--", store]
        with subprocess.Popen(command, cwd=folder, stdout=output, stderr=output) as process:
            _, status, usage = os.wait4(process.pid, 0)
    seconds = time.monotonic() - start
    if status:
        sys.exit((folder / "output").read_text())
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Run(seconds, usage.ru_utime + usage.ru_stime, megabytes, folder / store)
