"""What hydrodynamics predicts for a step between two Gibbs states (the Riemann problem).

The solution depends only on ξ = x/t. There are two predictions: the scalar conservation law for the density,
and the two-field theory of `residues`. Both are computed through G(ξ) = J − ξρ, the flux past an observer who
moves at the speed ξ. G is continuous across shocks, and G′ = −ρ. So differences of G give the exact mean
density in each bin, wherever the shocks lie, and conserve mass.
"""

from typing import NamedTuple

import numpy as np

from isep.exact import theory
from isep.hydrodynamics import residues
from isep.model import Model
from isep.model.footprint import check_density
from isep.numerics.series import MIN_TILT, Floats

_STATES = 8001
"""The number of states between the two densities at which the flux is tabulated.

A choice by judgement: the error of an extremum falls as the square of the grid's step, and the cost grows
with the states.
"""


class Profile(NamedTuple):
    """A predicted density profile, and the predicted flux through the origin."""

    density: Floats
    """The mean density in each bin."""
    flux: float
    """The particles that cross the origin in unit time."""


def check_model(model: Model) -> None:
    """Raise ValueError if the model has no drive or condenses, as the theory of waves then does not apply."""
    if model.drive == 0:
        raise ValueError("waves need a drive: with equal rates to the right and left a step only diffuses")
    if theory.critical_density(model) > 0:
        raise ValueError("waves need a potential that does not condense: a logarithmic one must have b ≤ 2")


def check_step(model: Model, left: float, right: float) -> None:
    """Raise ValueError unless waves can be predicted for a step from the density `left` to `right`.

    The model must have a drive and must not condense. Each density must be in range, and either 0 or high
    enough for headways below about a million sites.
    """
    check_model(model)
    for rho in (left, right):
        check_density(model.footprint, rho, "each density of a step")
        if rho > 0 and theory.chemical_potential(model, rho) < 1e-6:
            raise ValueError(f"rho = {rho:g} is too low: waves need headways below about a million sites")


def scalar_law(model: Model, left: float, right: float, edges: Floats) -> Profile:
    """Return the entropy solution of ∂ρ/∂t + ∂J(ρ)/∂x = 0 for a step from the density `left` to `right`.

    `edges` are the edges of the bins, as values of x/t.
    """
    rho = np.linspace(left, right, _STATES)
    return _profile(_moving_frame_flux(rho, theory.current(model, rho), np.append(edges, 0.0)), edges)


def two_field(model: Model, left: float, right: float, edges: Floats) -> Profile:
    """Predict the profile that a step in density develops, if each headway keeps its residue modulo I.

    The solution has two parts. Upstream is a density wave at the upstream shares of the residues, which ends
    at the downstream chemical potential. Then comes a contact discontinuity, where those shares change, and
    which moves at the speed of the downstream particles. `edges` are the edges of the bins, as values of x/t.
    """
    sign = np.sign(model.drive)
    upstream, downstream = (left, right) if sign > 0 else (right, left)
    xi = sign * np.append(edges, 0.0)
    rho, speed = _upstream_family(model, upstream, downstream)
    contact = speed[-1]
    seen = np.where(xi < contact, _moving_frame_flux(rho, rho * speed, xi), downstream * (contact - xi))
    return _profile(sign * seen, edges)


def fastest_wave(model: Model, left: float, right: float) -> float:
    """Return the largest speed |x/t| of any wave from a step between the densities `left` and `right`.

    Both predictions count: that of `scalar_law` and that of `two_field`.
    """
    upstream, downstream = (left, right) if model.drive > 0 else (right, left)
    rho, speed = _upstream_family(model, upstream, downstream, states=201)
    gibbs = np.linspace(upstream, downstream, 201)
    bound = speed[-1]
    for density, flux in ((rho, rho * speed), (gibbs, np.abs(theory.current(model, gibbs)))):
        # The speeds of the first and the last wave are the extreme slopes of chords from the two end states.
        for end, extreme in ((0, np.min), (-1, np.max)):
            apart = np.abs(density - density[end]) > 1e-9
            if apart.any():
                bound = max(bound, abs(extreme((flux[apart] - flux[end]) / (density[apart] - density[end]))))
    return float(bound)


def diffusivity(model: Model, left: float, right: float) -> float:
    """Estimate the fastest rate, in sites² per unit time, at which diffusion spreads a wave of this step.

    The rate is 2D = (r* + l*) I² z/(ρ² σ_w²), with z = exp(−λI) and σ_w² the variance of a headway within its
    residue class. It is taken near each of the two states and as a mean between them, and the largest counts.
    The result is at least (r* + l*) I², the rate for the first particle on an empty road.
    """
    upstream, downstream = (left, right) if model.drive > 0 else (right, left)
    rho, speed = _upstream_family(model, upstream, downstream, states=201)
    # σ_w² = I z d(1/ρ)/dz, so 2D is proportional to |dz/dρ|. In a deep well z(ρ) has steep steps, so the
    # slope is averaged over several states.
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
    """Tabulate the density and the particles' speed across the wave from `upstream` to `downstream`.

    All `states` entries keep the upstream share q_a of the headways with each residue a modulo I. Their
    chemical potential λ runs from that of the upstream density to that of the downstream one. The mean
    spacing is 1/ρ = Σ_a q_a E_λ[g | g ≡ a] + footprint − 1, and the speed is I |r* − l*| exp(−λI).
    """
    tilt = theory.chemical_potential(model, np.linspace(upstream, downstream, states))
    classes = residues.classes(model, np.clip(tilt, MIN_TILT, 1e4))
    mix = classes.mix[:, 0].copy()  # a strided product would be summed in another order
    spacing = mix @ classes.mean / mix.sum()
    # An empty road carries no residues, and a heavy tail has a finite spacing even at λ = 0.
    rho = np.where((tilt > 0) & (upstream > 0), 1 / spacing, 0.0)
    return rho, residues.speed(model, tilt)


def _moving_frame_flux(rho: Floats, flux: Floats, xi: Floats) -> Floats:
    """Return the flux G(ξ) past an observer at each speed `xi`, by Osher's formula.

    `rho` and `flux` tabulate J(ρ) from the left state to the right one. G is the minimum of J − ξρ if the
    density rises, and otherwise the maximum. This traces the convex, or concave, hull of J.
    """
    extreme = np.min if rho[0] < rho[-1] else np.max
    return np.array([extreme(flux - speed * rho) for speed in xi])


def _profile(seen: Floats, edges: Floats) -> Profile:
    """Return the binned densities and the flux at the origin, from the flux G(ξ) past moving observers.

    `seen` has G for the observer's speeds ξ = x/t at the `edges` of the bins, and then for ξ = 0.
    """
    return Profile(-np.diff(seen[:-1]) / np.diff(edges), float(seen[-1]))
