"""`isep status`: how far a config has come. It starts nothing, and writes nothing."""

import json
from contextlib import suppress

from isep.engine.sweep import cost
from isep.engine.workflow.builder import plan
from isep.engine.workflow.layout import Layout
from isep.engine.workflow.survey import Survey


def describe(layout: Layout) -> str:
    rows = [("study", "method", "done", "missing", "failed", "CPU time needed")]
    causes, to_do = [], []
    pairs = [(study, name) for study, by_name in layout.methods.items() for name in by_name]
    for (study, name), sweep in plan(layout, pairs).items():
        # A current store needs no saved work.
        is_current = Survey(layout).is_current(study, name)
        left = [] if is_current else list(sweep.queue)
        known: dict[str, str] = {}
        with suppress(OSError, ValueError):
            known = json.loads(layout.failures(study, name).read_text())
        failed = [known[work.key.hex()] for work in left if work.key.hex() in known]
        needed = cost.still_needed(left)
        counts = (len(sweep.works) - len(left), len(left) - len(failed), len(failed))
        rows.append((study, name, *(f"{count:,}" for count in counts), str(needed)))  # type: ignore[arg-type]
        causes += [f"failed in {study}/{name}: {cause}" for cause in failed[:10]]
        to_do += left
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        "  ".join(
            cell.ljust(width) if k < 2 else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    return "\n".join([*table, *causes, f"Estimated CPU time still needed: {cost.still_needed(to_do)}."])
