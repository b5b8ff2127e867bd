"""A wave that is `ok` has error bars that hold, and a window with all of its profile."""

import math

import numpy as np
import pytest
from scipy import special

import isep
from isep.hydrodynamics import steps
from isep.simulation import tally
from isep.simulation.step.ensemble import Step
from tests import oracle


def test_a_flux_that_hardly_any_replica_sees_is_unresolved():
    """It is 5 × 0.9 × 0.1⁵, so all replicas together expect 1.4 crossings."""
    wave = isep.waves.simulate(isep.Model(5), (0.9, 0.9), time=1000)
    assert wave.status == "unresolved"
    assert np.isnan(wave.flux_stderr)


@pytest.mark.parametrize(("step", "rates"), [((0.3, 1), (1, 0)), ((0, 0.5), (1, 0)), ((1, 0.3), (0, 1))])
def test_a_flux_that_cannot_exist_is_certain(step, rates):
    wave = isep.waves.simulate(isep.Model(1, right=rates[0], left=rates[1]), step, time=200, bin=0.1)
    assert (wave.status, wave.flux, wave.flux_stderr) == ("ok", 0, 0)


def test_three_replicas_give_no_error_bar():
    wave = isep.waves.simulate(isep.Model(1), (1, 0), time=200, replicas=3, bin=0.1)
    assert wave.status == "unresolved"
    assert np.isnan(wave.flux_stderr)
    assert wave.density_stderr.isnull().all()


@pytest.mark.parametrize(("jump", "rho", "time"), [(1, 0.3, 100), (2, 0.02, 100), (3, 0.7, 100)])
def test_error_bars_hold_on_a_uniform_road(jump, rho, time):
    """With no potential the sites are independent, and the flux is I ρ (1 − ρ)^I."""
    road = Step(isep.Model(jump), rho, rho, time, 0.1, seed=1)
    parts = [road.compute(first, 4, None, math.inf) for first in range(0, 640, 4)]
    in_bins, of_flux = [], []
    for size in (1, 2, 8):
        for first in range(0, len(parts), size):
            replicas = tally.join(parts[first : first + size])
            (density, _, error), (flux, flux_error) = road.profile(replicas), road.flux(replicas)
            in_bins += list(abs(density - rho) / error)
            of_flux += [abs(flux - jump * rho * (1 - rho) ** jump) / flux_error] if flux_error > 0 else []
    assert np.mean(np.array(in_bins) > 4) <= 1e-3
    assert len(of_flux) >= 20
    assert sum(z > 4 for z in of_flux) <= 1  # at 1 in 2,000, two would happen once in 130 seeds


PLATOONS = isep.Model(1, isep.Rates(dict.fromkeys(range(2, 14), 3)))


def test_the_error_of_a_flux_allows_for_a_gap_that_no_replica_has():
    """One replica in eight has a gap at the origin, and hardly any crossings."""
    road = Step(PLATOONS, 0.6, 0.6, 100.0, 0.1, seed=1)
    crossings = tally.compute_all(road, 32).each["crossings"]
    flux, error = road.flux(tally.Tally({"crossings": crossings[crossings > 45][:16]}, {}))
    assert abs(flux - isep.theory.current(PLATOONS, 0.6)) < 4 * error


def test_ordinary_error_bars_are_tight():
    wave = isep.waves.simulate(isep.Model(1), (0.3, 0.3), time=400, replicas=64, bin=0.1)
    assert wave.status == "ok"
    assert float(wave.density_stderr.mean()) == pytest.approx(math.sqrt(0.3 * 0.7 / 40 / 64), rel=0.12)


def test_with_a_weak_drive_the_window_holds_the_whole_profile():
    """By the Cole–Hopf solution of Burgers' equation, which holds for a weak drive."""
    time, drive, diffusion = 400, 0.05, 0.975
    wave = isep.waves.simulate(isep.Model(1, left=0.95), (1, 0), time=time, replicas=64, bin=0.02)
    x, length = wave.xi.values * time, math.sqrt(4 * diffusion * time)
    behind, ahead = (
        np.exp(side * drive * x / (2 * diffusion)) * special.erfc((side * x + drive * time) / length)
        for side in (1, -1)
    )
    expected = behind / (behind + ahead)
    assert wave.status == "ok"
    assert (expected[0], expected[-1]) == pytest.approx((1, 0), abs=1e-4)
    assert (abs(wave.density - expected) < oracle.Z_LIMIT * wave.density_stderr).all()


def test_a_profile_that_the_window_cuts_is_unresolved(monkeypatch):
    monkeypatch.setattr(steps, "diffusivity", lambda *_: 0.0)
    wave = isep.waves.simulate(isep.Model(1, left=0.95), (1, 0), time=400, replicas=64, bin=0.02)
    assert wave.flux_stderr > 0
    assert wave.status == "unresolved"
