from collections import Counter

import numpy as np
import pytest

import isep
from isep.exact import sampler
from tests import oracle


@pytest.mark.parametrize("kind", oracle.POTENTIALS)
def test_small_rings_follow_the_enumerated_measure(kind):
    model, rng = isep.Model(2, oracle.POTENTIALS[kind][0]), np.random.default_rng(1)
    states, probabilities = oracle.enumerate_ring(oracle.weight(kind, 2), 4, 12)
    seen = Counter(tuple(sampler.draw(model, 4, 12, rng).tolist()) for _ in range(20_000))
    assert set(seen) <= set(states)
    oracle.assert_same_law([seen[state] for state in states], probabilities)


@pytest.mark.parametrize("kind", ["contact", "gaussian", "rates"])
def test_the_route_for_large_rings_follows_it_too(kind, monkeypatch):
    monkeypatch.setattr(sampler, "_FEW_HOLES", 0)
    monkeypatch.setattr(sampler, "_by_halving", None)  # so that it cannot fall back
    model, rng = isep.Model(2, oracle.POTENTIALS[kind][0]), np.random.default_rng(2)
    states, probabilities = oracle.enumerate_ring(oracle.weight(kind, 2), 4, 12)
    seen = Counter(tuple(sampler.draw(model, 4, 12, rng).tolist()) for _ in range(6000))
    oracle.assert_same_law([seen[state] for state in states], probabilities)


def test_a_million_particles():
    model = isep.Model(2, isep.Gaussian(2, 0.5, 5, 16))
    headways = isep.canonical.sample(model, 10**6, 4 * 10**6, seed=3)
    assert (len(headways), headways.sum(), headways.min()) == (10**6, 4 * 10**6, 1)
    law = isep.theory.headway_pmf(model, 0.25, 200)
    oracle.assert_same_law(np.bincount(headways - 1, minlength=200), law)


def test_one_headway_takes_the_excess_in_the_condensed_phase():
    model, N, L, rng = isep.Model(1, isep.Logarithmic(4)), 200, 1000, np.random.default_rng(4)
    firsts = [isep.canonical.sample(model, N, L, seed=rng) for _ in range(2000)]
    largest = np.max(firsts, axis=1)
    # At most one headway exceeds half of the ring, so the marginal gives the law of the largest.
    law = N * isep.canonical.headway_pmf(model, N, L, L)[L // 2 :]
    counts = np.bincount(largest - 1, minlength=L)[L // 2 :]
    assert law.sum() > 0.99
    oracle.assert_same_law([*counts, len(largest) - counts.sum()], [*law, 1 - law.sum()])
