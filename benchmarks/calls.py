"""Whole calls of the simulators, with their starts and error bars, against the last release."""

from benchmarks import release

# The potential differs a little each time, so that no call finds its exact currents in a cache.
_NUDGE = "time.process_time() * 1e-9"
_A = "isep.Model(1)"
_B = f"isep.Model(2, isep.Contact(J={_NUDGE} + 0.5))"
_C = f"isep.Model(2, isep.Gaussian(A={_NUDGE} + 2, mu=0.5, g0=5, d=16))"
_WELL = f"isep.Model(1, isep.Contact(J={_NUDGE} + 5))"
_TIMES = "times=[1, 3, 10, 30, 100, 300, 1000]"

CASES = {
    "A": f"kmc.simulate({_A}, 120, 400, time=4e4, replicas=64)",
    "B": f"kmc.simulate({_B}, 120, 400, time=2e4, replicas=64)",
    "C": f"kmc.simulate({_C}, 120, 400, time=8e3, replicas=64)",
    "D": f"kmc.simulate({_B}, 360, 400, time=1e5, replicas=64)",
    "B, short replicas": f"kmc.simulate({_B}, 120, 400, time=10, replicas=16_384)",
    "B, N = 320": f"kmc.simulate({_B}, 320, 400, time=4e4, replicas=64)",
    "I = 1, J = 5": f"kmc.simulate({_WELL}, 90, 400, time=6e3, replicas=64)",
    "B, L = 4,000": f"kmc.simulate({_B}, 1200, 4000, time=2e3, replicas=64)",
    "B, L = 1e5": f"kmc.simulate({_B}, 30_000, 10**5, time=300, replicas=16)",
    "B, L = 1e6": f"kmc.simulate({_B}, 300_000, 10**6, time=200, replicas=2)",
    "A, open road": f"open_road.simulate({_A}, 400, 0.3, 0.3, time=1e5, warmup=0, replicas=16)",
    "B, open road": f"open_road.simulate({_B}, 400, 0.3, 0.3, time=5e4, warmup=0, replicas=16)",
    "A, dynamics": f"dynamics.simulate({_A}, 1200, 4000, {_TIMES}, replicas=256)",
    "B, dynamics": f"dynamics.simulate({_B}, 1200, 4000, {_TIMES}, replicas=256)",
}


def against_the_release() -> None:
    print(
        f"Million hops per CPU second of the whole call\n{'case':20}{'today':>8}{f'to {release.VERSION}':>10}"
    )
    for name, call in CASES.items():
        found = release.compare(f"isep.{call}.hops.sum()", repeats=9)
        print(f"{name:20}{found.value / found.seconds / 1e6:8.1f}{found.gain:10.2f}", flush=True)
