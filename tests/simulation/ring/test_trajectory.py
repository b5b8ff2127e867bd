import numpy as np

import isep
from tests import oracle


def test_particles_keep_their_order_and_their_residues():
    run = isep.kmc.trajectory(isep.Model(3, isep.Contact(1), 1, 0.3), 12, 60, time=200, frames=400, seed=1)
    position = run.position.values
    assert run.occupation.dims == ("t", "site")
    assert (run.occupation.sum("site") == 12).all()
    assert (np.diff(np.column_stack([position, position[:, 0] + 60])) >= 1).all()
    assert ((position - position[0]) % 3 == 0).all()
    assert run.occupation.values[-1, position[-1] % 60].all()


def test_a_lone_particle_makes_poisson_hops():
    run = isep.kmc.trajectory(isep.Model(2, right=1.5), 1, 10, time=20_000, frames=10_000, seed=2)
    hops = np.diff(run.position.values[:, 0]) // 2
    oracle.assert_same_law(np.bincount(hops, minlength=40), oracle.stats.poisson.pmf(np.arange(40), 3))


def test_the_diagram_shows_the_occupation():
    run = isep.kmc.trajectory(isep.Model(2), 5, 20, time=10, frames=7, start="jam")
    assert run.occupation[0].values.tolist() == [1] * 5 + [0] * 15
    assert np.array_equal(isep.plot_trajectory(run).axes[0].images[0].get_array(), run.occupation)
