"""What a user's own observable costs beside its trajectories, and how long the spectrum of a ring takes."""

import time
from collections.abc import Callable
from functools import partial

import isep

_REPLICAS, _REPEATS = 32, 5
_RULE = isep.HopRule({1: "exp(-4 * n / d)"}, d=6)


def observe() -> None:
    print(f"CPU ms for {_REPLICAS} runs of 5 frames at ρ = 0.3, with a function that returns a constant")
    print(f"{'model':8}{'L':>7}{'time':>7}{'trajectory':>12}{'observe':>9}{'ratio':>7}")
    for name, model in (("I-SEP", isep.Model(2, isep.Contact(0.5))), ("rule", _RULE)):
        for L, duration in ((20, 1), (400, 100), (400, 5000), (10_000, 10)):
            ring = {"model": model, "N": 3 * L // 10, "L": L, "time": duration, "frames": 5, "warmup": 0}

            def films(ring: dict = ring) -> None:
                for seed in range(_REPLICAS):
                    isep.kmc.trajectory(**ring, seed=seed)

            observed = partial(isep.kmc.observe, function=lambda run: {"one": 1}, replicas=_REPLICAS, **ring)
            turns = [[_seconds(call) for call in (films, observed)] for _ in range(_REPEATS)]
            alone, averaged = map(min, zip(*turns, strict=True))
            print(f"{name:8}{L:7}{duration:7}{1e3 * alone:12.0f}{1e3 * averaged:9.0f}{averaged / alone:7.2f}")


def spectrum() -> None:
    print("CPU seconds of generator.solve, with one bias")
    cases = {
        "TASEP": (isep.Model(1), 9, 19),
        "TASEP, sparse": (isep.Model(1), 3, 85),
        "TASEP, the largest": (isep.Model(1), 10, 20),
        "contact, J = -3": (isep.Model(1, isep.Contact(-3)), 9, 19),
        "hops of 2, and of 1 at 0.001": (isep.HopRule({2: 1, 1: 0.001}), 9, 19),
        "by density, d = 6": (_RULE, 9, 19),
    }
    for name, (model, N, L) in cases.items():
        seconds = _seconds(partial(isep.generator.solve, model, N, L, bias=0.2))
        states = len(isep.generator.matrix(model, N, L)[1])
        print(f"{name:30}N = {N:2}, L = {L}{states:9,} configurations{seconds:7.1f}", flush=True)


def _seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start
