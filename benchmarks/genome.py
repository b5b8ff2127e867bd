"""A made-up genome as one study, from its FASTA file to its table of results, through the command."""

import compileall
import csv
import json
import re
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

import isep
from benchmarks.workflow import WORKERS
from isep.config import codons

MEDIAN, SHORTEST, LONGEST = 400, 30, 5000  # codons
STUDY = {
    "I": 1,
    "footprint": 10,
    "open_road": {
        "alpha": 0.1,
        "time": 2000,
        "rel_error": 0.01,
        "roads": {"gene": {"kind": "sequence", "sequence": "cds.fasta", "speed": "codon_rates.tsv"}},
    },
}
_SPREAD = 0.7  # of the logarithm of the length
_STRONGEST_BIAS = 3
_CODONS = [codon for codon in codons.ALL if codon not in codons.STOPS]
_SECONDS_BETWEEN_SAMPLES = 0.1


class Call(NamedTuple):
    seconds: float
    driver_megabytes: float
    """The peak resident memory of the command's own process."""
    all_megabytes: float
    """The same together with its scheduler, its workers and the processes that draw."""
    output: str

    @property
    def computed(self) -> int:
        """Count the points that a run said that it would compute."""
        counts = re.findall(r"Computing ([\d,]+) of", self.output)
        return sum(int(count.replace(",", "")) for count in counts)


def whole_study(genes: int = 6000) -> None:
    """Run the study, run it again, and add a gene. Print what each command takes."""
    compileall.compile_dir(Path(isep.__file__).parent, quiet=1)  # as an installation does
    random = np.random.default_rng(0)
    rates = random.permutation(np.geomspace(2, 25, len(_CODONS))).round(3)
    lengths = random.lognormal(np.log(MEDIAN), _SPREAD, genes).round().clip(SHORTEST, LONGEST).astype(int)
    lengths[lengths.argmax()] = LONGEST
    fasta = "".join(_record(f"G{k:04}", length, rates, random) for k, length in enumerate(lengths))
    print(f"{genes:,} genes, {lengths.sum():,} codons: median {np.median(lengths):.0f}, longest {LONGEST:,}")
    run, status = ["run", "genome.json", "--cores", str(WORKERS)], ["status", "genome.json"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "cds.fasta").write_text(fasta)
        (folder / "codon_rates.tsv").write_text("".join(map("{}\t{}\n".format, _CODONS, rates)))
        (folder / "genome.json").write_text(json.dumps({"studies": {"genome": STUDY}}))
        print(f"{'':28}{'Wall time, s':>13}{'Driver, MB':>12}{'All, MB':>9}{'Computed':>10}")
        _show("isep status, before", _call(folder, status))
        _show("isep run", _call(folder, run))
        _show("isep status, after", _call(folder, status))
        _show("isep export", _call(folder, ["export", "results/genome/open_road.zarr", "genes.csv"]))
        _show("isep run, nothing to do", _call(folder, run))
        (folder / "cds.fasta").write_text(_record("added", MEDIAN, rates, random) + fasta)
        _show("isep status, one more gene", _call(folder, status))
        _show("isep run, one more gene", _call(folder, run))
        _describe(folder / "genes.csv")


def _record(name: str, length: int, rates: np.ndarray, random: np.random.Generator) -> str:
    """Make up a gene. Each prefers fast codons to its own degree, or else all would hold the slowest."""
    usage = rates ** random.uniform(0, _STRONGEST_BIAS)
    body = random.choice(_CODONS, length - 1, p=usage / usage.sum())
    return f">{name}\nATG{''.join(body)}TAA\n"


def _call(folder: Path, words: list[str]) -> Call:
    peaks, log, start = np.zeros(2), folder / "output", time.monotonic()
    with log.open("w") as output:
        command = [sys.executable, "-m", "isep", *words]
        with psutil.Popen(command, cwd=folder, stdout=output, stderr=output) as process:
            while process.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    peaks = np.maximum(peaks, _megabytes(process))
                time.sleep(_SECONDS_BETWEEN_SAMPLES)
    if process.returncode:
        sys.exit(log.read_text())
    return Call(time.monotonic() - start, peaks[0], peaks[1], log.read_text())


def _megabytes(driver: psutil.Process) -> tuple[float, float]:
    """Measure the resident memory of the driver alone, and with all the processes that it has started."""
    own = driver.memory_info().rss
    # Between its fork and its exec, a child shows its parent's memory as its own.
    children = [each for each in driver.children(recursive=True) if each.cmdline() != driver.cmdline()]
    return own / 1e6, (own + sum(each.memory_info().rss for each in children)) / 1e6


def _show(name: str, call: Call) -> None:
    memory = f"{call.driver_megabytes:12,.0f}{call.all_megabytes:9,.0f}"
    print(f"{name:28}{call.seconds:13.1f}{memory}{call.computed:10,}", flush=True)


def _describe(table: Path) -> None:
    with table.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    statuses = Counter(row["status"] for row in rows).most_common()
    errors = [float(row["current_stderr"] or "nan") / float(row["current"]) for row in rows]
    print(f"The export has {len(rows):,} rows: {', '.join(f'{count:,} {word}' for word, count in statuses)}")
    print(f"Relative error of the current: median {np.median(errors):.3%}, largest {np.max(errors):.3%}")
    print(f"CPU time in the kernel: {sum(float(row['cpu_seconds']) for row in rows):,.0f} s")
