"""Executed hops per CPU second, on one core, with the headway histogram on."""

import importlib.util
import subprocess
import sys
import tempfile

import isep
from isep.simulation.kernels.simd import LANES
from isep.simulation.ring.plan import KernelName

_CONTACT = isep.Model(2, isep.Contact(J=0.5))
CASES = {
    "A": (isep.Model(1), 120),
    "B": (_CONTACT, 120),
    "C": (isep.Model(2, isep.Gaussian(A=2, mu=0.5, g0=5, d=16)), 120),
    "D": (_CONTACT, 360),
}
_REPEATS = 5


def speed(model: isep.Model, N: int, L: int, hops: float, kernel: KernelName = "auto") -> tuple[float, str]:
    """Millions of hops a second, at best, and the kernel that made them."""
    replicas = 16
    duration = hops * model.jump / (replicas * L * isep.canonical.current(model, N, L))
    runs = [
        isep.kmc.simulate(model, N, L, time=duration, replicas=replicas, kernel=kernel, seed=seed)
        for seed in range(_REPEATS)
    ]
    return max(float(run.hops / run.cpu_seconds) for run in runs) / 1e6, str(runs[0].kernel.values)


def speeds() -> None:
    print(f"Million hops per CPU second at L = 400, with {LANES} lanes")
    print(f"{'case':5}{'kernel':16}{'isep':>8}{'twin':>8}{'ratio':>8}")
    for name, (model, N) in CASES.items():
        (fast, kernel), (plain, _) = speed(model, N, 400, 2e7), speed(model, N, 400, 3e5, "direct")
        print(f"{name:5}{kernel:16}{fast:8.1f}{plain:8.2f}{fast / plain:8.0f}", flush=True)
        if name == "A" and (other := tasep()):
            print(f"{'':5}{'tasep (PyPI)':16}{other:8.1f}{'':8}{fast / other:8.0f}")


def sizes() -> None:
    print(f"Case B, million hops per CPU second\n{'L':>9}  {'kernel':16}{'speed':>8}{'to L = 400':>12}")
    results = {
        L: speed(_CONTACT, 3 * L // 10, L, max(3e7, min(1500 * L, 1.5e8))) for L in (400, 4000, 10**5, 10**6)
    }
    for L, (rate, kernel) in results.items():
        print(f"{L:9,}  {kernel:16}{rate:8.1f}{rate / results[400][0]:12.2f}")


def tasep() -> float | None:
    """An open chain at the density of case A. It counts no hops: each bond carries α(1 − α) in a sweep."""
    if not importlib.util.find_spec("tasep"):
        print("     (tasep is not installed: pip install tasep==0.0.2)")
        return None
    alpha, sweeps = 0.3, 50_000
    program = f"""
import sys, time, timeit, tasep
chain, random = tasep.Tasep(400), tasep.RandState(1)
run = lambda: chain.evolve({alpha}, {1 - alpha}, {sweeps}, random)
open(sys.argv[1], "w").write(str(min(timeit.repeat(run, timer=time.process_time, number=1))))
"""
    with tempfile.NamedTemporaryFile("r") as answer:  # in a process of its own, since it prints its progress
        subprocess.run([sys.executable, "-c", program, answer.name], check=True, capture_output=True)
        return 400 * sweeps * alpha * (1 - alpha) / float(answer.read()) / 1e6
