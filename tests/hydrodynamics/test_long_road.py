"""The extremal principle, against closed forms, a search by brute force and the waves of a step."""

import numpy as np
import pytest
import xarray as xr

import isep
from isep.engine import config
from isep.exact import theory
from isep.hydrodynamics import steps
from isep.open_road import predict
from tests.config.test_roads import method

TASEP = isep.Model(1)


@pytest.mark.parametrize(
    ("ends", "two_field", "scalar", "phase"),
    [
        ((1, 0.02), (0.3431, 0.414), (0.2963, 0.333), "maximal_current"),
        ((0.2, 0.7), (0.1096, 0.609), (0.1260, 0.7), "high_density"),
        ((0.9, 0.6), (0.2174, 0.679), (0.1920, 0.6), "high_density"),
    ],
)
def test_tabulated_roads_in_both_directions(ends, two_field, scalar, phase):
    for scale, found in (
        (1, predict(isep.Model(2), *ends)),
        (-2, predict(isep.Model(2, right=0.5, left=2.5), *ends[::-1])),
    ):
        assert found.phase == phase
        for name, (current, density) in (("two_field", two_field), ("scalar", scalar)):
            assert float(found[f"current_{name}"]) / scale == pytest.approx(current, abs=5e-5)
            assert float(found[f"bulk_density_{name}"]) == pytest.approx(density, abs=5e-4)


def test_extrema_are_not_those_of_a_grid():
    found = predict(isep.Model(2), 1, 0)
    expected = [6 - 4 * 2**0.5, 8 / 27, 2**0.5 - 1, 1 / 3]
    np.testing.assert_allclose(found.drop_vars("phase").to_dataarray(), expected, rtol=1e-12)


def test_the_phase_diagram_of_the_tasep():
    alpha, beta = np.meshgrid(np.arange(1, 21), np.arange(1, 21))
    found = predict(TASEP, alpha / 20, 1 - beta / 20)
    least = np.minimum(np.minimum(alpha, beta), 10) / 20
    cases = [least == 0.5, alpha < beta, alpha > beta]
    phases = np.select(cases, ["maximal_current", "low_density", "high_density"], "coexistence")
    np.testing.assert_array_equal(found.phase, phases)
    for law in ("two_field", "scalar"):
        np.testing.assert_allclose(found[f"current_{law}"], least * (1 - least), rtol=1e-12)
        bulk = np.select(cases, [0.5, least, 1 - least], np.nan)
        np.testing.assert_allclose(found[f"bulk_density_{law}"], bulk, rtol=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        isep.Model(1, isep.Table({2: -2, 5: 4})),
        isep.Model(2, isep.Gaussian(5, 1, 8, 14), 0.2, 1),
        isep.Model(3, isep.LinearBarrier(2, 9)),
    ],
)
def test_the_current_is_the_flux_at_a_step(model):
    pairs = [(0.9, 0.05), (0.15, 0.6), (0.5, 0.2), (0.05, 0.3)]
    edges = np.array([0.0, 1.0])
    for left, right in pairs:
        found = predict(model, left, right)
        for name, law in (("two_field", steps.two_field), ("scalar", steps.scalar_law)):
            flux = law(model, left, right, edges).flux
            assert float(found[f"current_{name}"]) == pytest.approx(flux, rel=1e-5)


def test_a_valley_between_two_peaks_gives_a_minimal_current():
    model = isep.Model(1, isep.Table({5: 6}))
    first, second = theory.peaks(model).rho
    rho = np.linspace(first, second, 20_001)
    flux = theory.current(model, rho)
    found = predict(model, first, second)
    assert found.phase == "minimal_current"
    assert float(found.current_two_field) == pytest.approx(flux.min(), rel=1e-6)
    assert float(found.bulk_density_two_field) == pytest.approx(rho[flux.argmin()], abs=1e-4)


@pytest.mark.parametrize(
    "potential", [isep.Contact(150), isep.Contact(-150), isep.Logarithmic(2), isep.Logarithmic(4)]
)
def test_the_highest_peak_of_a_hard_potential(potential):
    model = isep.Model(2, potential)
    found = predict(model, 1, theory.critical_density(model) * (1 + 1e-14))
    assert float(found.current_scalar) == pytest.approx(theory.peaks(model).current.max(), rel=1e-9)


def test_equal_reservoirs():
    model, rho = isep.Model(3, isep.Contact(1)), np.array([1e-9, 0.05, 0.8, 1 - 1e-9])
    found = predict(model, rho, rho)
    np.testing.assert_allclose(found.current_two_field, theory.current(model, rho), rtol=1e-12)
    np.testing.assert_array_equal(found.bulk_density_two_field, rho)
    assert list(found.phase) == ["low_density"] * 2 + ["high_density"] * 2


def test_roads_without_a_current():
    found = predict(isep.Model(2), [0, 0, 0, 0.5, 1], [1, 0, 0.5, 1, 1])
    assert list(found.phase) == ["closed", "empty", "empty", "jammed", "jammed"]
    assert not found.current_two_field.any()
    # At ρ = 1/2 two thirds of the headways are odd, and close up to 1. The others close up to 2.
    np.testing.assert_allclose(found.bulk_density_two_field, [np.nan, 0, 0, 0.75, 1])
    assert predict(isep.Model(2, left=0.5), 0.5, 1).bulk_density_two_field == 1
    level = predict(isep.Model(2, left=1), 0.3, [0.3, 0.6])
    assert list(level.phase) == ["no_drive"] * 2
    np.testing.assert_array_equal(
        [level.current_scalar, level.bulk_density_scalar], [[0, np.nan], [0.3, np.nan]]
    )


def test_labelled_arrays():
    left = xr.DataArray([0.1, 0.9], dims="rho_left")
    right = xr.DataArray([0.0, 0.3, 0.8], coords={"exit": ["a", "b", "c"]})
    found = predict(TASEP, left, right)
    assert found.phase.dims == ("rho_left", "exit")
    assert found.phase.sel(rho_left=0.9, exit="c") == "high_density"
    assert found.rho_right.sel(exit="b") == 0.3
    assert predict(TASEP, left, 0.2).phase.dims == ("rho_left",)
    assert predict(TASEP, [], 0.2).phase.size == 0


@pytest.mark.parametrize("rho", [1.5, [0.2, np.nan], None, [0.2, None], "dense", -0.1])
def test_a_bad_density_is_named(rho):
    with pytest.raises(ValueError, match="rho_right"):
        predict(TASEP, 0.5, rho)


def test_a_condensing_reservoir_is_refused():
    with pytest.raises(ValueError, match="condenses"):
        predict(isep.Model(1, isep.Logarithmic(4)), 1, 0.1)


def test_the_store_holds_the_predictions(tmp_path):
    section = {"L": [6, 8], "rho_left": [0, 0.2, 1], "rho_right": [0.02, 0.7], "time": 1}
    potentials = {"free": {"kind": "free"}, "soft": {"kind": "contact", "J": 1}}
    study = {"I": [1, 2], "potentials": potentials, "open_road": section}
    made = method(config.from_data({"studies": {"s": study}}))
    made.dataset([None] * made.size).to_zarr(tmp_path / "road.zarr", consolidated=False)
    store = xr.open_zarr(tmp_path / "road.zarr", consolidated=False)
    expected = predict(isep.Model(2, isep.Contact(1)), store.rho_left, store.rho_right)
    for name, values in expected.items():
        assert store[name].dims == ("potential", "I", "rho_left", "rho_right")
        assert store[name].sel(potential="soft", I=2).values.tolist() == values.values.tolist()
