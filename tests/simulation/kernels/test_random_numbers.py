import numba
import numpy as np
import pytest
from scipy import stats

import isep
from isep.simulation.kernels.clocks import exponential_wait
from isep.simulation.kernels.common import seeded_generator
from isep.simulation.kernels.draws import poisson, prepare_poisson
from isep.simulation.kernels.simd import LANES, fill, float_as_bits, load, store
from isep.simulation.kernels.streams import Streams
from isep.simulation.ring import starts


def test_the_words_of_many_streams_are_those_of_numpy():
    streams = Streams("a point", range(5, 305))
    expected = [rng.bit_generator.random_raw(50) for rng in streams.generators()]
    assert np.array_equal(streams.first_words(50), expected)


@pytest.mark.parametrize(("N", "L"), [(2, 3), (7, 8), (120, 400), (33, 2000)])
def test_starts_drawn_at_once_are_those_drawn_singly(N, L):
    model, streams = isep.Model(2, isep.Contact(3)), Streams("a point", range(20))
    headways, keys = starts.draw(model, N, L, "gibbs", streams)
    for row, key, rng in zip(headways, keys, streams.generators(), strict=True):
        assert row.tolist() == isep.canonical.sample(model, N, L, seed=rng).tolist()
        assert key.tolist() == rng.bit_generator.random_raw(2).tolist()


@pytest.mark.parametrize("mean", [0, 1e-3, 0.7, 12.5, 4e6])
def test_the_number_of_ticks_is_poisson(mean):
    counts = poisson_counts(float(mean), 4000)
    # A uniform share of each count's own probability makes the transform uniform.
    share = np.random.default_rng(13).random(len(counts))
    uniform = stats.poisson.cdf(counts - 1, mean) + share * stats.poisson.pmf(counts, mean)
    assert stats.kstest(uniform, "uniform").pvalue > 1e-4


@numba.njit
def poisson_counts(mean, count):
    counts, law = np.empty(count, np.int64), prepare_poisson(mean)
    generator = seeded_generator(np.arange(2, dtype=np.uint64), 0)
    for k in range(count):
        generator, counts[k] = poisson(generator, law)
    return counts


def test_a_vector_of_waits_is_the_logarithm_of_its_dice():
    dice = np.r_[0, 2**31 - 1, np.geomspace(1, 2**31 - 1, 2047), np.linspace(0, 2**31 - 1, 2047)].astype(
        np.int32
    )
    expected = -np.log((dice | 1).astype(np.float32).astype(float) / 2**31)
    assert waits(dice.reshape(-1, LANES)).ravel().view(np.float32) == pytest.approx(expected, rel=5e-7, abs=0)


@numba.njit
def waits(dice):
    bits = np.empty_like(dice)
    for row in range(len(dice)):
        _, wait = exponential_wait((load(dice, row), fill(0), fill(0), fill(0)))
        store(bits, row, float_as_bits(wait))
    return bits
