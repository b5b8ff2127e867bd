"""Whole calls with hop rules, beside a scalar C program that runs the same rules."""

import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import isep
from benchmarks.timing import hops_per_second
from isep.simulation.kernels.simd import LANES

_N, _L = 120, 400
_KLS = "1 + 0.5 * (1 - (b == 1) - (g == 2)) + 0.6 * ((b == 1) - (g == 2))"
_MIXED = {2: "exp(0.5 * ((g == 5) - (g == 3)))", 1: "0.1 * exp(0.5 * ((g == 4) - (g == 3)))"}
_BY_DENSITY = "exp(-4 * n / d)"
CASES = {
    "kls 0.5 0.6": isep.HopRule({1: _KLS}, d=2),
    "mixed 0.1 0.5": isep.HopRule(_MIXED, d=5),
    "window 1 4 4": isep.HopRule({1: _BY_DENSITY}, d=4),
    "window 2 4 8": isep.HopRule({2: _BY_DENSITY}, d=8),
    "window 1 4 50": isep.HopRule({1: _BY_DENSITY}, d=50),
}
"""By the arguments that make the C program run them."""


def speeds() -> None:
    """ISEP_YARDSTICK may name a C file whose program takes N, L, attempts and a case, and prints hops/s."""
    print(f"Million observed hops per CPU second, whole calls with 64 replicas and {LANES} lanes")
    print(f"{'case':15}{'warmup auto':>12}{'warmup 0':>10}{'C':>8}{'ratio':>7}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        program = _compiled(Path(folder))
        for case, rule in CASES.items():
            call = partial(isep.kmc.simulate, rule, _N, _L)
            calls = {"auto": partial(call, time=2e5), "none": partial(call, time=2e4, warmup=0)}
            auto, none = hops_per_second(calls).values()
            other = max(_of_program(program, case) for _ in range(5)) if program else float("nan")
            print(
                f"{case:15}{auto:12.0f}{none:10.0f}{other:8.0f}{auto / other:7.1f}{none / other:7.1f}",
                flush=True,
            )


def contrast() -> None:
    """Rings on which nearly every attempt would be rejected."""
    print("Million hops per CPU second, whole calls with warmup 0")
    cases = {
        "rates 1 and 1e6": (isep.HopRule({1: "1e6 if g == 2 and b == 1 else 1"}, d=2), _N, 1e3),
        "rates 1 and 1e-6": (isep.HopRule({2: 1, 1: 1e-6}), _N, 2e3),
        "one empty site in 100": (CASES["kls 0.5 0.6"], 396, 4e4),
        "the same, by density": (CASES["window 1 4 4"], 396, 5e5),
    }
    calls = {
        name: partial(isep.kmc.simulate, rule, N, _L, time=time, warmup=0)
        for name, (rule, N, time) in cases.items()
    }
    for name, speed in hops_per_second(calls).items():
        print(f"{name:25}{speed:8.1f}")


def _compiled(folder: Path) -> Path | None:
    if not (source := os.environ.get("ISEP_YARDSTICK")):
        return None
    subprocess.run(["cc", "-O3", "-march=native", source, "-o", folder / "yardstick", "-lm"], check=True)
    return folder / "yardstick"


def _of_program(program: Path, case: str) -> float:
    answer = subprocess.check_output([program, str(_N), str(_L), "5e7", *case.split()], text=True)
    return float(answer.split()[0]) / 1e6
