"""python -m benchmarks [NAME ...]"""

import argparse
import os
import platform

from benchmarks import calls, dynamics, figures, kernels, open_road, scale, solver, workflow

BENCHMARKS = {
    "kernels": kernels.speeds,
    "sizes": kernels.sizes,
    "calls": calls.against_the_release,
    "open_road": open_road.speeds,
    "dynamics": dynamics.speeds,
    "solver": solver.canonical,
    "wells": solver.wells,
    "sampler": solver.sampler,
    "overhead": workflow.overhead,
    "startup": workflow.startup,
    "paper": workflow.paper,
    "figures": figures.growth,
    "rates": scale.rates,
    "scale": scale.studies,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument(
    "names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)} (default: all but scale)"
)
names = parser.parse_args().names or [name for name in BENCHMARKS if name != "scale"]
if unknown := set(names) - set(BENCHMARKS):
    parser.error(f"unknown benchmark: {', '.join(unknown)}")
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in names:
    print(f"\n## {name}", flush=True)
    BENCHMARKS[name]()
