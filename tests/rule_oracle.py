"""Hop rules for the tests, and their exact values by a route that shares no code with `isep`.

The formulas are evaluated by Python, and a ring is the chain of its labelled headways, as a dense matrix.
"""

import math
from functools import lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

import isep


class Rule(NamedTuple):
    hops: tuple
    """Pairs of a length and a formula."""
    d: int
    energies: tuple | None = None
    """For a rule that is known to be solvable: J_1, J_2, …, of which the last holds for ever."""

    def built(self, footprint=1):
        return isep.HopRule(dict(self.hops), d=self.d, footprint=footprint)


def rule(hops, d=0, energies=None):
    return Rule(tuple((int(k), str(rate)) for k, rate in hops.items()), d, energies)


def kls(delta=0.5, eps=0.6, left=0.0):
    rate = f"1 + {delta} * (1 - (b == 1) - (g == 2)) + {eps} * ((b == 1) - (g == 2))"
    hops = {1: rate} | ({-1: f"{left} * ({rate})"} if left else {})
    return rule(hops, 2, (0, math.log((1 + eps) / (1 - eps))))


def mixed(speeds, J=0.0):
    """Each length k has the rate v w(g − |k|)/w(g), with J_3 = J."""
    hops = {k: f"{v} * exp({J} * ((g == {3 + abs(k)}) - (g == 3)))" for k, v in speeds.items()}
    return rule(hops, 3 + max(map(abs, speeds)), (0, 0, J, 0))


def mixed_naively(p, J):
    return rule({2: f"exp({J} * ((g == 5) - (g == 3)))", 1: p}, 5)


def by_density(E0, d, speeds=None):
    return rule({k: f"{v} * exp(-{E0} * n / d)" for k, v in (speeds or {1: 1}).items()}, d)


def sticky(E, left=0.0):
    """A particle seldom leaves a neighbour behind."""
    return rule({1: f"exp(-{E} * (b == 1))", -1: f"{left} * exp(-{E} * (b == 1))"}, 1)


FACILITATED = rule({1: "b == 1"}, 1)


@lru_cache(maxsize=100_000)
def _value(formula, d, g, b, n):
    return float(eval(formula, {"exp": math.exp, "d": d, "g": min(g, d + 1), "b": min(b, d + 1), "n": n}))


def rate(rule, length, headways, i):
    """That of particle i, which has headways[i] to its right."""
    N = len(headways)
    ahead = [headways[(i + k) % N] if length > 0 else headways[(i - 1 - k) % N] for k in range(N)]
    n = int((np.cumsum(ahead) <= rule.d).sum()) if "n" in dict(rule.hops)[length] else 0
    return _value(dict(rule.hops)[length], rule.d, ahead[0], ahead[-1], n) if ahead[0] > abs(length) else 0.0


class Chain(NamedTuple):
    states: list
    limit: np.ndarray
    """From each state, the distribution after a very long time."""
    flows: np.ndarray
    """(state, length): the total rate of its hops, by rising length."""
    rates: np.ndarray


@lru_cache(maxsize=64)
def chain(rule, N, L):
    states = [tuple(b - a for a, b in pairwise((0, *cuts, L))) for cuts in combinations(range(1, L), N - 1)]
    number, lengths = {state: k for k, state in enumerate(states)}, sorted(dict(rule.hops))
    rates, flows = np.zeros((len(states),) * 2), np.zeros((len(states), len(lengths)))
    for state in states:
        for column, length in enumerate(lengths):
            for i in range(N):
                if speed := rate(rule, length, state, i):
                    after = list(state)
                    after[i] -= length
                    after[i - 1] += length
                    rates[number[state], number[tuple(after)]] += speed
                    flows[number[state], column] += speed
    # Squaring adds and multiplies positive numbers only, so rare hops keep their digits.
    step = rates / (2 * rates.sum(axis=1).max() or 1)
    step += np.diag(1 - step.sum(axis=1))
    for _ in range(75):
        step = step @ step
        step /= step.sum(axis=1, keepdims=True)
        step[step < 1e-100] = 0
    return Chain(states, step, flows, rates)


def weights(rule, headways):
    return np.exp(np.array(rule.energies)[np.minimum(headways, len(rule.energies)) - 1])


def small_ring(rule, N, L, start="uniform"):
    """The long-time current, rate of each length and distribution of the headway, for g = 1 … L."""
    states, limit, flows, _ = chain(rule, N, L)
    fixed = {"jam": (*[1] * (N - 1), L - N + 1), "even": tuple(np.diff(np.arange(N + 1) * L // N))}
    first = weights(rule, states).prod(axis=1) if start == "gibbs" else np.ones(len(states))
    if start not in ("gibbs", "uniform"):
        first = np.array([state == fixed.get(start, start) for state in states], float)
    law = first / first.sum() @ limit
    pmf = np.bincount(np.ravel(states) - 1, np.repeat(law, N), L) / N
    return _named(rule, law @ flows / L, pmf)


@lru_cache(maxsize=64)
def large_ring(rule, N, L):
    """The same in the product measure of a solvable rule, for N ≥ 3, by multiplying out the weights."""
    g = np.arange(1, L + 1)
    single, rest = np.append(0, weights(rule, g) * (1 - N / L + 1 / L) ** g), np.ones(1)
    for _ in range(N - 2):
        rest = np.convolve(rest, single / single.sum())[: L + 1]
    room = L - g[:, None] - g
    pair = np.outer(single[1:], single[1:]) * np.where(
        room >= 0, np.pad(rest, (0, L))[np.maximum(room, 0)], 0
    )
    pair /= pair.sum()
    seen = np.minimum(g, max(rule.d, *(abs(k) for k, _ in rule.hops)) + 1)
    rates = []
    for length, formula in sorted(rule.hops):
        values = range(1, seen.max() + 1)
        table = np.array(
            [[_value(formula, rule.d, a, b, 0) * (a > abs(length)) for b in values] for a in values]
        )
        rates.append(N / L * (pair * table[np.ix_(seen - 1, seen - 1)]).sum())
    return _named(rule, np.array(rates), pair.sum(axis=1))


def _named(rule, hop_rate, pmf):
    return {"current": hop_rate @ sorted(dict(rule.hops)), "hop_rate": hop_rate, "headway_pmf": pmf}
