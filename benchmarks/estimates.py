"""The estimated cost of the shipped configs, against the CPU time that a sample of their points takes."""

import math
import time
from typing import Any

from benchmarks.release import TODAY
from isep import methods
from isep.engine import config
from isep.engine.sweep.cost import TYPICAL_PACE
from isep.engine.sweep.work import cost_of
from isep.methods.base import Swept
from isep.simulation.tally import BATCH

_CONFIGS = "paper starter classic condensation two_way waves open_road genes dynamics calibration"
_SAMPLE = 6


def against_the_truth() -> None:
    print(f"{'CPU seconds of the sample':44}{'estimate':>9}{'measured':>9}{'ratio':>7}")
    for name in _CONFIGS.split():
        for method in methods.of(config.load([TODAY / "config" / f"{name}.yaml"])):
            if isinstance(method, Swept):
                sample = method.points[:: -math.ceil(method.size / _SAMPLE)]
                pairs = [_seconds(point, method.goal.replicas) for point in sample]
                estimate, measured = map(sum, zip(*pairs, strict=True))
                print(
                    f"{f'{name}: {method}':44}{estimate:9.3f}{measured:9.3f}{measured / estimate:7.2f}",
                    flush=True,
                )


def _seconds(point: Any, replicas: int) -> tuple[float, float]:
    """Estimated and measured, for the first batch of a point."""
    count = min(replicas, max(BATCH, point.group))
    point.compute(0, count, None, time.monotonic() + 0.5)  # loads the kernels
    start = time.process_time()
    point.compute(0, count, None, math.inf)
    return TYPICAL_PACE * cost_of(point, count), time.process_time() - start
