"""The method `theory`: the closed forms of the thermodynamic limit. Every study has it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import singledispatch
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from isep import glossary, variables
from isep.exact import theory
from isep.fitting.approach import RINGS
from isep.hydrodynamics import transport
from isep.methods.base import MOST_IN_CURVES, Immediate, Picture, Row
from isep.model import Model
from isep.model.hop_rule import HopRule
from isep.numerics.series import Floats

if TYPE_CHECKING:
    import xarray as xr

_CURRENTS = ("current", "current_mean_field", "current_free", "current_sun_tan", "current_lwr")
_OTHERS = ("chemical_potential", "slope", "curvature", "c1", "optimal_jump")
_TRANSPORT = ("diffusion", "mobility")
_PEAKS = ("peak_rho", "peak_current", "peak_rho_mean_field", "peak_current_mean_field")
_CURVE = np.arange(401) / 400
"""A fine grid of densities for drawing curves, as fractions of the density of a jam."""


PICTURES = (
    Picture(
        "fundamental",
        "isep.figures.fundamental:draw",
        ("theory",),
        "Current against density in the thermodynamic limit: exact (solid, with its peaks) and mean "
        "field (dashed). The baselines are the Sun–Tan flux (dotted) and the LWR parabola with the "
        "same free speed (grey). Without a drive the current is 0, and the panel shows the coefficient of "
        "diffusion.",
        lambda study: not study.rules,
        revision=2,
    ),
    Picture(
        "rules",
        "isep.figures.rules:draw",
        ("theory", "kmc"),
        "Current against density for each hop rule: simulated on the largest ring (symbols), exact on an "
        "infinite road where the rule is solvable (solid), and mean field (dashed).",
        lambda study: bool(study.rules),
        revision=2,
    ),
    Picture(
        "sweep",
        "isep.figures.sweep:draw",
        ("theory",),
        "Every model of the study, one to a row. Top: the current in the thermodynamic limit, with its "
        "peaks. Bottom: the relative error of the mean field, with the peaks of both. Rows are equally "
        "high, whatever the steps between their values.",
        lambda study: (
            not study.rules and max(study.model_shape[0], math.prod(study.model_shape[1:])) > MOST_IN_CURVES
        ),
        is_possible=lambda study: not study.rules,
        revision=2,
    ),
    Picture(
        "headway",
        "isep.figures.headway:draw",
        ("theory", *RINGS),
        "The distribution of the headway: the limit (lines), and the largest ring of the study (symbols).",
        revision=2,
    ),
    Picture(
        "validation",
        "isep.figures.validation:draw",
        ("theory", *RINGS),
        "Top: the limit, exact currents of finite rings and kinetic Monte Carlo. Middle: each less "
        "the limit at N/L, with a dash at the exact value for each simulated size and start. Bottom, with "
        "KMC: its distance from that exact current, in standard errors. The band is ±2.",
        lambda study: not study.rules and any(getattr(study, name) for name in RINGS),
        revision=2,
    ),
)


class Theory(Immediate):
    """The method that evaluates the exact and the mean-field formulas of an infinite ring."""

    name = "theory"
    REVISION = 2
    shared_keys = (*Immediate.shared_keys, "max_headway")
    takes = (Model, HopRule)
    variables = glossary.THEORY
    pictures = PICTURES

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho}

    def dataset(self, **stores: xr.Dataset) -> xr.Dataset:
        rho, depth = np.array(self.study.rho, dtype=float), self.study.max_headway
        rows = [_closed_forms(model, rho, self._curve, depth) for model in self.study.models]
        for names in (each for each in (_PEAKS, ("inflection_rho",)) if each[0] in rows[0]):
            # Pad the variables along one dimension to one length. It is never 0, so `.isel(peak=0)` works.
            size = max(1, *(len(row[name]) for row in rows for name in names))
            for row, name in product(rows, names):
                row[name] = np.append(row[name], np.full(size - len(row[name]), np.nan))
        return self.labelled(variables.stack(rows, self.study.model_shape))

    def coords(self) -> dict[str, Any]:
        return {"g": np.arange(1, self.study.max_headway + 1), "curve_rho": self._curve}

    @property
    def _curve(self) -> np.ndarray:
        """The fine grid of densities `curve_rho`, from an empty road to a jam."""
        return _CURVE / self.study.footprint

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        return self.study.grid.notes()


@singledispatch
def _closed_forms(model: Any, rho: Floats, curve: Floats, depth: int) -> Row:
    """Evaluate one model's formulas for the infinite ring at the densities `rho`, as variables to store.

    The currents are also evaluated on the fine grid of densities `curve`. `depth` is the largest headway for
    which the distribution is listed.
    """
    peaks, mean_field = theory.peaks(model), theory.mean_field_peaks(model)
    unknown = np.full(rho.shape, np.nan)
    return {
        **{name: getattr(theory, name)(model, rho) for name in (*_CURRENTS, *_OTHERS)},
        **{f"curve_{name}": getattr(theory, name)(model, curve) for name in _CURRENTS},
        **{name: unknown if model.has_drive else getattr(transport, name)(model, rho) for name in _TRANSPORT},
        **_headway_variables(model, rho, depth),
        "critical_density": theory.critical_density(model),
        "peak_rho": peaks.rho,
        "peak_current": peaks.current,
        "peak_rho_mean_field": mean_field.rho,
        "peak_current_mean_field": mean_field.current,
        "inflection_rho": theory.inflections(model),
    }


@_closed_forms.register(HopRule)
def _closed_forms_of_a_rule(rule: HopRule, rho: Floats, curve: Floats, depth: int) -> Row:
    """Evaluate a hop rule's formulas for the infinite ring at the densities `rho`, as variables to store.

    If the rule is not solvable, all but the mean field are NaN.
    """
    # An unsolvable rule has the same variables. It takes their shapes from a model that has no potential.
    solved = rule if rule.solvable else Model(1, footprint=rule.footprint)
    exact = {
        **{name: getattr(theory, name)(solved, rho) for name in ("current", "chemical_potential", "c1")},
        "curve_current": theory.current(solved, curve),
        **_headway_variables(solved.gibbs_model, rho, depth),
    }
    return {
        **{name: value if rule.solvable else np.full_like(value, np.nan) for name, value in exact.items()},
        "solvable": rule.solvable,
        "driven": rule.has_drive,
        "current_mean_field": theory.current_mean_field(rule, rho),
        "curve_current_mean_field": theory.current_mean_field(rule, curve),
        "headway_pmf_mean_field": exact["headway_pmf_mean_field"],
    }


def _headway_variables(model: Model, rho: Floats, depth: int) -> Row:
    """Return the headway's distribution up to `depth`, its tail and moments, and the potential J_g."""
    moments, free = theory.headway_moments(model, rho), Model(model.jump, footprint=model.footprint)
    return {
        "headway_pmf": theory.headway_pmf(model, rho, depth),
        "headway_tail": theory.headway_tail(model, rho, depth),
        "headway_pmf_mean_field": theory.headway_pmf(free, rho, depth),
        "headway_mean": moments.mean,
        "headway_variance": moments.variance,
        "headway_third_moment": moments.third_central,
        "energy": model.potential.energy(np.arange(1, depth + 1), model.jump),
    }
