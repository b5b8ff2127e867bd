"""Large grids, and how much work one driver can hand out."""

import asyncio
import json
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import isep
from benchmarks import driver, release
from benchmarks.workflow import WORKERS, measure
from isep.config.cluster import parse_cluster
from isep.engine.cluster.link import connect
from isep.engine.sweep import task


def _study(method: str, points: int) -> dict[str, Any]:
    """Ten models and five sizes. The sizes are large enough for every density to have its own N."""
    sizes = {
        "canonical": {"L": [4000, 8000, 16_000, 32_000, 64_000]},
        "kmc": {"L": [300, 400, 500, 600, 700], "time": 20, "replicas": 16},
    }
    return {
        "I": [1, 2],
        "rho": {"start": 0.1, "stop": 0.8, "num": points // 50},
        "potentials": {"contact": {"kind": "contact", "J": [-1, -0.5, 0.25, 0.5, 1]}},
        method: sizes[method],
    }


def studies() -> None:
    print(f"{'method':10}{'points':>8}{'plan, s':>9}{'all, s':>8}{'driver, MB':>12}{'files':>7}{'ratio':>7}")
    for method, largest in (("canonical", 100_000), ("kmc", 10_000)):
        runs = {points: measure(_study(method, points)) for points in (largest // 10, largest)}
        for points, run in runs.items():
            ratio = run.seconds / runs[largest // 10].seconds
            print(
                f"{method:10}{points:8,}{run.planning_seconds:9.1f}{run.seconds:8.1f}"
                f"{run.megabytes:12.0f}{run.files:7}{ratio:7.1f}",
                flush=True,
            )


def rates() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print(f"Empty tasks through the scheduler: {asyncio.run(_task_rate(Path(folder))):,.0f} a second")
    print(f"Pieces a CPU second:{'planned':>13}{'by the driver':>15}{'on a core':>11}{'cores fed':>11}")
    for method in ("canonical", "kmc"):
        for version, source in (("1.0.0", release.checkout()), ("today", release.TODAY)):
            planned, handled, computed = _piece_rates(method, source)
            print(
                f"{method:11}{version:9}{planned:13,.0f}{handled:15,.0f}{computed:11,.0f}"
                f"{handled / computed:11,.0f}",
                flush=True,
            )


async def _task_rate(folder: Path, count: int = 2000, at_once: int = 20) -> float:
    async with connect(parse_cluster({}), WORKERS, folder / "cluster.log") as link:

        async def chain(length: int) -> None:
            for _ in range(length):
                await link.run(task.run, isep.__version__, pickle.dumps([]), 1.0)

        await asyncio.gather(*(chain(5) for _ in range(at_once)))
        start = time.monotonic()
        await asyncio.gather(*(chain(count // at_once) for _ in range(at_once)))
        return count / (time.monotonic() - start)


def _piece_rates(method: str, source: Path, points: int = 2000) -> list[float]:
    command = [sys.executable, driver.__file__, method, json.dumps(_study(method, points))]
    seconds = subprocess.check_output(command, env=release.environment(source)).split()
    return [points / float(each) for each in seconds]
