"""`isep.scaling.fit` on made-up data, whose law is known."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import isep
from tests import oracle

L = xr.DataArray([50, 100, 200, 400, 800, 1600], dims="L")
L = L.assign_coords(L=L)
NAMES = ("limit", "amplitude", "exponent")


def made_up(law, sigma, count, sizes=L):
    noise = xr.DataArray(np.random.default_rng(1).normal(size=(count, sizes.size)), dims=("trial", "L"))
    return law[0] + law[1] * sizes ** -float(law[2]) + sigma * noise


def z_scores(fit, law):
    ok = fit.where(fit.status == "ok", drop=True)
    return {
        name: ((ok[name] - true) / ok[f"{name}_stderr"]).values for name, true in zip(NAMES, law, strict=True)
    }


@pytest.mark.parametrize(
    ("law", "sigma", "is_held"),
    [
        ((0.25, 2, 1), 1e-4, False),
        ((0.25, 2, 1), 1e-11, False),
        ((1e200, -3e200, 0.5), 1e197, False),
        ((1, 2, -1.5), 0.01 * L**1.5, False),
        ((0, 6.5, 1.5), 0.05 * L**-1.5, True),
    ],
)
def test_z_scores_have_the_spread_1(law, sigma, is_held):
    count = 800
    fit = isep.scaling.fit(made_up(law, sigma, count), sigma, limit=law[0] if is_held else None)
    assert (fit.status == "ok").mean() > 0.99
    for name, z in list(z_scores(fit, law).items())[is_held:]:
        assert abs(z.std() - 1) < oracle.Z_LIMIT / np.sqrt(2 * count), name
        assert abs(z.mean()) < oracle.Z_LIMIT / np.sqrt(count), name
    assert abs(fit.chi2_per_dof.mean() - 1) < oracle.Z_LIMIT * np.sqrt(2 / (3 + is_held) / count)


@pytest.mark.parametrize(("sigma", "is_given"), [(1e-3, True), (2e-3, True), (1e-4, False)])
def test_four_bars_hold_the_truth_with_loose_data_or_unknown_errors(sigma, is_given):
    law = (0.25, 2, 1)
    fit = isep.scaling.fit(made_up(law, sigma, 1500), sigma if is_given else None)
    for z in z_scores(fit, law).values():
        assert len(z) > 1000 and stats.poisson.sf((abs(z) > 4).sum() - 1, 1e-3 * len(z)) > 0.01


def test_it_agrees_with_scipy():
    values, sigma = made_up((0.25, 2, 1), 3e-4 / L**0.5, 1)[:, 0], 3e-4 / L**0.5
    best, covariance = optimize.curve_fit(
        lambda size, limit, amplitude, p: limit + amplitude * size**-p, L, values, (0.2, 1, 1), sigma, True
    )
    fit = isep.scaling.fit(values, sigma)
    np.testing.assert_allclose([fit[name] for name in NAMES], best, rtol=1e-6)
    np.testing.assert_allclose(
        [fit[f"{name}_stderr"] for name in NAMES], np.sqrt(np.diag(covariance)), rtol=5e-3
    )


@pytest.mark.parametrize(
    ("values", "limit", "law"),
    [
        (L / (L - 1) / 4, None, (0.25, 0.25, 1)),
        (2 * (1 - np.cos(2 * np.pi / (L / 10))), 0, (0, 400 * np.pi**2, 2)),
        (3 + 2 * L**-0.75, None, (3, 2, 0.75)),
    ],
)
def test_exact_values_get_bars_that_allow_for_the_next_term(values, limit, law):
    fit = isep.scaling.fit(values, limit=limit)
    assert fit.status == "ok" and np.isnan(fit.chi2_per_dof)
    assert all(
        abs(fit[name] - true) <= 4 * fit[f"{name}_stderr"] for name, true in zip(NAMES, law, strict=True)
    )


def test_it_says_when_the_sizes_do_not_fix_the_exponent():
    close = xr.DataArray([100, 101, 102, 103, 104], dims="L")
    for values in (
        made_up((1, 0, 1), 0.01, 300),
        made_up((1, 2, 1), 1e-5, 300, close.assign_coords(L=close)),
    ):
        fit = isep.scaling.fit(values, 0.01 if values.L.size == 6 else 1e-5)
        assert set(fit.status.values) <= {"exponent_not_fixed", "poor_fit"}
    constant = isep.scaling.fit(0 * L)
    assert constant.status == "exponent_not_fixed" and constant[list(NAMES)].to_array().isnull().all()


def test_a_logarithm_has_an_exponent_but_no_limit():
    fit = isep.scaling.fit(3 * np.log(L), 0.01)
    assert fit.status == "logarithmic" and abs(fit.exponent) < 1e-9 < fit.exponent_stderr
    assert np.isnan(fit.limit) and np.isnan(fit.amplitude)


def test_another_law_is_a_poor_fit_without_error_bars():
    fit = isep.scaling.fit(np.exp(-L / 300), 1e-4)
    assert fit.status == "poor_fit" and fit.chi2_per_dof > 100 and np.isnan(fit.exponent_stderr)


def test_each_point_of_the_other_dimensions_has_its_own_sizes_and_limit():
    limit = xr.DataArray(
        [1.0, 2.0], coords={"potential": ["a", "b"], "J": ("potential", [0.5, 1])}, dims="potential"
    )
    largest = xr.DataArray([50, 400, 1600], coords={"rho": [0.1, 0.2, 0.3]})
    values = (L**-1.5 + limit).where(largest >= L).assign_attrs(units="1/time").chunk()
    fit = isep.scaling.fit(values, 1e-6, limit=limit).transpose("potential", "rho")
    assert fit.status.values.tolist() == [["too_few_sizes", "ok", "ok"]] * 2
    assert fit.sizes_used.values.tolist() == [[1, 4, 6]] * 2
    np.testing.assert_allclose(fit.exponent, [[np.nan, 1.5, 1.5]] * 2, rtol=1e-9)
    assert (fit.limit == limit).all() and fit.limit.units == "1/time" and fit.J.values.tolist() == [0.5, 1]


def test_the_sizes_may_be_any_coordinate():
    values = xr.DataArray(1 + 4 / L.values, coords={"length": ("road", L.values)}, dims="road")
    assert isep.scaling.fit(values, dim="length").amplitude == pytest.approx(4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"values": L.to_dataset(name="x")}, "one variable of a store, .* not a Dataset"),
        ({"dim": "N"}, "no sizes along 'N'. Its coordinates are: L"),
        ({"values": L.assign_coords(L=L - 50)}, "every L must be a number above 0"),
        ({"values": L.astype(str)}, "values must hold real numbers"),
        ({"stderr": L[1:]}, "values and stderr must have the same labels"),
        ({"stderr": [1, 2]}, "stderr must be a number or a DataArray"),
        ({"stderr": -1}, "stderr must not be negative"),
        ({"limit": L}, "limit must not depend on L"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        isep.scaling.fit(**{"values": L} | arguments)
