"""`isep status`: report how many points of a config are computed. It starts nothing, and writes nothing."""

import json
from contextlib import suppress

from isep.engine.build.builder import plan
from isep.engine.build.jobs import Jobs
from isep.engine.sweep import cost


def describe(jobs: Jobs) -> str:
    """Return a table of each sweep's done, missing and failed points, the stale outputs and the cost."""
    rows = [("study", "method", "done", "missing", "failed", "CPU time needed")]
    causes, to_do = [], []
    # A current store needs no checkpoints, and those of a study with a `rel_error` take long to read.
    sweeps = plan(job for job in jobs.stores if job.reason)
    for job in (job for job in jobs.stores if job.is_sweep):
        study, name = job.folder, job.name
        wanted = [sweeps[job]] if job in sweeps else []
        known: dict[str, str] = {}
        with suppress(OSError, ValueError):
            known = json.loads(jobs.layout.failures(study, name).read_text())
        # A point can also fail when all of it is computed, if its replicas do not fit together.
        keys = [key.hex() for sweep in wanted for key in sweep.keys] if known else []
        failed = {number: known[key] for number, key in enumerate(keys) if key in known}
        left = {number for sweep in wanted for number in sweep.missing()} | failed.keys()
        needed = cost.still_needed(wanted)
        counts = (job.method.size - len(left), len(left) - len(failed), len(failed))
        rows.append((study, name, *(f"{count:,}" for count in counts), str(needed)))  # type: ignore[arg-type]
        causes += [f"failed in {study}/{name}: {cause}" for cause in list(failed.values())[:10]]
        to_do += wanted
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        "  ".join(
            cell.ljust(width) if k < 2 else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    outdated = [f"out of date: {job}" for job in jobs.results if job.reason and job.outputs[0].exists()]
    total = f"Estimated CPU time still needed: {cost.still_needed(to_do)}."
    return "\n".join([*table, *causes, *outdated, total])
