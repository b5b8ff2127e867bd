"""The exact solvers."""

import timeit
from functools import partial

import numpy as np

import isep
from benchmarks import release

_MODELS = {
    "contact, J = 0.5": isep.Model(2, isep.Contact(J=0.5)),
    "gaussian, g0 = 5": isep.Model(2, isep.Gaussian(A=2, mu=0.5, g0=5, d=16)),
    "deep well, J_2 = 6": isep.Model(1, isep.Table({2: 6})),
}
_LARGEST_CONVOLUTION = 30_000
_WELLS = [
    *((2, "Contact(25)", N, L) for L in (10**4, 10**6) for N in (2 * L // 10, 3 * L // 10)),
    (1, "Table({2: 20, 3: 20})", 2000, 10**4),
    (3, "Contact(100)", 300_000, 10**6),
    (2, "Contact(0.5)", 3000, 10**4),
    (2, "Contact(-25)", 300_000, 10**6),
]


def canonical() -> None:
    print(
        f"Milliseconds for the current at ρ = 0.3\n"
        f"{'':20}{'L':>14}{'isep':>8}{'convolution':>13}{'rel. diff.':>12}"
    )
    for name, model in _MODELS.items():
        for L in (1000, 30_000, 10**6, 10**9):
            ring = (model, 3 * L // 10, L)
            line = f"{name:20}{L:14,}{1e3 * _best(partial(isep.canonical.current, *ring)):8.1f}"
            if L <= _LARGEST_CONVOLUTION:
                difference = abs(_convolved(*ring) / isep.canonical.current(*ring) - 1)
                line += f"{1e3 * _best(partial(_convolved, *ring), 1):13.1f}{difference:12.0e}"
            print(line, flush=True)


def wells() -> None:
    print(
        f"CPU milliseconds for the current beside deep wells, and at two ordinary points\n"
        f"{'':29}{'N':>8}{'L':>11}{'today':>7}{f'to {release.VERSION}':>10}{'rel. diff.':>12}"
    )
    for jump, potential, N, L in _WELLS:
        found = release.compare(f"isep.canonical.current(isep.Model({jump}, isep.{potential}), {N}, {L})", 51)
        print(
            f"I = {jump}, {potential:22}{N:8,}{L:11,}{1e3 * found.seconds:7.1f}{found.gain:10.2f}"
            f"{abs(found.value / found.released_value - 1):12.0e}",
            flush=True,
        )


def sampler() -> None:
    print("Milliseconds for one exact draw at ρ = 0.3, for N = 1e4, 1e5, 1e6")
    for name, model in _MODELS.items():
        times = [
            _best(partial(isep.canonical.sample, model, N, 10 * N // 3, seed=1))
            for N in (10**4, 10**5, 10**6)
        ]
        print(f"{name:20}" + "".join(f"{1e3 * each:10.1f}" for each in times))


def _best(function: partial, repeats: int = 3) -> float:
    return min(timeit.repeat(function, number=1, repeat=repeats))


def _convolved(model: isep.Model, N: int, L: int) -> float:
    """The N-th convolution power of the tilted weights, by repeated squaring."""
    law, power = isep.theory.headway_pmf(model, N / L, L - N + 1), np.ones(1)
    for bit in f"{N:b}":
        power = np.convolve(power, power)[: len(law)]
        power = np.convolve(power, law)[: len(law)] if bit == "1" else power
        power[power < 1e-150] = law[law < 1e-150] = 0.0  # subnormal numbers would slow it unfairly
    return float(isep.theory.current(model, N / L) * power[-1 - model.jump] / power[-1])
