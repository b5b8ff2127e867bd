"""The open road with its profile on, against the ring at the same density."""

from functools import partial

import numpy as np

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


def contrast() -> None:
    """A made-up gene, and one very fast site."""
    gene = np.exp(np.random.default_rng(1).normal(2, 0.8, 200))
    road = partial(isep.open_road.simulate, warmup=0, replicas=16)
    print("Million hops per CPU second of the whole call")
    print(f"{'case':44}{'auto':>8}{'against':>9}{'ratio':>7}")

    def compare(name: str, call: partial, **changed: object) -> None:
        ours, other = hops_per_second({"auto": call, "other": partial(call, **changed)}).values()
        print(f"{name:44}{ours:8.1f}{other:9.1f}{ours / other:7.2f}", flush=True)

    for alpha, time in ((0.15, 1e5), (10, 3e4)):
        call = partial(road, isep.Model(1, footprint=10), 200, alpha=alpha, speed=gene, time=time)
        compare(f"gene, α = {alpha}, against rejection_free", call, kernel="rejection_free", time=time / 10)
    for name, model, kernel in (
        ("I = 1", isep.Model(1), "auto"),
        ("I = 1, contact", isep.Model(1, isep.Contact(0.5)), "auto"),
        ("I = 2, contact", isep.Model(2, isep.Contact(0.5)), "auto"),
        ("both ways", isep.Model(1, left=0.3), "rejection_free"),
    ):
        call = partial(road, model, 400, 0.3, 0.3, speed={200: 1e6}, time=3e3 if model.left else 3e4)
        compare(f"{name}, factor 1e6, against none", call, speed=None, kernel=kernel)
