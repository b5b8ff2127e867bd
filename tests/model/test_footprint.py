"""Particles that cover several sites, in every method."""

import csv
import math
from itertools import product

import numpy as np
import pytest
import yaml

import isep
from isep import methods, theory
from isep.engine import config
from isep.errors import ConfigError
from isep.exact import reservoir_sums
from isep.model import boundary_rates
from tests import oracle
from tests.harness import DATA

STICKY = isep.Model(2, isep.Contact(0.5), footprint=3)
with (DATA / "footprint.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))


def close(measured, name, truth):
    return bool((abs(measured[name] - truth) <= oracle.Z_LIMIT * measured[f"{name}_stderr"]).all())


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row["case"] + row["settings"])
def test_the_reference_values(row):
    energies, settings = yaml.safe_load(row["potential"]), yaml.safe_load(row["settings"])
    potential = isep.Table(energies) if energies else isep.Free()
    model = isep.Model(
        int(row["I"]), potential, left=settings.pop("left", 0), footprint=int(row["footprint"])
    )
    expected = pytest.approx(float(row["current"]), rel=1e-9)
    if row["case"] == "limit":
        assert theory.current(model, **settings) == expected
    elif row["case"] == "ring":
        assert isep.canonical.current(model, **settings) == expected
        found = isep.generator.check(model, **settings)
        assert float(found.current) == expected
        assert max(found.gibbs_residual, found.pairwise_residual) < 1e-12
        assert close(isep.kmc.simulate(model, **settings, time=2000), "current", float(row["current"]))
    else:
        exact = isep.open_road.exact(model, **settings)
        assert float(exact.current) == expected
        run = isep.open_road.simulate(model, **settings, time=5000)
        assert run.status == "ok"
        assert close(run, "current", exact.current)
        assert close(run, "density", exact.density)


@pytest.mark.parametrize("size", [2, 9, 49])
def test_the_limit_without_a_potential(size):
    model, rho = isep.Model(1, footprint=size), np.linspace(0, 1 / size, 11)
    rest = 1 - (size - 1) * rho
    for current in (theory.current, theory.current_free, theory.current_mean_field, theory.current_sun_tan):
        np.testing.assert_allclose(current(model, rho), rho * (1 - size * rho) / rest, atol=1e-15)
    np.testing.assert_allclose(theory.current_lwr(model, rho), rho * (1 - size * rho), atol=1e-15)
    np.testing.assert_allclose(theory.slope(model, rho), 1 - rho * (1 + rest) / rest**2, atol=1e-11)
    np.testing.assert_allclose(theory.curvature(model, rho), -2 / rest**3, rtol=1e-10)
    for peaks in (theory.peaks(model), theory.mean_field_peaks(model)):
        np.testing.assert_allclose(peaks, [[1 / (size + size**0.5)], [1 / (1 + size**0.5) ** 2]], rtol=1e-12)


@pytest.mark.parametrize("kind", oracle.POTENTIALS)
def test_derivatives_peaks_and_c1_agree_with_the_currents(kind):
    model, rho, step = isep.Model(2, oracle.POTENTIALS[kind][0], footprint=4), 0.23, 1e-5
    below, here, above = theory.current(model, rho + step * np.arange(-1, 2))
    assert theory.slope(model, rho) == pytest.approx((above - below) / (2 * step), rel=1e-6)
    assert theory.curvature(model, rho) == pytest.approx((above - 2 * here + below) / step**2, rel=1e-4)
    short, long = (L * (isep.canonical.current(model, round(rho * L), L) - here) for L in (4000, 8000))
    assert theory.c1(model, rho) == pytest.approx(2 * long - short, rel=2e-3)
    grid = np.linspace(0, 0.25, 5001)
    for peaks, current in (
        (theory.peaks, theory.current),
        (theory.mean_field_peaks, theory.current_mean_field),
    ):
        found = peaks(model)
        assert found.rho[found.current.argmax()] == pytest.approx(
            grid[current(model, grid).argmax()], abs=5e-5
        )
    for rho in theory.inflections(model):
        assert np.prod(theory.curvature(model, [rho - 1e-6, rho + 1e-6])) <= 0


def test_the_critical_density_counts_the_footprint():
    model = isep.Model(1, isep.Logarithmic(3), footprint=5)
    assert theory.critical_density(model) == pytest.approx(1 / (math.pi**2 / 6 / 1.2020569031596 + 4))


def test_a_sector_is_a_closed_class_of_the_generator():
    classes = isep.generator.check(STICKY, 3, 16).class_current
    for headways in ([1, 1, 8], [2, 2, 6], [1, 3, 6]):
        assert abs(classes - isep.sector.current(STICKY, headways)).min() < 1e-12
    assert isep.canonical.sample(STICKY, 3, 16, seed=1).sum() == 10
    assert isep.generator.check(isep.Model(1, footprint=10), 20, 200).states == 10


@pytest.mark.parametrize(
    ("jump", "left", "L", "kind"), list(product([1, 2], [0, 0.4], [3, 9], ["table", "logarithmic"]))
)
def test_equal_reservoirs_give_a_flat_profile(jump, left, L, kind):
    model = isep.Model(jump, oracle.POTENTIALS[kind][0], left=left, footprint=4)
    found = isep.open_road.exact(model, L, 0.235, 0.235)
    np.testing.assert_allclose(found.density, 0.235, rtol=1e-9)
    assert float(found.current) == pytest.approx(theory.current(model, 0.235), rel=1e-9)


@pytest.mark.parametrize(("jump", "size", "share"), list(product([1, 3], [2, 5, 30], [0, 0.6, 1])))
def test_both_routes_to_the_rates_of_a_reservoir_agree(jump, size, share):
    model = isep.Model(jump, oracle.POTENTIALS["table"][0], footprint=size)
    fast, logs = (
        route(model, share / size, 12) for route in (boundary_rates.of_reservoir, reservoir_sums.log_rates)
    )
    for one, other in zip(fast[:3], logs[:3], strict=True):
        np.testing.assert_allclose(one[jump + 1 :], np.exp(other[jump + 1 :]), rtol=1e-11)
    if share:
        np.testing.assert_allclose(fast.residues, np.cumsum(np.exp(logs.residue)), rtol=1e-11)


def test_particles_never_overlap_and_are_drawn_whole():
    run = isep.kmc.trajectory(STICKY, 5, 24, time=20, start="jam")
    assert run.position[0].values.tolist() == [0, 3, 6, 9, 12]
    assert np.diff(run.position, append=run.position[:, :1] + 24).min() == 3
    assert (run.position.diff("t") % 2 == 0).all()
    picture = isep.plot_trajectory(run).axes[0].images[0].get_array()
    assert picture[0].tolist() == [1] * 15 + [0] * 9


def test_dynamics_are_those_of_the_true_sites():
    run = isep.dynamics.simulate(STICKY, 30, 200, times=[5, 20], replicas=512)
    exact = isep.canonical.current(STICKY, 30, 200)
    assert run.current_exact == pytest.approx(exact)
    assert close(run, "current", exact)
    assert close(run.isel(t=[1, 2]), "tagged_mean", exact / 0.15 * run.t[1:])
    np.testing.assert_allclose(run.correlation.sel(t=0, x=[-2, 1, 2]), -(0.15**2))
    # A ring differs from the limit by about 1/N of the structure factor.
    gap = abs(run.structure_factor - run.structure_factor_theory)
    assert (gap < oracle.Z_LIMIT * run.structure_factor_stderr + run.structure_factor_theory / 30).all()


def test_a_released_jam_flows_at_the_peak():
    wave = isep.waves.simulate(isep.Model(1, footprint=4), (0.25, 0), time=1000, bin=0.1)
    assert wave.status == "ok"
    assert float(wave.flux_scalar) == pytest.approx(1 / 9, rel=1e-6)
    assert wave.flux == pytest.approx(1 / 9, abs=1000 ** (-2 / 3))  # the front's own correction
    assert close(wave.isel(xi=0), "density", 0.25)
    assert wave.distance_scalar < 0.02


def test_a_flat_step_stays_flat():
    wave = isep.waves.simulate(STICKY, (0.2, 0.2), time=300, bin=0.2, replicas=64)
    assert close(wave, "density", 0.2)
    assert close(wave, "flux", theory.current(STICKY, 0.2))


@pytest.mark.parametrize(
    "call",
    [
        lambda: theory.current(STICKY, [0.1, 0.34]),
        lambda: isep.waves.simulate(STICKY, (0.5, 0), time=100),
        lambda: isep.open_road.exact(STICKY, 8, 0.1, 1),
        lambda: isep.open_road.predict(STICKY, 0.4, 0),
        lambda: config.from_data({"studies": {"s": {"I": 1, "footprint": 3, "rho": [0.1, 0.5]}}}),
    ],
)
def test_a_density_beyond_a_jam_is_refused_with_the_limit(call):
    with pytest.raises((ValueError, ConfigError), match="at most 1/footprint = 1/3"):
        call()


def test_what_does_not_fit_is_refused():
    with pytest.raises(ValueError, match="with the footprint 3, must be between 0 and 3"):
        isep.canonical.current(STICKY, 4, 11)
    with pytest.raises(ValueError, match="must add up to 7"):
        isep.kmc.simulate(STICKY, 2, 11, time=1, start=[5, 6])
    with pytest.raises(ValueError, match="would never reach some sites"):
        isep.open_road.exact(isep.Model(2, footprint=2), 8, 0.5, 0)
    with pytest.raises(ValueError, match="no particle can enter a road below L = 4"):
        isep.open_road.exact(STICKY, 3, 1 / 3, 0)


def test_a_footprint_of_one_is_no_change():
    stores = [
        methods.of(config.from_data({"studies": {"s": {"I": 1, "rho": 0.5, **more}}}))[0].config
        for more in ({}, {"footprint": 1})
    ]
    assert stores[0] == stores[1]
    assert isep.Model(2, footprint=1).identity == '["free", [], 2, 1.0, 0.0]'
