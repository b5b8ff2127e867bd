"""What a newcomer waits for with an empty cache of kernels, and very many short replicas in a sweep."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import release

_MODEL = "isep.Model(2, isep.Contact(0.5))"
_MANY = {
    "I": 2,
    "rho": 0.3,
    "potentials": {"b": {"kind": "contact", "J": 0.5}},
    "kmc": {"L": 400, "time": 10, "replicas": 2**20},
}
_RUN = ["-m", "isep", "run", "--cores", "2"]
CASES = {
    "kmc.simulate": ["-c", f"import isep; isep.kmc.simulate({_MODEL}, 120, 400, time=100)"],
    "open_road.simulate": ["-c", f"import isep; isep.open_road.simulate({_MODEL}, 100, 0.3, 0.3, time=100)"],
    "the paper": _RUN,
    "2^20 short replicas": [*_RUN, "many.json"],
}


def waits() -> None:
    print("Wall seconds of a new process with an empty cache")
    print(f"{'case':22}{release.VERSION:>8}{'today':>8}{'ratio':>8}")
    for name, arguments in CASES.items():
        old, new = (_seconds(arguments, source) for source in (release.checkout(), release.TODAY))
        print(f"{name:22}{old:8.1f}{new:8.1f}{old / new:8.2f}", flush=True)


def _seconds(arguments: list[str], source: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "many.json").write_text(json.dumps({"studies": {"many": _MANY}}))
        environment, start = release.environment(source) | {"NUMBA_CACHE_DIR": folder}, time.monotonic()
        subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True
        )
        return time.monotonic() - start
