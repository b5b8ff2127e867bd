"""The open road with its profile on, against the ring at the same density."""

from functools import partial

import isep
from benchmarks import kernels
from benchmarks.timing import hops_per_second


def speeds() -> None:
    print("Million hops per CPU second of the whole call, at the density 0.3")
    print(f"{'case':5}{'ring':>8}{'road':>8}{'ratio':>8}{'L = 4000':>10}{'ratio':>8}")
    for name in "AB":
        model, N = kernels.CASES[name]
        # No warm-up, whose hops would go uncounted.
        road = partial(isep.open_road.simulate, model, rho_left=0.3, rho_right=0.3, warmup=0, replicas=16)
        ring, short, long = hops_per_second(
            {
                "ring": partial(isep.kmc.simulate, model, N, 400, time=1e5, replicas=16),
                "short": partial(road, L=400, time=1e5),
                "long": partial(road, L=4000, time=1e5),
            }
        ).values()
        print(
            f"{name:5}{ring:8.1f}{short:8.1f}{short / ring:8.2f}{long:10.1f}{long / short:8.2f}", flush=True
        )
        if name == "A" and (other := kernels.tasep()):
            print(f"{'':5}tasep (PyPI) makes {other:.1f}, and the road {short / other:.1f} times as many")
