"""What a run prints when it is done."""

import csv
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from isep.engine.storage import stores
from isep.engine.sweep.plan import duration
from isep.engine.workflow.layout import Layout
from isep.engine.workflow.survey import Survey

_MOST_NAMED = 10


def describe(layout: Layout, seconds: float) -> str:
    lines = [f"\nDone in {duration(seconds)}."]
    survey = Survey(layout)
    lacking = []
    for folder in (*layout.methods, *([layout.paper.name] if layout.config.paper else [])):
        home = layout.root / folder
        state = _state(layout, survey, folder)
        current = [path for path, is_current in state.items() if is_current]
        lacking += [path for path, is_current in state.items() if not is_current]
        if current:
            names = (path.name if path.parent == home else "figures/" for path in current)
            lines.append(f"  {home}/: {', '.join(dict.fromkeys(names))}")
        for path in current:
            if path.suffix == ".zarr" and path.stem in _NOTES:
                lines.append(f"    {path.stem}: {', '.join(_NOTES[path.stem](stores.read(path)))}")
            elif path.name == "claims.csv":
                with path.open(encoding="utf-8") as file:
                    verdicts = Counter(row["agrees"] for row in csv.DictReader(file))
                lines.append(f"    claims: {verdicts['yes']} agree, {verdicts['no']} do not")
    outdated = [str(path) for path in lacking if path.exists()]
    if outdated:
        more = f" and {len(outdated) - _MOST_NAMED:,} more" if outdated[_MOST_NAMED:] else ""
        lines.append(f"Out of date, and left in place: {', '.join(outdated[:_MOST_NAMED])}{more}")
    if missing := len(lacking) - len(outdated):
        lines.append(f"Not made yet: {missing:,} of this config's stores and files.")
    return "\n".join(lines)


def _state(layout: Layout, survey: Survey, folder: str) -> dict[Path, bool]:
    """Each result that belongs in the folder, and whether it is there and up to date."""
    state = {layout.store(*pair): survey.is_current(*pair) for pair in layout.pairs if pair[0] == folder}
    for (home, _), drawing in layout.drawings.items():
        if home == folder:
            holds = survey.is_drawn(drawing) and all(survey.is_current(*pair) for pair in drawing.sources)
            state |= {file: holds and file.exists() for file in drawing.files}
    return state


def _statuses(data: xr.Dataset) -> Iterator[str]:
    return (f"{count:,} {status}" for status, count in Counter(data.status.values.ravel()).most_common())


def _kmc(data: xr.Dataset) -> Iterator[str]:
    yield from _statuses(data)
    if short := int((data.stopped_by == "max_replicas").sum()):
        yield f"{short:,} short of rel_error"
    z = data.z_score.values[np.isfinite(data.z_score.values)]
    if z.size:
        yield f"z against the exact currents: rms {np.sqrt(np.mean(z**2)):.2f}, largest {np.abs(z).max():.1f}"


def _fits(data: xr.Dataset) -> Iterator[str]:
    """A method with a single size was never meant to be fitted."""
    fitted = (data.status != "too_few_sizes").any(["potential", "I", "rho"]).values
    return _statuses(data.isel(method=fitted) if fitted.any() else data)


def _waves(data: xr.Dataset) -> Iterator[str]:
    yield from _statuses(data)
    for name, words in (
        ("scalar", "mean distance from the scalar law"),
        ("two_field", "from the two-field theory"),
    ):
        yield f"{words} {float(data[f'distance_{name}'].mean()):.3f}"


_NOTES = {"kmc": _kmc, "convergence": _fits, "waves": _waves}
