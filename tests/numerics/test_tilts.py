"""Tilts that are solved together have the bits that each has alone, so no result depends on its company."""

import numpy as np
import pytest

import isep
from isep.exact import sector
from isep.numerics.series import ring_tilt, solve_tilt

POTENTIALS = [isep.Contact(0.5), isep.Gaussian(12, 0.5, 5, 16), isep.Logarithmic(2.5)]


@pytest.mark.parametrize("potential", POTENTIALS)
def test_the_table_of_a_small_ring(potential):
    weights, L = isep.Model(2, potential).weights, 12
    alone = [float(solve_tilt([(weights, N)], L - N)) for N in range(1, L)]
    assert [ring_tilt(weights, N, L - N) for N in range(1, L)] == alone


def test_without_a_potential_the_tilt_is_that_of_a_geometric_distribution():
    """The mean number of empty sites in a headway is 1 / (exp(λ) − 1)."""
    found = [ring_tilt(isep.Model(1).weights, N, 100 - N) for N in range(1, 100)]
    assert found == pytest.approx([np.log1p(N / (100 - N)) for N in range(1, 100)], rel=1e-12)


@pytest.mark.parametrize("jump", [2, 3, 10])
def test_the_sectors_of_a_batch(jump):
    model, rng = isep.Model(jump, POTENTIALS[1]), np.random.default_rng(1)
    headways = 1 + rng.multinomial(300, np.full(40, 1 / 40), size=12)
    together = sector.currents(model, headways, 340).tolist()
    sector._known_currents.cache_clear()
    assert together == [isep.sector.current(model, each) for each in headways]
