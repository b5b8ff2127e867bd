"""The time to draw a study's figures, as the sweep grows."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

import isep
from isep import methods
from isep.engine.storage import stores
from isep.figures import saving, style

_STRENGTHS = (25, 250, 2500)
_STUDY = {
    "I": [1, 2, 3],
    "rho": {"start": 0.1, "stop": 0.9, "step": 0.1},
    "max_headway": 24,
    "canonical": {"L": [120, 240, 480]},
    "kmc": {"L": 60, "time": 20, "replicas": 16},
}


def growth() -> None:
    """CPU seconds from the stores on disk to PNG and PDF, the best of two."""
    computed, previous = _computed(), None
    for count in _STRENGTHS:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for store, data in computed.items():
                stores.write(_widened(data, count), folder / f"{store}.zarr")
            seconds = {
                figure: min(_drawn(folder, figure, picture.reads) for _ in range(2))
                for figure, picture in methods.pictures().items()
                if set(picture.reads) <= set(computed) and figure != "rules"
            }
        total = sum(seconds.values())
        ratio = f", {total / previous:.2f} times the line above" if previous else ""
        parts = ", ".join(f"{figure} {each:.2f}" for figure, each in seconds.items())
        print(f"{count * 3:6,} models: {total:.2f} s{ratio} ({parts})", flush=True)
        previous = total


def _computed() -> dict[str, xr.Dataset]:
    potentials = {"contact": {"kind": "contact", "J": {"start": -2, "stop": 2, "num": _STRENGTHS[0]}}}
    with tempfile.TemporaryDirectory() as name:
        config = {"studies": {"s": _STUDY | {"potentials": potentials}}}
        Path(name, "config.json").write_text(json.dumps(config))
        command = [sys.executable, "-m", "isep", "run", "config.json", "--", "results/s/convergence.zarr"]
        subprocess.run(command, cwd=name, check=True, capture_output=True)
        return {path.stem: stores.read(path).load() for path in Path(name, "results/s").glob("*.zarr")}


def _widened(data: xr.Dataset, count: int) -> xr.Dataset:
    """The computed potentials over and over, under new names: drawing does not care what the numbers are."""
    places = np.arange(count)
    names = np.array([f"contact(J={k})" for k in places], object)
    return data.isel(potential=places % _STRENGTHS[0]).assign_coords(potential=names).drop_encoding()


def _drawn(folder: Path, figure: str, reads: tuple[str, ...]) -> float:
    start = time.process_time()
    opened = stores.read_named(folder / f"{name}.zarr" for name in reads)
    with style.styled():
        saving.save(isep.figure(figure, opened), [folder / f"{figure}.{end}" for end in ("png", "pdf")])
    return time.process_time() - start
