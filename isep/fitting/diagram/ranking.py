"""Models and baselines by their held-out error."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from isep.numerics.series import Floats

if TYPE_CHECKING:
    import xarray as xr

_TOLD_APART = 2.0  # standard deviations, over the splits, of the difference in the squared error
_MOST_LISTED = 12


class Curve(NamedTuple):
    name: str
    is_baseline: bool
    where: dict[str, Any]
    """Selects it in the store."""
    held_out: float
    by_split: Floats
    remark: str = ""


def ranked(store: xr.Dataset) -> list[Curve]:
    """List the models and baselines, the best first. Points that failed are left out."""
    if "error_held_out" not in store:
        return []
    dims, curves = list(map(str, store.status.dims)), []
    errors, by_split = store.error_held_out.values, store.error_by_split.values
    status, left_open = store.status.values, store.unidentified.values
    for index in zip(*np.nonzero(np.isfinite(errors)), strict=True):
        where = {dim: store[dim].values[k] for dim, k in zip(dims, index, strict=True)}
        name = ", ".join(
            value if isinstance(value, str) else f"{dim} = {value:g}" for dim, value in where.items()
        )
        remark = {"ok": "", "unidentified": f"unidentified: {left_open[index]}"}.get(
            status[index], status[index]
        )
        curves.append(Curve(name, False, where, float(errors[index]), by_split[index], remark))
    for k, name in enumerate(map(str, store.baseline.values)):
        error, splits = store.baseline_error_held_out.values[k], store.baseline_error_by_split.values[k]
        curves.append(Curve(name, True, {"baseline": name}, float(error), splits, "baseline"))
    # Rounded, so that a model which is a baseline's own curve does not seem to beat it.
    return sorted(curves, key=lambda curve: (float(f"{curve.held_out:.4g}"), not curve.is_baseline))


def ranked_models(store: xr.Dataset) -> list[Curve]:
    """List the models without the baselines, the best first."""
    return [curve for curve in ranked(store) if not curve.is_baseline]


def ties_with(curve: Curve, best: Curve) -> bool:
    difference = curve.by_split**2 - best.by_split**2
    return bool(difference.mean() <= _TOLD_APART * difference.std() + 1e-3 * best.held_out**2)


def describe(store: xr.Dataset) -> Iterator[str]:
    """Give the ranking as lines, for the summary of a run."""
    curves = ranked(store)
    if not curves:
        return
    yield f"Held-out error in {store.error_held_out.units}:"
    for rank, curve in enumerate(curves, 1):
        if rank <= _MOST_LISTED or curve.is_baseline:
            yield f"{rank:4}. {curve.held_out:#7.3g}  {curve.name}" + (
                f" ({curve.remark})" if curve.remark else ""
            )
    if unlisted := sum(not each.is_baseline for each in curves[_MOST_LISTED:]):
        yield f"      and {unlisted:,} more in the store"
    if (store.status == "unresolved").any():
        yield "The file is too short to rank the curves, as its halves share their noise."
        return
    best, ties = curves[0], [rank for rank, each in enumerate(curves, 1) if ties_with(each, curves[0])]
    if best.is_baseline:
        yield f"The baseline {best.name} wins: no model fits these data better."
    if len(ties) > 1:
        more = f" and {len(ties) - _MOST_LISTED:,} more" if ties[_MOST_LISTED:] else ""
        yield f"The curves {', '.join(map(str, ties[:_MOST_LISTED]))}{more} cannot be told apart."
