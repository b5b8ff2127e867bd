"""A fit's error bars on data as detectors make them: few jams, noisy counts, and curves of no model."""

import numpy as np
import pytest
from scipy import stats

import isep
from isep.calibration import fit
from isep.fitting.diagram import blocks, curves, lack_of_fit, readings
from isep.fitting.diagram.bins import Binned
from isep.fitting.diagram.fit import Fit
from tests import oracle, traffic
from tests.survey import calibration as survey

CURVE = traffic.barrier_curve(3.0, 6)
CAPACITY, DENSITY_AT_CAPACITY = traffic.peak(*CURVE)
BARRIER = isep.Model(1, isep.LinearBarrier(1, 6))


def assert_covers(found, name, truth, largest_error):
    """The truth lies within the error bar's reach, and that bar is at most this share of the truth."""
    assert np.all(abs(found[name] - truth) < oracle.Z_LIMIT * found[f"{name}_stderr"])
    assert np.all(found[f"{name}_stderr"] < largest_error * truth)


@pytest.mark.parametrize("count", [8, 16, 32])
def test_every_block_is_held_out_of_half_of_the_fits(count):
    for seed in range(40):
        is_seen = blocks.halves(count, seed)
        assert (is_seen.mean(axis=0) == 0.5).all()
        assert (is_seen.mean(axis=1) == 0.5).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_single_short_jam_gives_an_honest_error(seed):
    rng = np.random.default_rng(0)
    density = rng.uniform(2, 12, 8640)
    density[7910:8010] = rng.uniform(12, 110, 100)
    found = fit(isep.Model(1), density, 100 * (1 - density / 125) + rng.normal(0, 3, 8640), seed=seed)
    assert found.status == "ok"
    assert_covers(found, "capacity", 100 * 125 / 4, 0.05)


@pytest.mark.parametrize(("minutes", "days"), [(5, 28), (1, 10)])
def test_noisy_counts_leave_no_bias(minutes, days):
    rng = np.random.default_rng(1)
    density = traffic.rush_hours(rng, days, 60, minutes)
    rows = traffic.counted(rng, density, np.interp(density, *CURVE), minutes)
    found = fit(BARRIER, *rows, parameters=["E0"])
    assert found.status == "ok"
    assert_covers(found, "capacity", CAPACITY, 0.02)
    assert_covers(found, "capacity_measured", CAPACITY, 0.02)
    assert_covers(found, "density_at_capacity", DENSITY_AT_CAPACITY, 0.05)
    # Bins of the measured density make it 10% too low for five minutes, and 25% for one.
    assert float(found.fitted_E0) == pytest.approx(3, rel=0.07)


def test_noisy_counts_in_no_order_have_their_bias_in_the_error_bars():
    rng = np.random.default_rng(1)
    density = rng.permutation(traffic.rush_hours(rng, 28, 90))
    found = fit(BARRIER, *traffic.counted(rng, density, np.interp(density, *CURVE), 5), parameters=["E0"])
    assert_covers(found, "capacity", CAPACITY, 0.05)
    assert_covers(found, "density_at_capacity", DENSITY_AT_CAPACITY, 0.2)


@pytest.mark.parametrize(("potential", "names"), [(isep.Free(), []), (BARRIER.potential, ["E0"])])
def test_a_wrong_curve_is_rejected_and_its_error_bars_reach_the_road(potential, names):
    rng, curve = np.random.default_rng(1), traffic.other_curve("s3")
    density = traffic.rush_hours(rng, 28, 100)
    speed = np.interp(density, *curve) * rng.normal(1, 0.02, len(density))
    found = fit(isep.Model(1, potential), density, speed, parameters=names)
    assert found.lack_of_fit_p_value < lack_of_fit.REJECTED
    assert found.lack_of_fit > 3
    assert found.rejected == ", ".join(["length", *names])
    assert np.isnan([found[f"{name}_stderr"] for name in ["length", *(f"fitted_{n}" for n in names)]]).all()

    capacity = 26 * traffic.FREE_SPEED / 2 ** (2 / 3.2)  # the S3 curve peaks at its own scale of density
    widest = 0.1 if names else 0.9
    assert_covers(found, "capacity", capacity, widest)
    assert_covers(found, "density_at_capacity", 26, widest)
    assert_covers(found, "free_speed", traffic.FREE_SPEED, widest)
    assert_covers(found, "capacity_measured", capacity, 0.02)


@pytest.mark.slow
def test_the_true_curve_is_seldom_rejected():
    family, count, level = curves.of_model(BARRIER, ("E0",)), 20, 0.05
    p_values = [
        Fit(family, Binned.of(*survey.measured(survey.case(3.0, 6), seed)), None, seed)
        .numbers(np.empty(0))
        .p_value
        for seed in range(count)
    ]
    assert np.less(p_values, level).sum() <= stats.binom.isf(1e-3, count, level)


@pytest.mark.parametrize(("A", "g0"), [(0.1, 2), (1, 3), (-3, 13)])
def test_the_search_leaves_a_false_minimum(A, g0):
    rng, truth = np.random.default_rng(1), isep.Model(1, isep.Gaussian(A=1.5, mu=0.3, g0=6, d=14))
    rho = rng.uniform(0.02, 0.8, 8000)
    speed = isep.theory.current(truth, rho) / rho + rng.normal(0, 0.01, 8000)
    found = fit(isep.Model(1, isep.Gaussian(A=A, mu=0.3, g0=g0, d=14)), rho, speed, parameters=["A", "g0"])
    assert_covers(found, "fitted_A", 1.5, 0.1)
    assert_covers(found, "fitted_g0", 6, 0.1)


@pytest.mark.parametrize(("jams", "rows"), [(1, 120), (2, 60)])
def test_few_jams_are_seen_by_both_halves(jams, rows):
    rng = np.random.default_rng(1)
    density = traffic.few_jams(rng, 8640, 100, jams, rows)
    speed = np.interp(density, *CURVE) * rng.normal(1, 0.03, 8640)
    data = Binned.of(density, speed)
    assert min(data.sums.bins(half).density[-1] for half in data.halves(0)) > DENSITY_AT_CAPACITY
    found = fit(BARRIER, density, speed, parameters=["E0"])
    assert found.error_held_out < found.baseline_error_held_out.sel(baseline="triangular")
    assert_covers(found, "capacity", CAPACITY, 0.05)


def test_300_rows_that_are_worth_eight_have_no_error_bars():
    case = survey.case(3.0, 10, 300, 125.0, 0.005, 0.95)
    assert all(np.isnan(Binned.of(*survey.measured(case, seed)).widening) for seed in range(100))
    found = fit(BARRIER, *survey.measured(case, 0))
    assert found.status == "unresolved"
    assert np.isnan([found.capacity_stderr, found.capacity_measured_stderr, *found.limited_flow_stderr]).all()


def test_the_flow_under_a_speed_limit():
    rng = np.random.default_rng(1)
    density = rng.uniform(1, 110, 5000)
    found = fit(isep.Model(1), density, 98 * (1 - density / 125) * rng.normal(1, 0.02, 5000))
    assert found.speed_limit.values.tolist() == list(range(5, 100, 5))
    # On Greenshields' line the flow at the speed v is 125 v (1 − v/98), and it is highest at v = 49.
    speed = np.minimum(found.speed_limit, 49)[2:]
    assert_covers(
        found.sel(speed_limit=speed.speed_limit), "limited_flow", 125 * speed * (1 - speed / 98), 0.03
    )
    assert np.isnan(found.limited_flow.sel(speed_limit=[5, 10])).all()  # slower than any row


@pytest.mark.parametrize(
    ("highest", "first", "last"), [(1.33, 0.05, 1.3), (30.5, 1, 30), (71, 5, 70), (230, 10, 220)]
)
def test_speed_limits_are_round_in_any_unit(highest, first, last):
    density = np.linspace(1, 100, 500)
    data = Binned.of(density, np.full(500, 0.44704 * highest))
    assert readings.speed_limits(data, 0.44704)[[0, -1]].tolist() == [first, last]


def test_speeds_that_rise_with_the_density_are_rejected():
    density = np.random.default_rng(1).uniform(1, 100, 3000)
    assert fit(isep.Model(1), density, 10 + density).lack_of_fit_p_value < lack_of_fit.REJECTED
