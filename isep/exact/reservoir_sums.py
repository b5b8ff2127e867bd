"""The rates at the ends of an open road, for its exact generator, summed directly from the energies J_g.

`isep.model.boundary_rates` defines these rates and the sums S and T, and computes them for the simulations.
The two modules share no code on purpose, so that each is a check of the other.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, zeta

from isep.exact import theory
from isep.model import Model
from isep.numerics.series import MIN_TILT, Floats, Ints

_TERMS = 4096
"""The number of terms of a power law's sum that are added one by one, before an integral takes over.

It is a choice by judgement that trades time for accuracy. The first Euler–Maclaurin correction that is left
out is of the order 1/_TERMS³, relative to the last of these terms.
"""


class LogRates(NamedTuple):
    """The logarithms of the rates at one end of a road, in units of the bare rate.

    The first three are indexed by the distance of two successive particles, from 0. They are −∞ for a move
    that never happens.
    """

    enter: Floats
    """The log rate of entry to a road that holds particles."""
    enter_empty: Floats
    """The log rate of entry to an empty road."""
    approach: Floats
    """The log rate at which the particle nearest to this end hops toward it."""
    residue: Floats
    """The log probability that successive particles of the reservoir are 1, 2, … I sites apart, mod I."""


def log_hop_rates(model: Model, widest: int) -> Floats:
    """Return the log of the rate factor u for two particles at each distance from 0 to `widest`.

    It is −∞ where a hop is blocked.
    """
    jump, energy = model.jump, model.potential.energy(np.arange(1, widest + 1), model.jump)
    return np.concatenate([np.full(jump + model.footprint, -np.inf), energy[:-jump] - energy[jump:]])[
        : widest + 1
    ]


def of_plain_ends(model: Model, alpha: float, beta: float, widest: int) -> LogRates:
    """Return the log rates at the ends of a road with the fixed entry rate `alpha` and exit rate `beta`.

    They are listed for particle distances up to `widest`. One result serves both ends.
    """
    with np.errstate(divide="ignore"):
        entry, leave = np.log([alpha, beta]) - math.log(model.right)
    enter, enter_empty, approach = np.full((3, widest + 1), [[entry], [entry], [0.0]])
    enter[: model.footprint + 1], approach[1] = -np.inf, leave
    return LogRates(enter, enter_empty, approach, np.zeros(1))


def log_rates(model: Model, rho: float, widest: int) -> LogRates:
    """Return the log rates of entry from, and of hops toward, a reservoir of the density `rho`.

    They are listed for particle distances up to `widest`.
    """
    jump, b, g = model.jump, model.potential.tail_exponent, np.arange(1, widest + 1)
    never, first = np.full(widest + 1, -np.inf), np.where((g[:jump] - model.footprint) % jump, -np.inf, 0.0)
    if rho == model.jam_density:
        u = log_hop_rates(model, widest)
        return LogRates(u, u, u, first)
    if rho == 0 and b <= 1:  # S diverges
        return LogRates(never, never, np.zeros(widest + 1), first)
    tilt = float(theory.chemical_potential(model, rho))
    reduced = rho / (1 - (model.footprint - 1) * rho)
    s, t = _power_law_sums(model, g, tilt, reduced) if b else _repeating_sums(model, g, tilt)
    w = model.potential.energy(g, jump)
    for _ in range(model.footprint - 1):  # distances at which two particles would overlap have no weight
        first_s = s[jump - 1] - tilt * jump
        first_t = np.logaddexp(first_s, t[jump - 1] - tilt * jump)
        s, t, w = (np.append(first, each[:-1]) for first, each in ((first_s, s), (first_t, t), (-np.inf, w)))
    blocked, residue = never[: jump + 1], s[:jump] - tilt * g[:jump]
    return LogRates(
        enter=np.concatenate([blocked, w[:-jump] - s[jump:]]),
        enter_empty=np.concatenate([never[:1], s[:jump] - tilt * jump - t[:jump], s[:-jump] - t[jump:]]),
        approach=np.concatenate([np.full(jump + 1, -tilt * jump), s[:-jump] - s[jump:]]),
        residue=residue - logsumexp(residue),
    )


def _repeating_sums(model: Model, g: Ints, tilt: float) -> tuple[Floats, Floats]:
    """Return (log S, log T), the sums of weights behind a reservoir's rates, for rates of finite range.

    S(g) = Σ w(g + kI) z^k and T(g) = Σ (k + 1) w(g + kI) z^k over k ≥ 0, with z = exp(−tilt·I). Beyond the
    range the terms form a geometric series, which is added in closed form as the last term.
    """
    jump = model.jump
    k = np.arange(int(model.potential.reach(jump)) // jump + 2)
    terms = model.potential.energy(g[:, None] + jump * k, jump) - tilt * jump * k
    stop = -math.expm1(-tilt * jump)
    terms[:, -1] -= math.log(stop)
    count = np.append(k[:-1] + 1, k[-1] + 1 / stop)
    return logsumexp(terms, axis=1), logsumexp(terms + np.log(count), axis=1)


def _power_law_sums(model: Model, g: Ints, tilt: float, rho: float) -> tuple[Floats, Floats]:
    """Return (log S, log T), the sums of weights behind a reservoir's rates, for a power-law potential.

    S(g) = Σ w(g + kI) z^k and T(g) = Σ (k + 1) w(g + kI) z^k over k ≥ 0, with z = exp(−tilt·I). `tilt` is the
    reservoir's chemical potential, and `rho` its density with every particle shrunk to one site.
    """
    jump, b = model.jump, model.potential.tail_exponent
    if rho == 0:
        s = np.exp(model.potential.energy(g, jump)) + jump**-b * zeta(b, g / jump + 1)
        return np.log(s), np.full(len(g), np.inf)
    s, t = (_euler_maclaurin(model, g, jump * max(tilt, MIN_TILT), power) for power in (0, 1))
    # Sums at MIN_TILT miss the longest headways. Those add the same amount to every T: the one that makes the
    # mean headway 1/ρ.
    if tilt < MIN_TILT:
        t += (s[:jump].sum() / rho - (jump * t + (g - jump) * s)[:jump].sum()) / jump**2
    return np.log(s), np.log(t)


def _euler_maclaurin(model: Model, g: Ints, decay: float, power: int) -> Floats:
    """Return Σ (k + 1)^power w(g + kI) exp(−decay k) over k ≥ 0, for each headway g of a power law.

    The first terms are added directly. The Euler–Maclaurin formula turns the rest into an integral, which is
    evaluated by Gauss–Legendre quadrature in log k.
    """
    jump, b = model.jump, model.potential.tail_exponent

    def terms(k: Floats) -> Floats:
        return (k + 1) ** power * np.exp(model.potential.energy(g[:, None] + jump * k, jump) - decay * k)

    head = terms(np.arange(_TERMS + 1.0))
    slope = power / (_TERMS + 1) - b * jump / (g + jump * _TERMS) - decay
    nodes, weights = np.polynomial.legendre.leggauss(16)
    panels = np.arange(math.log(_TERMS), math.log(_TERMS + 100 / decay), 0.5)
    k = np.exp(panels[:, None] + (nodes + 1) / 4).ravel()
    integral = terms(k) @ (k * np.tile(weights / 4, len(panels)))
    return head[:, :-1].sum(axis=1) + head[:, -1] * (0.5 - slope / 12) + integral
