"""Whole calls of `kmc.simulate`, against release 1.0.0."""

from benchmarks import release

_B = "isep.Model(2, isep.Contact(J={nudge} + 0.5))"
_WELL = "isep.Model(1, isep.Contact(J={nudge} + 5))"
_GAUSSIAN = "isep.Model(2, isep.Gaussian(A={nudge} + 2, mu=0.5, g0=5, d=16))"

# A model, and N, L, time and replicas.
CASES = {
    "B, short replicas": (_B, 120, 400, 10, 16_384),
    "B, N = 320": (_B, 320, 400, 4e4, 64),
    "I = 1, J = 5": (_WELL, 90, 400, 6e3, 64),
    "B, L = 1e6": (_B, 300_000, 10**6, 200, 2),
    "A": ("isep.Model(1)", 120, 400, 4e4, 64),
    "B": (_B, 120, 400, 2e4, 64),
    "C": (_GAUSSIAN, 120, 400, 8e3, 64),
    "D": (_B, 360, 400, 1e5, 64),
    "B, L = 4,000": (_B, 1200, 4000, 2e3, 64),
    "B, L = 1e5": (_B, 30_000, 10**5, 300, 16),
}


def against_the_release() -> None:
    print(f"Million hops per CPU second of the whole call\n{'case':20}{'1.0.0':>8}{'today':>8}{'ratio':>8}")
    for name, (model, N, L, time, replicas) in CASES.items():
        # The potential differs a little each time, so that no call finds its exact currents in a cache.
        call = (
            f"isep.kmc.simulate({model.format(nudge='time.process_time() * 1e-9')}, {N}, {L}, "
            f"time={time}, replicas={replicas}).hops"
        )
        old, new = (hops / seconds / 1e6 for seconds, hops in release.compare(call, repeats=11))
        print(f"{name:20}{old:8.1f}{new:8.1f}{new / old:8.2f}", flush=True)
