"""Predictions for the fluctuations of a Gibbs state, to compare with the method `dynamics`.

By nonlinear fluctuating hydrodynamics, the correlation function S(x, t) of the density has two peaks. The
*wave* moves relative to the particles, and spreads as t^(2/3), as in the Kardar–Parisi–Zhang (KPZ) class. The
*carried* peak exists for I ≥ 2. It is the residues of the headways, which move with the particles, and it
spreads as t^(1/2). The structure factor at equal times is exact, and follows from the independence of the
headways.

Throughout, z = exp(−λI), v = r* − l*, and V = I v z is the particles' mean velocity. σ² is the variance of a
headway. σ_w² and γ_w are its variance and third central moment within a residue class, averaged over the
classes.
"""

import math
from typing import NamedTuple

import numpy as np

from isep.exact import theory
from isep.hydrodynamics import residues
from isep.model import Model
from isep.numerics.series import Floats

KPZ_VARIANCE = 0.510523
"""The variance of the stationary KPZ scaling function, from Prähofer and Spohn (2004)."""


class PredictedPeak(NamedTuple):
    """A predicted peak of the density correlation S(x, t), at x = speed × t, of width growth × t^exponent."""

    speed: float
    weight: float
    """The area of the peak."""
    growth: float
    """The standard deviation at t = 1, or NaN if the theory predicts no width."""
    exponent: float


def peaks(model: Model, rho: float) -> dict[str, PredictedPeak]:
    """Return the two predicted peaks of the correlation function, under the keys "wave" and "carried".

    The carried peak travels with the particles, at their mean velocity V, and has the area ρ³ (σ² − σ_w²).
    The density wave moves at V (1 − I/(ρ σ_w²)) and has the area ρ³ σ_w². Here σ² is the variance of a
    headway, and σ_w² its mean variance at a fixed residue modulo I.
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
    """Return the static structure factor of an infinite road at the wave numbers `k`.

    The particles form a renewal process, so S(k) = ρ Re[(1 + φ)/(1 − φ)], with φ(k) the characteristic
    function of the distance between neighbours.
    """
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
    """Return the squared width of the density correlation S(x, t) at t = 0: Σ x² S(x, 0) over Σ S(x, 0).

    It follows from the curvature of the structure factor at k = 0. It may be negative, since S(x, 0) may.
    """
    series = model.weights
    share, go_on, stop, _ = series.runs(_tilt(model, rho))
    # The distribution of a headway is a mixture of geometric runs. These are the first four cumulants of each
    # run, with the first measured from the mean of the mixture.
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
    """Return the theory's predictions for a `dynamics` store by name, at the times `t` and wave numbers `k`.

    They are the structure factor, the speed, area and width of each peak of the correlation function, and the
    mean and variance of a particle's displacement. They are NaN for a ring that is empty, jammed or
    condensed.
    """
    rho, same = N / L or math.nan, np.ones_like(t)
    with np.errstate(all="ignore"):
        by_name = peaks(model, rho)
        values = {"structure_factor": np.outer(same, structure_factor(model, rho, k))}
        for name, peak in by_name.items():
            values[f"{name}_speed"], values[f"{name}_weight"] = peak.speed * same, peak.weight * same
            values[f"{name}_width"] = peak.growth * t**peak.exponent
        values["tagged_mean"] = values["carried_speed"] * t
        values["tagged_variance"] = values["carried_width"] ** 2
        on_ring = values["tagged_variance"] - _finite_ring_correction(model, rho, L, t, **by_name)
    return {f"{name}_theory": value for name, value in values.items()} | {"tagged_variance_on_ring": on_ring}


def _finite_ring_correction(
    model: Model, rho: float, L: int, t: Floats, wave: PredictedPeak, carried: PredictedPeak
) -> Floats:
    """Return by how much a ring's fixed length lowers the variance of a particle's displacement.

    That is (I V t)²/(N σ²), with V the particles' mean velocity and σ² the variance of a headway. Here I V t
    is the covariance of the displacement with the sum of the headways, and N σ² is the variance that this sum
    would have if it were free. The result is NaN once the density wave is half a ring away from the particle.
    """
    pinned = (model.jump * carried.speed * t * rho) ** 2 / (L * (wave.weight + carried.weight))
    return np.where(abs(carried.speed - wave.speed) * t <= L / 2, pinned, math.nan)


def _tilt(model: Model, rho: float) -> float:
    """Return the chemical potential λ at this density, or NaN if the ring is empty, jammed or condensed."""
    tilt = float(theory.chemical_potential(model, rho)) if 0 < rho < model.jam_density else math.nan
    return tilt if tilt > 0 else math.nan
