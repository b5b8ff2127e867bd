"""What hydrodynamics predicts for a step between two Gibbs states, as a function of ξ = x/t.

Both predictions are given by G(ξ) = J − ξρ, the flux that an observer at speed ξ sees. G is continuous
across shocks, and G′ = −ρ, so its differences give exact averages over bins, and conserve mass.
"""

from typing import NamedTuple

import numpy as np

from isep.exact import theory
from isep.hydrodynamics import residues
from isep.model import Model
from isep.model.footprint import check_density
from isep.numerics.series import MIN_TILT, Floats

_STATES = 8001


class Profile(NamedTuple):
    density: Floats
    """The mean over each bin."""
    flux: float
    """At the origin."""


def check_model(model: Model) -> None:
    """Refuse a model that the theory does not cover."""
    if model.drive == 0:
        raise ValueError("waves need a drive: with equal rates to the right and left a step only diffuses")
    if theory.critical_density(model) > 0:
        raise ValueError("waves need a potential that does not condense: a logarithmic one must have b ≤ 2")


def check_step(model: Model, left: float, right: float) -> None:
    check_model(model)
    for rho in (left, right):
        check_density(model.footprint, rho, "each density of a step")
        if rho > 0 and theory.chemical_potential(model, rho) < 1e-6:
            raise ValueError(
                f"waves need headways below about a million sites, which rho = {rho:g} does not have"
            )


def scalar_law(model: Model, left: float, right: float, edges: Floats) -> Profile:
    """The entropy solution of ∂ρ/∂t + ∂J(ρ)/∂x = 0, in the bins between `edges`."""
    rho = np.linspace(left, right, _STATES)
    return _profile(_seen_flux(rho, theory.current(model, rho), np.append(edges, 0.0)), edges)


def two_field(model: Model, left: float, right: float, edges: Floats) -> Profile:
    """The solution in which each particle also carries its headway's residue mod I.

    Going with the drive, there is first a wave of the scalar law for the upstream mix of residues, which
    ends at the downstream λ. Then comes a contact, at the speed of the downstream particles.
    """
    sign = np.sign(model.drive)
    upstream, downstream = (left, right) if sign > 0 else (right, left)
    xi = sign * np.append(edges, 0.0)
    rho, speed = _upstream_family(model, upstream, downstream)
    contact = speed[-1]
    seen = np.where(xi < contact, _seen_flux(rho, rho * speed, xi), downstream * (contact - xi))
    return _profile(sign * seen, edges)


def fastest_wave(model: Model, left: float, right: float) -> float:
    """The largest |ξ| at which either prediction has a wave."""
    upstream, downstream = (left, right) if model.drive > 0 else (right, left)
    rho, speed = _upstream_family(model, upstream, downstream, states=201)
    gibbs = np.linspace(upstream, downstream, 201)
    bound = speed[-1]
    for density, flux in ((rho, rho * speed), (gibbs, np.abs(theory.current(model, gibbs)))):
        # The first and the last wave are the extreme chords from the two end states.
        for end, extreme in ((0, np.min), (-1, np.max)):
            apart = np.abs(density - density[end]) > 1e-9
            if apart.any():
                bound = max(bound, abs(extreme((flux[apart] - flux[end]) / (density[apart] - density[end]))))
    return float(bound)


def diffusivity(model: Model, left: float, right: float) -> float:
    """The fastest spreading, as sites² per time, of a wave in either state or between them.

    It is 2D = (r* + l*) I² z / (ρ² σ_w²), and for the first particle on an empty road (r* + l*) I².
    """
    upstream, downstream = (left, right) if model.drive > 0 else (right, left)
    rho, speed = _upstream_family(model, upstream, downstream, states=201)
    # σ_w² = I z d(1/ρ)/dz, so 2D ∝ |dz/dρ|. Deep wells have steep steps, of which the mean is what counts.
    rise, run = np.abs(np.diff(speed)), np.abs(np.diff(rho))
    slopes = [
        up.sum() / along.sum()
        for up, along in ((rise, run), (rise[:9], run[:9]), (rise[-9:], run[-9:]))
        if along.sum() > 1e-9
    ]
    return (model.right + model.left) * max([model.jump**2, *(slope / abs(model.drive) for slope in slopes)])


def _upstream_family(
    model: Model, upstream: float, downstream: float, states: int = _STATES
) -> tuple[Floats, Floats]:
    """Density and speed from the upstream λ to the downstream one, at the upstream mix q of residues.

    The spacing is 1/ρ = Σ_a q_a E_λ[g | g ≡ a], and the speed is I |v| exp(−λI).
    """
    tilt = theory.chemical_potential(model, np.linspace(upstream, downstream, states))
    classes = residues.classes(model, np.clip(tilt, MIN_TILT, 1e4))
    mix = classes.mix[:, 0].copy()  # a strided product would be summed in another order
    spacing = mix @ classes.mean / mix.sum()
    # An empty road carries no residues, and a heavy tail has a finite spacing even at λ = 0.
    rho = np.where((tilt > 0) & (upstream > 0), 1 / spacing, 0.0)
    return rho, residues.speed(model, tilt)


def _seen_flux(rho: Floats, flux: Floats, xi: Floats) -> Floats:
    """Osher's formula: the extreme of J − ξρ between the two states, which traces the convex hull of J."""
    extreme = np.min if rho[0] < rho[-1] else np.max
    return np.array([extreme(flux - speed * rho) for speed in xi])


def _profile(seen: Floats, edges: Floats) -> Profile:
    return Profile(-np.diff(seen[:-1]) / np.diff(edges), float(seen[-1]))
