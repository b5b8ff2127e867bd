"""The boundary rates of the generator, summed term by term from the potential's energies.

This shares nothing with `isep.model.boundary_rates`, on purpose: each checks the other.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, zeta

from isep.exact import theory
from isep.model import Model
from isep.numerics.series import MIN_TILT, Floats, Ints

_TERMS = 4096


class LogRates(NamedTuple):
    """By the distance of two particles from 0, and −∞ for a move that never happens."""

    enter: Floats
    enter_empty: Floats
    approach: Floats
    residue: Floats
    """The chance that a distance in the reservoir is 1, 2, … I, mod I."""


def log_hop_rates(model: Model, widest: int) -> Floats:
    """log u, for the distances 0 … widest."""
    jump, energy = model.jump, model.potential.energy(np.arange(1, widest + 1), model.jump)
    return np.concatenate([np.full(jump + model.footprint, -np.inf), energy[:-jump] - energy[jump:]])[
        : widest + 1
    ]


def of_plain_ends(model: Model, alpha: float, beta: float, widest: int) -> LogRates:
    with np.errstate(divide="ignore"):
        entry, leave = np.log([alpha, beta]) - math.log(model.right)
    enter, enter_empty, approach = np.full((3, widest + 1), [[entry], [entry], [0.0]])
    enter[: model.footprint + 1], approach[1] = -np.inf, leave
    return LogRates(enter, enter_empty, approach, np.zeros(1))


def log_rates(model: Model, rho: float, widest: int) -> LogRates:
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
    """log S and log T, where T(g) = Σ (k + 1) w(g + kI) z^k. The last term stands for a geometric tail."""
    jump = model.jump
    k = np.arange(int(model.potential.reach(jump)) // jump + 2)
    terms = model.potential.energy(g[:, None] + jump * k, jump) - tilt * jump * k
    stop = -math.expm1(-tilt * jump)
    terms[:, -1] -= math.log(stop)
    count = np.append(k[:-1] + 1, k[-1] + 1 / stop)
    return logsumexp(terms, axis=1), logsumexp(terms + np.log(count), axis=1)


def _power_law_sums(model: Model, g: Ints, tilt: float, rho: float) -> tuple[Floats, Floats]:
    jump, b = model.jump, model.potential.tail_exponent
    if rho == 0:
        s = np.exp(model.potential.energy(g, jump)) + jump**-b * zeta(b, g / jump + 1)
        return np.log(s), np.full(len(g), np.inf)
    s, t = (_euler_maclaurin(model, g, jump * max(tilt, MIN_TILT), power) for power in (0, 1))
    if tilt < MIN_TILT:  # the far tail adds the same to every T: what the mean headway lacks of 1/ρ
        t += (s[:jump].sum() / rho - (jump * t + (g - jump) * s)[:jump].sum()) / jump**2
    return np.log(s), np.log(t)


def _euler_maclaurin(model: Model, g: Ints, decay: float, power: int) -> Floats:
    """Σ (k + 1)^power w(g + kI) exp(−decay k): the first terms, and an integral over log k for the rest."""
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
