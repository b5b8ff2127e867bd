"""The current and phase of a long open road, by the extremal principle of Popkov and Schütz.

Consider all states whose chemical potential λ lies between those of the road's two reservoirs. If the density
rises downstream, the road carries the least flux among them, and otherwise the greatest. The extremum lies at
one of the two ends or at a turning point of the flux between them, and its place names the phase.

There are two predictions. In the two-field theory, the states all have the mix of residues of the upstream
reservoir (see `residues`). The scalar law ignores residues, which is the same computation with all headways
in one class. Both ignore speed factors. Without a drive the principle says nothing, and Fick's law holds
instead (see `transport`).
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isep.exact import theory
from isep.hydrodynamics import residues, transport
from isep.hydrodynamics.residues import Classes
from isep.model import Model
from isep.model.headway_distribution import summable
from isep.numerics.series import Floats, Ints

NAMES = (
    *("current_two_field", "current_scalar", "bulk_density_two_field", "bulk_density_scalar"),
    *("phase", "fick_coefficient"),
)
"""The names of the predicted variables."""

_SAME_FLUX, _SAME_DENSITY, _SAME_TILT = 1e-12, 1e-5, 1e-12
"""The relative differences up to which two fluxes, two densities and two values of λ count as equal.

All are choices by judgement. The first and the last lie somewhat above rounding errors. That for densities is
looser, since the flux is flat at an extremum: densities 1e-6 apart can have fluxes that count as equal, and
are no coexistence.
"""
_CELLS_AT_ONCE = 2_000_000
"""The most pairs of a mix and a λ that are held in one array, to bound the memory."""

Family = Callable[[Floats], Classes]
"""A function from λ to the moments of the headways in each class: the residue classes, or one for all."""


class _Bulk(NamedTuple):
    """The size of the current, the bulk density and the name of the phase, for each pair of reservoirs."""

    flux: Floats
    density: Floats
    phase: NDArray[np.object_]


class _TurningPoints(NamedTuple):
    """The local extrema of the flux over the chemical potential λ: where they lie, and which are maxima.

    `is_peak` is 1 for a maximum, and 0 for a minimum. Each field has the axes (mix, extremum), where a mix
    gives the share of the headways with each residue modulo I. A mix with fewer extrema than another is
    padded with NaN.
    """

    tilt: Floats
    density: Floats
    is_peak: Floats


def long_road(model: Model, rho_left: Floats, rho_right: Floats) -> dict[str, np.ndarray]:
    """Predict the current, bulk density and phase of a long open road, for each pair of reservoir densities.

    The keys are `NAMES`. They cover the conservation law for the density alone (scalar), the theory that also
    conserves the headways' residues modulo I (two-field), and Fick's law if there is no drive. The arrays
    have the shape to which the densities broadcast.
    """
    left, right = np.broadcast_arrays(rho_left, rho_right)
    upstream, downstream = (each.ravel() for each in ((left, right) if model.drive > 0 else (right, left)))
    fick = transport.fick_coefficient(model, left, right).ravel()
    if model.drive == 0 or not left.size:
        density = np.where(upstream == downstream, upstream, np.nan)
        two = one = _Bulk(np.where(fick == 0, 0.0, np.nan), density, np.full(left.size, "no_drive", object))
    else:
        with np.errstate(over="ignore", invalid="ignore"):  # third moments may overflow, and are not used
            two, one = (
                _bulk(model, partial(family, model), upstream, downstream)
                for family in (residues.classes, _one_class)
            )
    sign = np.sign(model.drive)
    values = (sign * two.flux + 0.0, sign * one.flux + 0.0, two.density, one.density, two.phase, fick)
    return {name: value.reshape(left.shape) for name, value in zip(NAMES, values, strict=True)}


def _one_class(model: Model, tilt: Floats) -> Classes:
    """Return the moments of the headways at the chemical potential `tilt`, not split by residue modulo I.

    They have the form of a single residue class. With it, the theory conserves the density alone.
    """
    moments = model.weights.moments(tilt)
    spacing = model.footprint + moments.mean
    return Classes(moments.log_sum[None], spacing[None], moments.variance[None], moments.third[None])


def _bulk(model: Model, family: Family, upstream: Floats, downstream: Floats) -> _Bulk:
    """Return a long road's flux, bulk density and phase, for each upstream and downstream density.

    By the extremal principle, the road carries the least flux among the states between its ends if the
    density rises downstream, and otherwise the greatest. `family` maps the chemical potential to the moments
    of the headways: for each residue modulo I in the two-field theory, or for all together in the scalar law.
    """
    (ups, up), (downs, down) = (np.unique(rho, return_inverse=True) for rho in (upstream, downstream))
    first, last = (summable(model, theory.chemical_potential(model, rho)) for rho in (ups, downs))
    source = family(first)
    mix = source.mix / source.mix.sum(axis=0)
    end_density = 1 / (mix[:, up] * family(last).mean[:, down]).sum(axis=0)
    turns = _TurningPoints(*(each[up] for each in _turning_points(model, family, mix)))
    first, last = first[up], last[down]
    end_density = np.where((first == last) | (downstream == 0), downstream, end_density)

    # The candidates for the extremum are the turning points between the two ends, and then the upstream and
    # the downstream end. The first of several that tie is chosen.
    low, high = np.minimum(first, last)[:, None], np.maximum(first, last)[:, None]
    on_the_way = (turns.tilt >= low * (1 - _SAME_TILT)) & (turns.tilt <= high * (1 + _SAME_TILT))
    falls, level = upstream > downstream, upstream == downstream
    on_the_way &= (turns.is_peak == falls[:, None]) | level[:, None]
    density = np.column_stack([np.where(on_the_way, turns.density, np.nan), upstream, end_density])
    flux = density * residues.speed(model, np.column_stack([turns.tilt, first, last]))
    best = np.where(falls, np.nanmax(flux, axis=1), np.nanmin(flux, axis=1))
    tied = np.abs(flux - best[:, None]) <= _SAME_FLUX * best[:, None]
    choice, point = tied.argmax(axis=1), np.arange(len(best))
    bulk, inside = density[point, choice], choice < turns.tilt.shape[1]
    is_peak = np.pad(turns.is_peak, ((0, 0), (0, 2)))[point, choice] == 1
    # If both ends give the same flux, the phase is that of the end from which disturbances travel into the
    # road.
    from_upstream = np.where(tied[:, -2] & tied[:, -1], _flux_slope(model, mix, source)[up] > 0, tied[:, -2])

    apart = np.abs(density - bulk[:, None]) > _SAME_DENSITY * bulk[:, None]
    # A jam keeps the holes that it was filled with, unless they can leave against the drive.
    jam = model.jam_density if model.left and model.right else end_density
    cases = {
        "closed": ((upstream == 0) & (downstream == model.jam_density), np.nan),
        "empty": (upstream == 0, 0.0),
        "jammed": (downstream == model.jam_density, jam),
        "coexistence": ((tied & apart).any(axis=1), np.nan),
        "maximal_current": (inside & is_peak, bulk),
        "minimal_current": (inside, bulk),
        "low_density": (from_upstream, bulk),
    }
    conditions, densities = zip(*cases.values(), strict=True)
    phase = np.select(conditions, list(cases), "high_density").astype(object)
    return _Bulk(best, np.select(conditions, densities, bulk), phase)


def _flux_slope(model: Model, mix: Floats, classes: Classes) -> Floats:
    """Return a number with the sign of dJ/dρ, the slope of the flux, at a fixed `mix` of residues.

    `mix` has the share of the headways with each residue modulo I. The slope dJ/dλ has the same sign.
    """
    return (mix * (classes.variance - model.jump * classes.mean)).sum(axis=0)


def _turning_points(model: Model, family: Family, mix: Floats) -> _TurningPoints:
    """Find all local extrema of the flux over the chemical potential λ, for each column of `mix`.

    A column has the share of the headways with each residue modulo I. `family` maps λ to their moments.
    """
    from scipy.optimize.elementwise import find_root  # slow to import

    owner, low, high, is_peak = _brackets(model, family, mix)
    root = find_root(lambda tilt, k: _flux_slope(model, mix[:, k], family(tilt)), (low, high), args=(owner,))
    # A root within rounding of a grid point can fall just outside its bracket. The nearer end is then taken.
    tilt = np.where(root.success, root.x, np.where(np.less(*np.abs(root.f_bracket)), low, high))
    density = 1 / (mix[:, owner] * family(tilt).mean).sum(axis=0)
    number = np.arange(len(owner)) - np.searchsorted(owner, owner)
    table = np.full((3, mix.shape[1], number.max(initial=0) + 1), np.nan)
    table[:, owner, number] = tilt, density, is_peak
    return _TurningPoints(*table)


def _brackets(model: Model, family: Family, mix: Floats) -> tuple[Ints, Floats, Floats, NDArray[np.bool_]]:
    """Bracket the local extrema of the flux, by the signs of its slope on a grid of chemical potentials λ.

    Each column of `mix` has the share of the headways with each residue modulo I. The four arrays have one
    entry for each extremum: the column of `mix` that it belongs to, a λ below it, a λ above it, and whether
    it is a maximum.
    """
    # Beyond this λ nearly all headways of a class have its shortest length, so the flux only falls.
    highest = 10 + np.ptp(model.potential.energy(np.arange(1, 2001), model.jump))
    grid = theory.geometric_grid(model, float(summable(model, np.zeros(()))), highest)
    if model.potential.tail_exponent:  # a power-law tail has no wells, and its sums are costly
        grid = grid[::20]
    classes = family(grid)
    by_class, step = classes.variance - model.jump * classes.mean, max(1, _CELLS_AT_ONCE // len(grid))
    found = []
    for start in range(0, mix.shape[1], step):
        rises = mix[:, start : start + step].T @ by_class > 0
        owner, place = np.nonzero(rises[:, 1:] != rises[:, :-1])
        found.append((start + owner, grid[place], grid[place + 1], rises[owner, place]))
    owners, low, high, is_peak = map(np.concatenate, zip(*found, strict=True))
    return owners, low, high, is_peak
