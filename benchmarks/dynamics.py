"""What looking at a ring costs, against only running it."""

from functools import partial

import numpy as np

import isep
from benchmarks import kernels
from benchmarks.timing import hops_per_second


def speeds() -> None:
    print("Million hops per CPU second of the whole call, at L = 4,000 with seven times up to 1,000")
    print(f"{'case':5}{'kmc':>8}{'dynamics':>10}{'ratio':>8}")
    for name in "AB":
        ring = (kernels.CASES[name][0], 1200, 4000)
        plain, watched = hops_per_second(
            {
                "kmc": partial(isep.kmc.simulate, *ring, time=1000, replicas=256),
                "dynamics": partial(
                    isep.dynamics.simulate, *ring, times=np.geomspace(1, 1000, 7), replicas=256
                ),
            }
        ).values()
        print(f"{name:5}{plain:8.1f}{watched:10.1f}{watched / plain:8.2f}", flush=True)
