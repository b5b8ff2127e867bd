"""What nonlinear fluctuating hydrodynamics predicts for a Gibbs state, and exact laws beside it."""

import math
from typing import NamedTuple

import numpy as np

from isep.exact import theory
from isep.hydrodynamics import residues
from isep.model import Model
from isep.numerics.series import Floats

KPZ_VARIANCE = 0.510523
"""Of the stationary KPZ scaling function, by Prähofer and Spohn (2004)."""


class PredictedPeak(NamedTuple):
    speed: float
    weight: float
    growth: float
    """The standard deviation at t = 1."""
    exponent: float


def peaks(model: Model, rho: float) -> dict[str, PredictedPeak]:
    """With z = exp(−λI), V = I v z, and σ_w² and γ_w the moments of a headway within its residue class:

    the wave moves at V (1 − I/(ρ σ_w²)) with the weight ρ³ σ_w², and the rest, ρ³ (σ² − σ_w²), at V.
    """
    jump, tilt = model.jump, _tilt(model, rho)
    classes = residues.classes(model, np.array(tilt))
    mix = classes.mix / classes.mix.sum()
    within, skew = mix @ classes.variance, mix @ classes.third
    between = mix @ (classes.mean - mix @ classes.mean) ** 2
    z = math.exp(-tilt * jump)
    V = jump * model.drive * z
    coupling = math.sqrt(2 * within) * abs(jump * V * (jump - skew / within)) / within**2
    wave = math.sqrt(KPZ_VARIANCE) * coupling ** (2 / 3) / rho if coupling else math.nan
    carried = jump * math.sqrt(abs(model.drive) * z) if model.drive else math.nan
    return {
        "wave": PredictedPeak(V * (1 - jump / (rho * within)), rho**3 * within, wave, 2 / 3),
        "carried": PredictedPeak(V, rho**3 * between, carried, 1 / 2),
    }


def structure_factor(model: Model, rho: float, k: Floats) -> Floats:
    """Of a renewal process: ρ Re[(1 + φ)/(1 − φ)], with φ(k) = Σ ν_λ(g) exp(ikg)."""
    series = model.weights
    share, go_on, stop, _ = series.runs(_tilt(model, rho))
    phi = np.zeros(len(k), complex)
    for first, mass, ratio in zip(series.first, share * stop, go_on, strict=True):
        phi += (
            mass * np.exp(1j * k * (first + model.footprint)) / (1 - ratio * np.exp(1j * k * series.period))
        )
    with np.errstate(invalid="ignore"):
        return rho * ((1 + phi) / (1 - phi)).real


def initial_variance(model: Model, rho: float) -> float:
    """Σ x² S(x, 0) over Σ S(x, 0), by the structure factor's curvature at k = 0. It may be negative."""
    series = model.weights
    share, go_on, stop, _ = series.runs(_tilt(model, rho))
    # A headway is a mixture of geometric runs. These are their cumulants, the first about the common mean.
    step, reach = series.period, go_on / stop
    means = series.first + model.footprint + step * reach
    mean, second = share @ means, step**2 * reach / stop
    first, third = means - mean, second * step * (1 + 2 * reach)
    fourth = second * step**2 * (1 + 6 * reach / stop)
    variance = share @ (second + first**2)
    skew = share @ (third + 3 * second * first + first**3)
    excess = share @ (fourth + 4 * third * first + 3 * second**2 + 6 * second * first**2 + first**4)
    excess -= 3 * variance**2
    return float(excess / (6 * variance) + (variance / mean) ** 2 / 2 - 2 * skew / (3 * mean) - mean**2 / 6)


def variables(model: Model, N: int, L: int, t: Floats, k: Floats) -> dict[str, Floats]:
    """The predictions of the store. They are NaN unless the ring is a fluid."""
    rho, same = N / L or math.nan, np.ones_like(t)
    with np.errstate(all="ignore"):
        by_name = peaks(model, rho)
        values = {"structure_factor": np.outer(same, structure_factor(model, rho, k))}
        for name, peak in by_name.items():
            values[f"{name}_speed"], values[f"{name}_weight"] = peak.speed * same, peak.weight * same
            values[f"{name}_width"] = peak.growth * t**peak.exponent
        values["tagged_mean"] = values["carried_speed"] * t
        values["tagged_variance"] = values["carried_width"] ** 2
        on_ring = values["tagged_variance"] - _pinned_variance(model, rho, L, t, **by_name)
    return {f"{name}_theory": value for name, value in values.items()} | {"tagged_variance_on_ring": on_ring}


def _pinned_variance(
    model: Model, rho: float, L: int, t: Floats, wave: PredictedPeak, carried: PredictedPeak
) -> Floats:
    """What a fixed length takes from a displacement's variance: (I V t)²/(N σ²).

    I V t is the displacement's covariance with the sum of the headways, whose variance would be N σ².
    NaN once the wave is half a ring from the particle.
    """
    pinned = (model.jump * carried.speed * t * rho) ** 2 / (L * (wave.weight + carried.weight))
    return np.where(abs(carried.speed - wave.speed) * t <= L / 2, pinned, math.nan)


def _tilt(model: Model, rho: float) -> float:
    tilt = float(theory.chemical_potential(model, rho)) if 0 < rho < model.jam_density else math.nan
    return tilt if tilt > 0 else math.nan
