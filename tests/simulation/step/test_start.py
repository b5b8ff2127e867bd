"""Each side of a step is a Gibbs state up to the origin, and equal densities make one stationary state."""

import numpy as np
import pytest
from scipy import optimize

import isep
from isep.simulation.step.start import both_sides
from tests import oracle

DRAWS = 3000


def starts(model, step, count):
    rng, counts = np.random.default_rng(1), tuple(count * (rho > 0) for rho in step)
    return np.array([both_sides(model, step, counts, rng) for _ in range(DRAWS)])


def spacing_law(kind, jump, footprint, rho):
    """The probability of each spacing from 0 on, by plain sums."""
    g = np.arange(1, 400)
    weights = np.array(list(map(oracle.weight(kind, jump), g.tolist())))

    def law(tilt):
        return weights * np.exp(-tilt * g) / (weights @ np.exp(-tilt * g))

    tilt = optimize.brentq(lambda tilt: law(tilt) @ (g + footprint - 1) - 1 / rho, 0.03, 20)
    return np.append(np.zeros(footprint), law(tilt))


def assert_drawn_from(values, law):
    assert law[values].all()
    possible = law > 0
    oracle.assert_same_law(np.bincount(values, minlength=len(law))[possible], law[possible] / law.sum())


@pytest.mark.parametrize(
    ("kind", "jump", "footprint", "step"),
    [
        ("free", 1, 10, (0.08, 0.08)),
        ("gaussian", 2, 1, (0.2, 0.2)),
        ("linear_barrier", 2, 3, (0.15, 0.15)),
        ("gaussian", 1, 1, (0.5, 0.15)),
        ("antal_schutz", 2, 4, (0.1, 0.2)),
    ],
)
def test_the_particles_beside_the_origin(kind, jump, footprint, step):
    sites = starts(isep.Model(jump, oracle.POTENTIALS[kind][0], footprint=footprint), step, 2)
    assert np.diff(sites).min() >= footprint
    for rho, outward in zip(step, (-1 - sites[:, 1::-1], sites[:, 2:]), strict=True):
        law = spacing_law(kind, jump, footprint, rho)
        assert_drawn_from(outward[:, 0], np.maximum(1 - law.cumsum(), 0))
        assert_drawn_from(outward[:, 1] - outward[:, 0], law)
    if step[0] == step[1]:
        assert_drawn_from(sites[:, 2] - sites[:, 1], law * np.arange(len(law)))


@pytest.mark.parametrize(
    ("model", "step"),
    [
        (isep.Model(1, isep.Table({2: 14})), (0.1, 0.4)),
        (isep.Model(2, isep.Contact(6)), (0, 0.2)),
        (isep.Model(1, isep.Logarithmic(1.5)), (0.3, 0.05)),
        (isep.Model(1, footprint=4), (0.25, 0.1)),
        (isep.Model(1, footprint=4), (0, 0.25)),
    ],
)
def test_the_density_holds_up_to_the_origin_with_rare_long_headways_and_jams(model, step):
    sites = starts(model, step, 50)
    assert np.diff(sites).min() >= model.footprint
    for rho, outward in zip(step, (-1 - sites, sites), strict=True):
        counts = np.array([((outward >= 0) & (outward < width)).sum(axis=1) for width in (1, 50)])
        error = counts.std(axis=1) / np.sqrt(DRAWS)
        assert (abs(counts.mean(axis=1) - [rho, 50 * rho]) <= oracle.Z_LIMIT * error).all()


def test_without_a_potential_the_sides_are_independent():
    sites = starts(isep.Model(1), (0.6, 0.3), 1)
    occupied = 2 * (sites[:, 0] == -1) + (sites[:, 1] == 0)
    oracle.assert_same_law(np.bincount(occupied), np.outer([0.4, 0.6], [0.7, 0.3]).ravel())


@pytest.mark.parametrize("time", [2, 50])
def test_long_particles_at_equal_densities_have_the_stationary_flux(time):
    wave = isep.waves.simulate(isep.Model(1, footprint=10), (0.08, 0.08), time=time, replicas=4096, bin=2)
    assert wave.status == "ok"
    assert abs(wave.flux - 0.08 * 0.2 / 0.28) < oracle.Z_LIMIT * wave.flux_stderr


def test_a_deep_well_with_hops_both_ways_has_the_stationary_flux():
    model = isep.Model(2, oracle.POTENTIALS["gaussian"][0], left=0.25)
    law = spacing_law("gaussian", 2, 1, 0.2)
    flux = 0.2 * 2 * 0.75 * law[103] / law[101]  # far out the law falls by exp(−λI) in I sites
    wave = isep.waves.simulate(model, (0.2, 0.2), time=2, replicas=4096, bin=2)
    assert wave.status == "ok"
    assert abs(wave.flux - flux) < oracle.Z_LIMIT * wave.flux_stderr
