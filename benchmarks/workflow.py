"""Whole runs of `isep run`."""

import compileall
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil

import isep
from benchmarks import release

WORKERS = 2


class Measured(NamedTuple):
    seconds: float
    kernel_seconds: float


def measure(study: dict[str, Any]) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.json").write_text(json.dumps({"studies": {"benchmark": study}}))
        command = [
            sys.executable,
            "-m",
            "isep",
            "run",
            "config.json",
            "--cores",
            str(WORKERS),
        ]
        start = time.monotonic()
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        seconds = time.monotonic() - start
        if run.returncode:
            sys.exit(run.stderr)
        stores = [node for node in isep.open_results(Path(folder, "results")).leaves if "cpu_seconds" in node]
        return Measured(seconds, sum(float(store.cpu_seconds.sum()) for store in stores))


def overhead() -> None:
    """A trial sizes the sweep to about a minute, and fills the cache of compiled kernels."""

    def sweep(duration: float) -> Measured:
        potentials = {"model1": {"kind": "contact", "J": 0.5}}
        rho, kmc = {"start": 0.1, "stop": 0.6, "step": 0.05}, {"L": 400, "time": duration, "replicas": 128}
        return measure({"I": 2, "rho": rho, "potentials": potentials, "kmc": kmc})

    duration = round(50_000 * 53 * WORKERS / sweep(50_000).kernel_seconds, -3)
    stolen = _stolen_seconds()
    run = sweep(duration)
    share = run.kernel_seconds / (WORKERS * run.seconds)
    print(
        f"{run.kernel_seconds:.1f} s in the kernels of {WORKERS} workers, in {run.seconds:.1f} s: {share:.1%}"
    )
    print(f"Meanwhile the host of this machine, if it is virtual, took {_stolen_seconds() - stolen:.1f} s")


def _stolen_seconds() -> float:
    return getattr(psutil.cpu_times(), "steal", 0.0)


def whole_runs(repeats: int = 3) -> None:
    """The versions take turns. The first turn fills their caches, and does not count."""
    kmc = {"L": 50, "time": 50, "replicas": 20}
    study = {"I": 2, "rho": [0.2, 0.3], "potentials": {"model1": {"kind": "contact", "J": 0.5}}, "kmc": kmc}
    tiny, run = {"studies": {"benchmark": study}}, ["run", "config.json", "--cores", str(WORKERS)]
    # The release cannot turn its figures off, so each case has a config for it and one for today's code.
    cases = {
        "isep --help": (["--help"], tiny, tiny),
        "isep run of two tiny KMC points": (run, tiny, tiny),
        "the same with figures: false": (run, tiny, tiny | {"figures": False}),
        "the paper": (["run", "--cores", str(WORKERS)], tiny, tiny),
    }
    sources = _compiled_sources()
    print(f"{'Least wall time, s':32}{release.VERSION:>7}{'today':>7}{'ratio':>7}")
    for name, (words, *configs) in cases.items():
        turns = [
            [_timed(source, words, config).wall for source, config in zip(sources, configs, strict=True)]
            for _ in range(repeats + 1)
        ]
        old, new = map(min, zip(*turns[1:], strict=True))
        print(f"{name:32}{old:7.2f}{new:7.2f}{old / new:7.2f}", flush=True)


def small_points(repeats: int = 2) -> None:
    """Time what a further tiny KMC point adds to a whole run, from sweeps of 490 and of 4,900 points."""

    def cpu_seconds(source: Path, jump: int, strengths: int) -> float:
        potentials = {"contact": {"kind": "contact", "J": {"start": -1, "stop": 1, "num": strengths}}}
        rho, kmc = {"start": 0.02, "stop": 0.98, "num": densities}, {"L": 100, "time": 5, "replicas": 8}
        config = {"studies": {"s": {"I": jump, "rho": rho, "potentials": potentials, "kmc": kmc}}}
        words = ["run", "config.json", "--cores", str(WORKERS)]
        return min(_timed(source, words, config).cpu for _ in range(repeats))

    sources, densities, few, many = _compiled_sources(), 49, 10, 100
    print(f"{'CPU time of a further point, ms':32}{release.VERSION:>7}{'today':>7}{'ratio':>7}")
    for jump in (1, 2, 3):
        old, new = (
            1000
            * (cpu_seconds(source, jump, many) - cpu_seconds(source, jump, few))
            / (many - few)
            / densities
            for source in sources
        )
        print(f"{f'I = {jump}':32}{old:7.2f}{new:7.2f}{old / new:7.2f}", flush=True)


def _compiled_sources() -> tuple[Path, Path]:
    sources = release.checkout(), release.TODAY
    for source in sources:
        compileall.compile_dir(source / "isep", quiet=1)  # as an installation does
    return sources


class _Seconds(NamedTuple):
    wall: float
    cpu: float
    """That of the whole machine, which must be idle otherwise: nobody waits for a run's workers."""


def _timed(source: Path, words: list[str], config: dict[str, Any]) -> _Seconds:
    def now() -> _Seconds:
        times = psutil.cpu_times()
        return _Seconds(time.monotonic(), times.user + times.system)

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.json").write_text(json.dumps(config))
        command, environment = [sys.executable, "-m", "isep", *words], release.environment(source)
        start = now()
        run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if run.returncode:
            sys.exit(run.stderr)
        end = now()
        return _Seconds(end.wall - start.wall, end.cpu - start.cpu)
