"""Fits to traffic that is made from a known model."""

import json

import numpy as np
import pytest

import isep
from isep.calibration import fit
from isep.fitting.diagram import blocks, noise, ranking
from tests import oracle, traffic
from tests.survey import calibration as survey

CURVE = traffic.barrier_curve(2.0, 8)
BARRIER = isep.Model(1, isep.LinearBarrier(1, 8))


def rows(seed=1, **options):
    return traffic.measured(np.random.default_rng(seed), CURVE, **options)


@pytest.mark.parametrize("guess", [-5, 0, 30])
def test_the_truth_is_found_from_a_poor_guess(guess):
    found = fit(isep.Model(1, isep.LinearBarrier(guess, 8), right=2), *rows(), parameters=["E0"])
    assert found.status == "ok"
    truths = (traffic.LENGTH, 2.0, traffic.FREE_SPEED, *traffic.peak(*CURVE))
    for name, truth in zip(survey.FITTED, truths, strict=True):
        assert abs(found[name] - truth) < oracle.Z_LIMIT * found[f"{name}_stderr"] < 0.1 * truth
    model, rho = isep.calibration.model(found), found.density * found.site_length
    np.testing.assert_allclose(
        isep.theory.current(model, rho) / rho * found.site_length.item() / found.time_unit.item(), found.speed
    )
    assert found.error == pytest.approx(np.sqrt(((found.speed - found.speed_measured) ** 2).mean()))
    assert found.error < found.error_held_out < found.baseline_error_held_out.min()


@pytest.mark.parametrize(
    ("truth", "guess", "names"),
    [
        (isep.Contact(-1.5), isep.Contact(3), ["J"]),
        (isep.Gaussian(1.5, 0.5, 5, 12), isep.Gaussian(-1, 0.5, 10, 12), ["A", "g0"]),
        (isep.Rates({3: 0.2, 4: 0.6}), isep.Rates({3: 3, 4: 3}), ["u"]),
        (isep.Logarithmic(1.2), isep.Logarithmic(8), ["b"]),
        (isep.Logarithmic(2.4), isep.Logarithmic(0.5), ["b"]),  # condensed at the lower densities
    ],
)
def test_any_real_parameter_of_any_kind(truth, guess, names):
    rho = np.random.default_rng(2).permutation(np.linspace(0.005, 0.3, 600))
    speed = isep.theory.current(isep.Model(2, truth, footprint=3), rho) / rho
    found = fit(isep.Model(2, guess, footprint=3), rho, speed, parameters=names, length=3)
    assert (found.length, found.length_stderr) == (pytest.approx(3), 0)
    assert float(found.time_unit) == pytest.approx(1, rel=2e-3)
    g = np.arange(1, 14)
    np.testing.assert_allclose(
        isep.calibration.model(found).potential.energy(g, 2), truth.energy(g, 2), atol=0.02
    )


@pytest.mark.slow
def test_z_scores_have_the_spread_one():
    runs = [survey.compare(survey.case(rows=8000), seed) for seed in range(60)]
    for name in ("length", "fitted_E0", "capacity"):  # the others also allow for a misfit that noise may hide
        value, error, truth = np.transpose([run[name] for run in runs])
        oracle.assert_standard_normal((value - truth) / error)


def test_a_road_that_never_jams_fixes_only_its_free_speed():
    found = fit(BARRIER, *rows(highest=6.0), parameters=["E0"])
    assert found.status == "unidentified"
    assert found.unidentified == "length, E0, capacity, density_at_capacity"
    assert np.isnan([found.capacity, found.length_stderr, found.fitted_E0_stderr]).all()
    assert abs(found.free_speed - traffic.FREE_SPEED) < oracle.Z_LIMIT * found.free_speed_stderr < 5


def test_a_steep_curve_does_not_hide_how_long_slight_noise_lasts():
    rng, count, lags = np.random.default_rng(1), 200_000, np.arange(1, 150)
    density, speed = traffic.measured(rng, traffic.barrier_curve(3.0, 10), rows=count, noise=0)
    speed += 0.1 * traffic.drifting(rng, count, 0.95)
    of_ranks = 6 / np.pi * np.arcsin(0.95**lags / 2)  # of normal noise that correlates at 0.95 per row
    error = np.sqrt(4 * len(lags) / count)  # relative, of a sum of so many correlations
    found = blocks.correlation_time(noise.residuals(density, speed))
    assert found == pytest.approx(1 + 2 * of_ranks.sum(), rel=4 * error)


def test_noise_that_outlasts_the_blocks_gives_no_error_bars():
    found = fit(BARRIER, *rows(rows=600, memory=0.999, noise=0.2), length=traffic.LENGTH)
    assert found.status == "unresolved"
    assert np.isnan(found.free_speed_stderr)


@pytest.mark.parametrize(
    ("name", "curve"),
    [
        ("greenshields", lambda k: 100 * (1 - k / 140)),
        ("triangular", lambda k: np.minimum(100, 20 * (140 / k - 1))),
        ("s3", lambda k: 100 / (1 + (k / 30) ** 4) ** 0.5),
    ],
)
def test_a_baseline_wins_on_its_own_curve(name, curve):
    rng = np.random.default_rng(3)
    density = rng.uniform(1, 120, 5000)
    found = fit(isep.Model(1), density, curve(density) + rng.normal(0, 1, 5000))
    # The kink of the triangle lies in one bin, whose mean is up to 2.7 below the curve at its middle.
    assert found.baseline_error.sel(baseline=name) < 0.2 + (name == "triangular") * 2.7 / 24**0.5
    store = found.drop_vars("I").assign(
        {
            key: found[key].expand_dims(I=[1])
            for key in ("status", "unidentified", "error_held_out", "error_by_split")
        }
    )
    summary = "\n".join(ranking.describe(store))
    assert f"The baseline {name} wins" in summary
    assert ("The curves 1, 2 cannot be told apart" in summary) == (name == "greenshields")


def test_dropouts_are_left_out_and_counted():
    density, speed = rows(rows=1000)
    clean = fit(isep.Model(1), density, speed)
    found = fit(isep.Model(1), [np.nan, 5, -1, 0, *density], [50, np.inf, -1, 0, *speed])
    assert list(json.loads(found.rows_left_out).values()) == [2, 1, 1]
    assert found.equals(clean)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parameters": ["d"]}, "'d' cannot be fitted. It is a whole number, so sweep it"),
        ({"parameters": ["e0"]}, "'e0' cannot be fitted. These can: E0"),
        ({"length": 7.5}, "length leaves no room"),
        ({"length": -1}, "length must be a finite number above 0"),
        ({"speed": [1, 2]}, "two lists of one length"),
        ({"density": np.ones(50), "speed": np.ones(50)}, "has 50 usable rows"),
        ({"density": np.ones(500), "speed": np.ones(500)}, "fills only 1 of 24 bins"),
        ({"model": isep.Model(1, left=1)}, "needs traffic that moves"),
    ],
)
def test_bad_input_is_refused(change, message):
    density, speed = rows(rows=500)
    with pytest.raises(ValueError, match=message):
        fit(**{"model": BARRIER, "density": density, "speed": speed} | change)
