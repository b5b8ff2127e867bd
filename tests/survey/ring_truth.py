"""Exact values on a ring: a small one from its generator, and a stationary one from sums over headways."""

import math
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
from scipy.linalg import expm

from tests import oracle


def weights(model, L):
    """w(g) for g = 0 … L."""
    return np.append(0.0, np.exp(model.potential.energy(np.arange(1, L + 1), model.jump)))


def fixed_start(N, L, start):
    return {"jam": (1,) * (N - 1) + (L - N + 1,), "even": tuple(np.diff(np.arange(N + 1) * L // N))}[start]


def spreads(total, parts):
    """Every way to share `total` among so many parts."""
    bars = np.array(list(combinations(range(total + parts - 1), parts - 1)), int).reshape(-1, parts - 1)
    return np.diff(bars, axis=1, prepend=-1, append=total + parts - 1) - 1


class Sector:
    """The headways with these residues, and the hops between them."""

    def __init__(self, model, L, residues):
        N, jump, w = len(residues), model.jump, weights(model, L)
        self.L, self.jump = L, jump
        self.states = np.array(residues) + jump * spreads((L - sum(residues)) // jump, N)
        self.weight = w[self.states].prod(axis=1)
        self.offsets = np.cumsum(self.states, axis=1) - self.states
        index = {tuple(state): k for k, state in enumerate(self.states)}
        # By direction, and by whether the particle that hops is the first.
        self.hops = np.zeros((2, 2, len(index), len(index)))
        for (state, k), i, is_left in (
            (each, i, way) for each in index.items() for i in range(N) for way in (0, 1)
        ):
            if state[i] > jump:
                moved = list(state)
                moved[i] -= jump
                moved[(i + 2 * is_left - 1) % N] += jump
                rate = (model.right, model.left)[is_left] * w[state[i] - jump] / w[state[i]]
                self.hops[is_left, int((i + is_left) % N == 0), k, index[tuple(moved)]] += rate
        self.right, self.left = self.hops.sum(axis=1)
        self.generator = self.right + self.left - np.diag((self.right + self.left).sum(axis=1))
        self.drift = (self.right - self.left).sum(axis=1)

    def counted(self, t):
        """The chances from state to state, and from each state the first two moments of the net hops."""
        Q, net, zero = self.generator, self.right - self.left, np.zeros_like(self.generator)
        both = (self.right + self.left) / 2
        top = expm(t * np.block([[Q, net, both], [zero, Q, net], [zero, zero, Q]]))[: len(Q)]
        chances, first, half_second = np.split(top, 3, axis=1)
        return chances, first.sum(axis=1), 2 * half_second.sum(axis=1)

    @cached_property
    def long_time_variance(self):
        """Of the net hops, over time."""
        law = self.weight / self.weight.sum()
        ahead = np.linalg.solve(
            np.outer(np.ones_like(law), law) - self.generator, self.drift - law @ self.drift
        )
        return law @ (self.right + self.left).sum(axis=1) + 2 * law @ (self.right - self.left) @ ahead

    @cached_property
    def modes(self):
        """(k, state): n_k, with the first particle at the site 0."""
        return np.exp(-1j * self._k[:, None, None] * self.offsets).sum(axis=2)

    def mode_memory(self, start, t):
        """⟨n_k(t) n_k(0)*⟩. The hops of the first particle turn the phase."""
        turn = np.exp(-1j * self._k * self.jump)[:, None, None]
        tilted = self.generator + (turn - 1) * self.hops[0, 1] + (turn.conj() - 1) * self.hops[1, 1]
        return np.einsum("ka,kab,kb->k", start * self.modes.conj(), expm(t * tilted), self.modes)

    @property
    def _k(self):
        return 2 * np.pi * np.arange(self.L // 2 + 1) / self.L


@lru_cache(maxsize=4)
def sectors(model, N, L, start):
    """Each sector that the start reaches, with the chance of starting in each of its states."""
    if start in ("jam", "even"):
        headways = np.array(fixed_start(N, L, start))
        sector = Sector(model, L, (headways - 1) % model.jump + 1)
        return [(sector, (sector.states == headways).all(axis=1) * 1.0)]
    # Sectors that are rotations of each other look the same.
    every = np.unique(spreads(L - N, N) % model.jump + 1, axis=0)
    least = [min(tuple(np.roll(row, turn)) for turn in range(N)) for row in every]
    found = [(Sector(model, L, each), least.count(each)) for each in sorted(set(least))]
    masses = [
        copies * (each.weight if start == "gibbs" else np.ones_like(each.weight)) for each, copies in found
    ]
    total = sum(mass.sum() for mass in masses)
    return [(sector, mass / total) for (sector, _), mass in zip(found, masses, strict=True)]


def is_small(model, N, L):
    largest_sector = math.comb((L - N) // model.jump + N - 1, N - 1)
    return N > 1 and largest_sector <= 60 and math.comb(L - 1, N - 1) <= 1500 and L <= 100


@lru_cache(maxsize=16)
def at_time(model, N, L, start, t):
    """The variables of `dynamics`, with the correlation from x = 0."""
    drift = first = second = shifts = power = memory = 0
    for sector, law in sectors(model, N, L, start):
        chances, hops, squared_hops = sector.counted(t)
        drift, first, second = (
            drift + law @ chances @ sector.drift,
            first + law @ hops,
            second + law @ squared_hops,
        )
        shifts += law @ (chances * (sector.offsets - sector.offsets[:, None]).var(axis=2)).sum(axis=1)
        power += abs(sector.modes) ** 2 @ (law @ chances)
        memory += sector.mode_memory(law, t)
    step = model.jump / N
    return {
        "current": drift * model.jump / L,
        "hops_mean": first,
        "hops_variance": second - first**2,
        "tagged_mean": step * first,
        "tagged_variance": shifts + step**2 * (second - first**2),
        "structure_factor": power[1:] / L,
        "correlation": np.fft.irfft(memory, L) / L - (N / L) ** 2,
    }


@lru_cache(maxsize=4)
def over_time(model, N, L, start, warmup, time):
    """The variables of `kmc`, with the law of all headways from 1."""
    hops = variance = long_time = means = 0
    for sector, initial in sectors(model, N, L, start):
        law = initial @ expm(warmup * sector.generator)
        _, first, second = sector.counted(time)
        hops += law @ first
        variance += law @ second - (law @ first) ** 2 / law.sum()
        long_time += law.sum() * sector.long_time_variance
        stay = oracle.integral(sector.generator.T, law, time) / time
        shares = (sector.states[:, :, None] == np.arange(1, L + 1)).mean(axis=1)
        means += stay @ np.column_stack([sector.states.max(axis=1), shares])
    return {
        "current": hops * model.jump / (L * time),
        "hop_variance": variance / time,
        "long_time_variance": long_time,
        "largest_headway": means[0],
        "headway_pmf": means[1:],
    }


def _powers(w, N):
    """Z(n, l) for n ≤ N, as long doubles, which hold the weights of deep wells."""
    powers = [np.eye(1, len(w), dtype=np.longdouble)[0]]
    for _ in range(N):
        powers.append(np.convolve(powers[-1], w)[: len(w)])
    return np.array(powers)


@lru_cache(maxsize=4)
def stationary(model, N, L):
    """What the canonical measure gives on a ring of up to a few hundred sites."""
    w = weights(model, L).astype(np.longdouble)
    Z = _powers(w, N)
    activity = float(N * Z[N, L - model.jump] / Z[N, L]) if model.jump < L else 0.0
    pairs = N * (Z[:N] * Z[N:0:-1, ::-1]).sum(axis=0)[:L] / Z[N, L]
    return {
        "activity": activity,
        "current": activity * model.jump * model.drive / L,
        "headway_pmf": (w * Z[N - 1, ::-1] / Z[N, L])[1:].astype(float),
        "structure_factor": np.fft.rfft(pairs).real[1:].astype(float) / L,
        "correlation": pairs.astype(float) / L - (N / L) ** 2,
    }


@lru_cache(maxsize=4)
def largest_headway(model, N, L):
    """Its stationary mean, as the sum of the chances that it exceeds 0, 1, 2, …"""
    w = weights(model, L).astype(np.longdouble)

    def weight(most):
        power, square = np.eye(1, L + 1, dtype=np.longdouble)[0], w[: most + 1]
        for bit in f"{N:b}"[::-1]:
            power = np.convolve(power, square)[: L + 1] if bit == "1" else power
            square = np.convolve(square, square)[: L + 1]
        return power[L]

    whole, mean = weight(L), 0.0
    for most in range(L):
        if (beyond := 1 - weight(most) / whole) < 1e-12:
            break
        mean += beyond
    return float(mean)
