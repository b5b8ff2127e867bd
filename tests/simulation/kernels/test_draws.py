import numba
import numpy as np

from isep.simulation.kernels.draws import exponential
from tests import oracle


@numba.njit
def histogram(count, width, bins):
    generator = (
        np.uint64(0x9E3779B97F4A7C15),
        np.uint64(0xBF58476D1CE4E5B9),
        np.uint64(0x94D049BB133111EB),
        np.uint64(0xD1B54A32D192ED03),
    )
    counts = np.zeros(bins)
    for _ in range(count):
        generator, wait = exponential(generator)
        counts[min(int(wait / width), bins - 1)] += 1
    return counts


def test_waiting_times_are_exponential_in_every_layer_and_in_the_tail():
    survival = np.append(np.exp(-0.01 * np.arange(1400)), 0)
    oracle.assert_same_law(histogram(10**8, 0.01, 1400), -np.diff(survival))
