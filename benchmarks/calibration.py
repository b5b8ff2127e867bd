"""Reading a detector file, and one fit with its errors and baselines."""

import tempfile
import time
from pathlib import Path

import numpy as np

import isep
from isep import units
from isep.config.detectors import file as detector_file


def costs() -> None:
    rng = np.random.default_rng(1)
    smooth = {"u": "1 - exp(-((g - I) / reach)^power)", "d": 80}
    share = rng.uniform(0.03, 0.9, 50_000) ** 2
    speed = isep.theory.current(isep.Model(1, isep.Formula(**smooth, reach=5, power=2)), share) / share
    speed *= 1 + 0.1 * rng.normal(size=len(share))
    print("CPU seconds of the whole call")
    for name, potential, parameters in (
        ("no potential", isep.Free(), []),
        ("linear_barrier", isep.LinearBarrier(1, 8), ["E0"]),
        ("formula", isep.Formula(**smooth, reach=3, power=1.5), ["reach", "power"]),
        ("logarithmic", isep.Logarithmic(1), ["b"]),
    ):
        start = time.process_time()
        isep.calibration.fit(isep.Model(1, potential), share, speed, parameters=parameters)
        print(f"a fit of 50,000 rows, {name}: {time.process_time() - start:.1f}", flush=True)

    times = np.datetime64("2020-01-01T00:00") + np.arange(20 * len(share))
    values = [f"{k:.2f};{v:.1f}".replace(".", ",") for k, v in zip(130 * share, 110 * speed, strict=True)]
    rows = (f"{when};A1;{pair};ok\n" for when, pair in zip(times, 20 * values, strict=True))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "detectors.csv")
        file.write_text("time;road;k;v;state\n" + "".join(rows))
        columns = {
            "density": ("k", units.parsed("veh/km", "density")),
            "speed": ("v", units.parsed("km/h", "speed")),
        }
        start = time.process_time()
        detector_file.read(file, detector_file.Request(columns))
        print(f"reading 1,000,000 rows with times and decimal commas: {time.process_time() - start:.1f}")
