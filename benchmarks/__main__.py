"""python -m benchmarks [NAME ...]"""

import argparse
import os
import platform

from benchmarks import (
    calibration,
    calls,
    dynamics,
    estimates,
    figures,
    first,
    genome,
    kernels,
    open_road,
    questions,
    rules,
    scale,
    solver,
    workflow,
)

BENCHMARKS = {
    "kernels": kernels.speeds,
    "sizes": kernels.sizes,
    "calls": calls.against_the_release,
    "open_road": open_road.speeds,
    "contrast": open_road.contrast,
    "dynamics": dynamics.speeds,
    "rules": rules.speeds,
    "rule_contrast": rules.contrast,
    "observe": questions.observe,
    "spectrum": questions.spectrum,
    "calibration": calibration.costs,
    "solver": solver.canonical,
    "wells": solver.wells,
    "sampler": solver.sampler,
    "first": first.waits,
    "overhead": workflow.overhead,
    "runs": workflow.whole_runs,
    "points": workflow.small_points,
    "figures": figures.growth,
    "estimates": estimates.against_the_truth,
    "tiny": estimates.of_tiny_points,
    "genome": genome.whole_study,
    "scale": scale.busy_workers,
    "million": scale.exact_rings,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument(
    "names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)} (default: all but the last three)"
)
names = parser.parse_args().names or list(BENCHMARKS)[:-3]
if unknown := set(names) - set(BENCHMARKS):
    parser.error(f"unknown benchmark: {', '.join(unknown)}")
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in names:
    print(f"\n## {name}", flush=True)
    BENCHMARKS[name]()
