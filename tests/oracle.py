"""Expected values by routes that share no code with the package."""

import csv
import math
from itertools import combinations, pairwise
from pathlib import Path

import mpmath
import numpy as np
from scipy import stats
from scipy.linalg import expm

import isep

# A correct program fails a check at this level once in 16,000 seeds.
Z_LIMIT = 4.0
P_LIMIT = 2 * stats.norm.sf(Z_LIMIT)

_KINDS = {
    "free": isep.Free,
    "contact": isep.Contact,
    "gaussian": isep.Gaussian,
    "antal_schutz": isep.AntalSchutz,
    "linear_barrier": isep.LinearBarrier,
    "logarithmic": isep.Logarithmic,
}


def reference(name):
    """Rows of tests/data, which were computed with 50 digits for r* − l* = 1. Each gets its `model`."""
    with (Path(__file__).parent / "data" / f"{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        parameters = dict(pair.split("=") for pair in row["parameters"].split())
        row["model"] = isep.Model(int(row["I"]), _KINDS[row["kind"]](**parameters))
    return rows


def row_id(row):
    return "-".join(row[key] for key in ("kind", "parameters", "I", "rho", "N", "L", "start") if key in row)


def _from_rates(u):
    def energy(g, jump):
        return 0.0 if g <= jump else energy(g - jump, jump) - math.log(u(g, jump))

    return energy


# Each potential beside its own definition of J_g for g > I.
POTENTIALS = {
    "free": (isep.Free(), lambda g, jump: 0.0),
    "contact": (isep.Contact(J=0.5), lambda g, jump: 0.5 * (g == jump + 1)),
    "gaussian": (
        isep.Gaussian(A=2, mu=0.5, g0=5, d=8),
        lambda g, jump: 2 * math.exp(-0.5 * (g - 5) ** 2) * (g <= 8),
    ),
    "table": (isep.Table({4: 1.5, 6: -1}), lambda g, jump: {4: 1.5, 6: -1}.get(g, 0.0)),
    "rates": (isep.Rates({4: 0.4, 5: 1.8}), _from_rates(lambda g, jump: {4: 0.4, 5: 1.8}.get(g, 1.0))),
    "antal_schutz": (isep.AntalSchutz(q=0.4), _from_rates(lambda g, jump: 0.4 if g == jump + 1 else 1.0)),
    "linear_barrier": (
        isep.LinearBarrier(E0=2, d=6),
        _from_rates(lambda g, jump: math.exp(-2 * max(6 - g, 0) / 6)),
    ),
    "logarithmic": (isep.Logarithmic(b=3), lambda g, jump: -3 * math.log(g)),
}


def weight(kind, jump):
    return lambda g: math.exp(POTENTIALS[kind][1](g, jump)) if g > jump else 1.0


def enumerate_ring(w, N, L):
    """Every list of N headways that add up to L, and its probability."""
    states = [tuple(np.diff([0, *cuts, L]).tolist()) for cuts in combinations(range(1, L), N - 1)]
    weights = np.array([math.prod(map(w, state)) for state in states])
    return states, weights / weights.sum()


def mean_current(w, jump, states, probabilities):
    """I/L times the mean total rate of hopping."""
    rates = [sum(w(g - jump) / w(g) for g in state if g > jump) for state in states]
    return jump / sum(states[0]) * np.dot(rates, probabilities) / np.sum(probabilities)


def master_equation(w, jump, rates, start):
    """The states of that ring, its generator, and the net rate of hopping in each state."""
    N = len(start)
    states, _ = enumerate_ring(w, N, sum(start))
    index = {state: k for k, state in enumerate(states)}
    generator, drift = np.zeros((len(states),) * 2), np.zeros(len(states))
    for state, i in ((state, i) for state in states for i in range(N) if state[i] > jump):
        for bare, way in zip(rates, (1, -1), strict=True):
            moved = list(state)
            moved[i] -= jump
            moved[(i - way) % N] += jump
            rate = bare * w(state[i] - jump) / w(state[i])
            generator[index[state], [index[tuple(moved)], index[state]]] += rate, -rate
            drift[index[state]] += way * rate
    return states, generator, drift


def road_with_plain_ends(u, footprint, right, alpha, beta, speed):
    """The current and the profile, from a dense generator over tuples of positions."""
    L = len(speed)
    states = [
        sites
        for count in range(L + 1)
        for sites in combinations(range(1, L + 1), count)
        if all(b - a >= footprint for a, b in pairwise(sites))
    ]
    index, generator = {state: k for k, state in enumerate(states)}, np.zeros((len(states),) * 2)
    for state, row in zip(states, generator, strict=True):
        if not state or state[0] > footprint:
            row[index[1, *state]] += alpha
        for k, site in enumerate(state):
            headway = state[k + 1] - site - footprint + 1 if state[k + 1 :] else None
            if site == L:
                row[index[state[:-1]]] += beta * speed[-1]
            elif headway != 1:
                moved = (*state[:k], site + 1, *state[k + 1 :])
                row[index[moved]] += right * (u(headway) if headway else 1) * speed[site - 1]
    generator -= np.diag(generator.sum(axis=1))
    generator[:, 0] = 1
    law = np.linalg.solve(generator.T, np.eye(len(states))[0])
    density = np.array([law[[site in state for state in states]].sum() for site in range(1, L + 1)])
    return beta * speed[-1] * density[-1], density


def integral(generator, values, time):
    """∫ ⟨values⟩ dt up to `time`, from each state."""
    bordered = np.pad(generator, (0, 1))
    bordered[:-1, -1] = values
    return expm(bordered * time)[:-1, -1]


def tasep_hop_variance(N, L):
    """Var(hops)/time at long times, by Derrida, Evans and Mukamel (1993)."""
    return L * N * (L - N) * math.comb(2 * L, 2 * N) / ((L - 1) * (2 * L - 1) * math.comb(L, N) ** 2)


def current_by_digits(energies, jump, N, L):
    """The canonical current for {g: J_g}, from the power of a series in 2000 digits, as it cancels badly."""
    with mpmath.workdps(2000):
        w = [mpmath.exp(energies.get(k + 1, 0)) for k in range(L - N + 1)]
        power = [mpmath.mpf(1)]
        for m in range(1, L - N + 1):
            power.append(mpmath.fsum((k * (N + 1) - m) * w[k] * power[m - k] for k in range(1, m + 1)) / m)
        return float(N * jump * power[-1 - jump] / power[-1] / L)


def assert_same_law(counts, probabilities):
    """Pearson's test, with the rare cells pooled."""
    counts, expected = np.asarray(counts, float), np.sum(counts) * np.asarray(probabilities)
    rare = expected < 10
    if rare.any():
        counts, expected = (np.append(each[~rare], each[rare].sum()) for each in (counts, expected))
    assert stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), len(counts) - 1) > P_LIMIT


def assert_standard_normal(z):
    z = np.asarray(z)
    assert abs(z.mean()) * math.sqrt(len(z)) < Z_LIMIT
    assert P_LIMIT < stats.chi2.sf((z**2).sum(), len(z)) < 1 - P_LIMIT
