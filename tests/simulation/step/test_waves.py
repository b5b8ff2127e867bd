import math

import numpy as np
import pytest

import isep
from isep.hydrodynamics import steps
from tests import oracle

EDGES = np.linspace(-3, 3, 601)
XI = (EDGES[1:] + EDGES[:-1]) / 2
PREDICTIONS = (steps.scalar_law, steps.two_field)
NOT_CONCAVE = isep.Model(1, isep.Contact(2))


@pytest.mark.parametrize("predict", PREDICTIONS)
def test_tasep_fan_and_shock(predict):
    fan, shock = predict(isep.Model(1), 0.8, 0.1, EDGES), predict(isep.Model(1), 0.2, 0.7, EDGES)
    assert fan.density == pytest.approx(np.clip((1 - XI) / 2, 0.1, 0.8), abs=1e-5)
    assert shock.density == pytest.approx(np.where(XI < 0.1, 0.2, 0.7), abs=1e-5)
    assert (fan.flux, shock.flux) == pytest.approx((0.25, 0.16), abs=1e-8)


@pytest.mark.parametrize("step", [(1, 0), (0.3, 1), (0, 0.6), (0.9, 0.2)])
def test_the_predictions_coincide_for_single_steps(step):
    scalar, two_field = (predict(NOT_CONCAVE, *step, EDGES) for predict in PREDICTIONS)
    assert two_field.density == pytest.approx(scalar.density, abs=1e-9)


def test_known_values_for_double_steps():
    model = isep.Model(2)
    assert steps.scalar_law(model, 1, 0, EDGES).flux == pytest.approx(8 / 27, abs=1e-7)
    assert steps.two_field(model, 1, 0, EDGES).flux == pytest.approx(6 - 4 * math.sqrt(2), abs=1e-7)
    for step, (low, high), plateau in (((0.2, 0.7), (-0.3, 0.18), 0.609), ((0.8, 0.3), (0.2, 0.98), 0.324)):
        assert steps.two_field(model, *step, EDGES).density[(low < XI) & (high > XI)] == pytest.approx(
            plateau, abs=5e-4
        )


@pytest.mark.parametrize("predict", PREDICTIONS)
@pytest.mark.parametrize("step", [(1, 0), (0, 1), (0.2, 0.7), (0.8, 0.3), (0.4, 1), (0.5, 0)])
@pytest.mark.parametrize("rates", [(1, 0), (0.2, 1)])
def test_mass_is_conserved(predict, step, rates):
    model = isep.Model(2, isep.Contact(0.5), *rates)
    profile, (inflow, outflow) = predict(model, *step, EDGES), isep.theory.current(model, step)
    assert (profile.density[XI < 0] - step[0]).sum() * 0.01 == pytest.approx(inflow - profile.flux, abs=1e-9)
    assert (profile.density[XI > 0] - step[1]).sum() * 0.01 == pytest.approx(profile.flux - outflow, abs=1e-9)


def assert_mean_density(wave, low, high, expected, time):
    """Hydrodynamics holds up to O(t^(−2/3))."""
    part = wave.sel(xi=slice(low, high))
    assert abs(part.density.mean() - expected) < oracle.Z_LIMIT * (
        part.density_stderr**2
    ).sum() ** 0.5 / part.sizes["xi"] + time ** (-2 / 3)


def test_a_released_jam_flows_by_the_two_field_theory():
    wave = isep.waves.simulate(isep.Model(2), (1, 0), time=2000, replicas=16, seed=1)
    assert abs(wave.flux - (6 - 4 * math.sqrt(2))) < oracle.Z_LIMIT * wave.flux_stderr + 2000 ** (-2 / 3)
    assert wave.distance_two_field < 2 * wave.distance_noise < wave.distance_scalar / 2


@pytest.mark.parametrize(
    ("step", "window", "plateau"), [((0.2, 0.7), (-0.24, 0.1), 0.609), ((0.8, 0.3), (0.3, 0.85), 0.324)]
)
def test_plateaus(step, window, plateau):
    assert_mean_density(
        isep.waves.simulate(isep.Model(2), step, time=2000, replicas=32, seed=2), *window, plateau, 2000
    )


def test_a_drive_to_the_left_gives_the_mirror_image():
    wave = isep.waves.simulate(
        isep.Model(2, right=0.25, left=1.25), (0.7, 0.2), time=1500, replicas=16, seed=3
    )
    assert_mean_density(wave, -0.1, 0.24, 0.609, 1500)
    assert wave.flux < 0


def test_a_composite_wave():
    """The jam's edge is a shock down to a density near 0.48, and a fan follows it."""
    rho = np.linspace(0.01, 0.99, 9801)
    chord = isep.theory.current(NOT_CONCAVE, rho) / (rho - 1)
    speed, foot = chord.min(), rho[chord.argmin()]
    fan = np.interp([0.3, 0.7], isep.theory.slope(NOT_CONCAVE, rho[rho < foot])[::-1], rho[rho < foot][::-1])
    wave = isep.waves.simulate(NOT_CONCAVE, (1, 0), time=2000, replicas=16, seed=4)
    assert_mean_density(wave, speed - 0.2, speed - 0.08, 1, 2000)
    assert_mean_density(wave, speed + 0.05, speed + 0.11, foot, 2000)
    for xi, density in zip((0.3, 0.7), fan, strict=True):
        assert_mean_density(wave, xi - 0.05, xi + 0.05, density, 2000)


def test_without_a_step_the_road_is_stationary():
    model = isep.Model(2, isep.Contact(0.5))
    wave = isep.waves.simulate(model, (0.3, 0.3), time=100, replicas=1024, seed=5, bin=0.2)
    assert abs(wave.flux - 0.29638) < oracle.Z_LIMIT * wave.flux_stderr
    assert abs((wave.density - 0.3) / wave.density_stderr).max() < oracle.Z_LIMIT


@pytest.mark.parametrize(
    ("model", "message"), [(isep.Model(2, left=1), "drive"), (isep.Model(1, isep.Logarithmic(3)), "condense")]
)
def test_cases_beyond_the_theory_are_refused(model, message):
    with pytest.raises(ValueError, match=message):
        isep.waves.simulate(model, (1, 0), time=100)
