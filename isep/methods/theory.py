"""The closed forms. They cost so little that they have no points for the cluster, and are never saved."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from isep.exact import theory
from isep.methods.base import Method, Row, stack
from isep.model import Model

if TYPE_CHECKING:
    import xarray as xr

_CURRENTS = ("current", "current_mean_field", "current_free", "current_sun_tan", "current_lwr")
_OTHERS = ("chemical_potential", "slope", "curvature", "c1", "optimal_jump")
_PEAKS = ("peak_rho", "peak_current", "peak_rho_mean_field", "peak_current_mean_field")
_CURVE = np.arange(401) / 400


class Theory(Method):
    name = "theory"
    shared_keys = (*Method.shared_keys, "max_headway")

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho}

    def dataset(self) -> xr.Dataset:
        rows = [self._closed_forms(model) for model in self.study.models]
        for names in (_PEAKS, ("inflection_rho",)):
            # One length for all that share a dimension, and never 0, so that `.isel(peak=0)` works.
            size = max(1, *(len(row[name]) for row in rows for name in names))
            for row, name in product(rows, names):
                row[name] = np.append(row[name], np.full(size - len(row[name]), np.nan))
        return self.labelled(stack(rows, self.shape[:2]))

    def coords(self) -> dict[str, Any]:
        return {"g": np.arange(1, self.study.max_headway + 1), "curve_rho": _CURVE}

    def _closed_forms(self, model: Model) -> Row:
        rho, depth = np.array(self.study.rho, dtype=float), self.study.max_headway
        moments, peaks, mean_field = (
            theory.headway_moments(model, rho),
            theory.peaks(model),
            theory.mean_field_peaks(model),
        )
        return {
            **{name: getattr(theory, name)(model, rho) for name in (*_CURRENTS, *_OTHERS)},
            **{f"curve_{name}": getattr(theory, name)(model, _CURVE) for name in _CURRENTS},
            "headway_pmf": theory.headway_pmf(model, rho, depth),
            "headway_tail": theory.headway_tail(model, rho, depth),
            "headway_pmf_mean_field": theory.headway_pmf(Model(model.jump), rho, depth),
            "headway_mean": moments.mean,
            "headway_variance": moments.variance,
            "headway_third_moment": moments.third_central,
            "energy": model.potential.energy(np.arange(1, depth + 1), model.jump),
            "critical_density": theory.critical_density(model),
            "peak_rho": peaks.rho,
            "peak_current": peaks.current,
            "peak_rho_mean_field": mean_field.rho,
            "peak_current_mean_field": mean_field.current,
            "inflection_rho": theory.inflections(model),
        }
