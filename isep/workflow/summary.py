"""What a run prints when it is done."""

import csv
from collections import Counter
from collections.abc import Iterator

import numpy as np
import xarray as xr

from isep import stores
from isep.sweep.plan import duration
from isep.workflow.layout import Layout
from isep.workflow.survey import Survey


def describe(layout: Layout, seconds: float) -> str:
    lines = [f"\nDone in {duration(seconds)}."]
    survey = Survey(layout)
    for study in layout.methods:
        names = [name for name in layout.stores(study) if survey.is_current(study, name)]
        if not names:
            continue
        lines.append(f"  {layout.root / study}/: {', '.join(f'{name}.zarr' for name in names)}, figures/")
        for name in (name for name in names if name in _NOTES):
            lines += [f"    {name}: {', '.join(_NOTES[name](stores.read(layout.store(study, name))))}"]
    if layout.config.paper and (layout.paper / "claims.csv").exists():
        with (layout.paper / "claims.csv").open(encoding="utf-8") as file:
            verdicts = Counter(row["agrees"] for row in csv.DictReader(file))
        lines.append(f"  {layout.paper}/: claims.md, claims.csv, figures/")
        lines.append(f"    claims: {verdicts['yes']} agree, {verdicts['no']} do not")
    return "\n".join(lines)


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
