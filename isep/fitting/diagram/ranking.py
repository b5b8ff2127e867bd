"""Rank the models and baselines of a `calibration` store by their held-out error.

The held-out error is the error on rows that the fit did not see (cross-validation). Unlike the error of the
fit itself, it does not favour a curve merely for having more parameters.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from isep.numerics.series import Floats

if TYPE_CHECKING:
    import xarray as xr

_TIE_THRESHOLD = 2.0
"""Two curves tie unless their squared errors differ by more than this many standard deviations.

The standard deviation is that of the difference over the held-out halves. Two is the conventional choice.
"""
_MOST_LISTED = 12
"""The number of ranks that a summary prints. Baselines are printed whatever their rank."""


class Curve(NamedTuple):
    """A fitted speed–density curve with its cross-validation error, as an entry of a ranking.

    It is either a model's curve or a baseline, one of the standard curves of traffic engineering.
    """

    name: str
    is_baseline: bool
    where: dict[str, Any]
    """The coordinates that select this curve in the store, as in `store.sel(where)`."""
    held_out: float
    """The root mean square of the errors in `by_split`."""
    by_split: Floats
    """The curve's error on each held-out half of the rows."""
    remark: str = ""
    """The note beside the name: `baseline`, or a model's status. It is empty for the status `ok`."""


def ranked(store: xr.Dataset) -> list[Curve]:
    """List the fitted curves of a `calibration` store, the lowest cross-validation error first.

    They are those of the models and the standard curves (baselines). Failed points are left out.
    """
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
    """List the fitted models of a `calibration` store, the lowest cross-validation error first."""
    return [curve for curve in ranked(store) if not curve.is_baseline]


def ties_with(curve: Curve, best: Curve) -> bool:
    """Return whether `curve` is so little worse than `best` that the data cannot tell them apart.

    A difference of 0.1% in the squared error always counts as a tie, so that two fits of the same curve do.
    """
    difference = curve.by_split**2 - best.by_split**2
    return bool(difference.mean() <= _TIE_THRESHOLD * difference.std() + 1e-3 * best.held_out**2)


def describe(store: xr.Dataset) -> Iterator[str]:
    """Yield lines for a run's summary that rank the fitted curves of a `calibration` store.

    They also say which curves tie for the first rank.
    """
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
        yield "The file is too short to rank the curves: its noise stays correlated over too much of it."
        return
    best, ties = curves[0], [rank for rank, each in enumerate(curves, 1) if ties_with(each, curves[0])]
    if best.is_baseline:
        yield f"The baseline {best.name} wins: no model fits these data better."
    if len(ties) > 1:
        more = f" and {len(ties) - _MOST_LISTED:,} more" if ties[_MOST_LISTED:] else ""
        yield f"The curves {', '.join(map(str, ties[:_MOST_LISTED]))}{more} cannot be told apart."
