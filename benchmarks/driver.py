"""How fast one driver hands out and saves pieces: `python driver.py METHOD STUDY`, in any version.

It takes the import paths of release 1.0.0. The workers' part runs in the same process, and is timed apart.
"""

import json
import pickle
import sys
import tempfile
import time
from pathlib import Path

from isep.sweep import task
from isep.sweep.ledger import Ledger
from isep.sweep.plan import Sweep
from isep.sweep.saved import Saved

import isep
from isep import methods
from isep.config.schema import Config


def seconds(name: str, study: object, folder: Path) -> tuple[float, float, float]:
    """The CPU time of planning, of the driver while the workers run, and of the workers."""
    config = Config.model_validate({"studies": {"rates": study}})
    (method,) = (each for each in methods.of(config) if each.name == name)
    method.points[0].compute(0, 1, None, float("inf"))  # loads the kernels
    start = time.process_time()
    ledger, computing = Ledger([Sweep(method, Saved(folder))]), 0.0
    planned = time.process_time()
    while orders := ledger.next_task(1.0):
        message = pickle.dumps(orders)
        computing -= time.process_time()
        answer = task.run(isep.__version__, message, 60.0)
        computing += time.process_time()
        ledger.settle(orders, pickle.loads(answer))
    return planned - start, time.process_time() - planned - computing, computing


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*seconds(sys.argv[1], json.loads(sys.argv[2]), Path(scratch)))
