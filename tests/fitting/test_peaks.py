"""The two peaks: the prediction, their measurement on made-up data, and on real runs."""

import numpy as np
import pytest
from isep.dynamics import simulate
from scipy import stats

import isep
from isep.fitting.peaks import Guess, measure, value_and_error
from isep.hydrodynamics import fluctuations as hydrodynamics
from tests import oracle

X = np.r_[0:1001, -999:0]
PARTS = ("speed", "weight", "width")


def predicted(model, rho):
    values = hydrodynamics.variables(model, round(1000 * rho), 1000, np.array([400.0]), np.array([1.0]))
    return {name: [values[f"{name}_{part}_theory"].item() for part in PARTS] for name in ("wave", "carried")}


def test_the_prediction():
    two, one = predicted(isep.Model(2), 0.5), predicted(isep.Model(1), 0.3)
    assert two["wave"] == pytest.approx([-5 / 8, 2 / 9, 66.6], rel=1e-4)
    assert two["carried"] == pytest.approx([1 / 2, 1 / 36, 20])
    assert (one["wave"], one["carried"][1]) == (pytest.approx([0.4, 0.21, 46.1], rel=1e-3), 0)


@pytest.mark.parametrize("kind", oracle.POTENTIALS)
def test_the_predicted_peaks_obey_both_sum_rules(kind):
    model = isep.Model(3, oracle.POTENTIALS[kind][0], 0.2, 1)
    speeds, weights, _ = np.transpose(list(predicted(model, 0.6).values()))
    assert weights.sum() == pytest.approx(0.6**3 * isep.theory.headway_moments(model, 0.6).variance)
    assert np.average(speeds, weights=weights) == pytest.approx(isep.theory.slope(model, 0.6))


def made_up(rng, wave_at=-300, noise=2e-4):
    """A flat-topped wave, and a skewed peak with a ripple of period 2, on a lowered background."""
    wave = (stats.norm(wave_at - 30, 45).pdf(X) + stats.norm(wave_at + 30, 45).pdf(X)) / 2
    carried = stats.poisson(100).pmf(X // 2) * np.where(X % 2, -2, 3)
    smooth = 0.2 * wave + 0.03 * carried
    return smooth - smooth.mean() + noise * rng.standard_normal((16, len(X))), np.hypot(30, 45)


def test_peaks_that_no_theory_has_are_measured_with_honest_errors():
    rng, z = np.random.default_rng(1), []
    for _ in range(100):
        data, width = made_up(rng)
        found = measure(data, np.full(16, 4), 2, Guess(203, 18))
        # The ripple's weights, 3 and −2, sit one site apart.
        truth = {"wave": (0.2, -300, width), "carried": (0.03, 198, (400 - 6) ** 0.5)}
        pairs = [
            (value_and_error(row), exact)
            for name in truth
            for row, exact in zip(found[name].moments, truth[name], strict=True)
        ]
        z.append([(value - exact) / error for (value, error), exact in pairs])
    for column in np.transpose(z):
        oracle.assert_standard_normal(column)


def test_precise_data_get_a_finer_shape():
    data, width = made_up(np.random.default_rng(3), noise=3e-6)
    value, error = value_and_error(measure(data, np.full(16, 4), 2, Guess(200, 20))["wave"].moments[2])
    assert abs(value - width) < oracle.Z_LIMIT * error < 0.01 * width


@pytest.mark.parametrize(
    ("changes", "statuses"),
    [
        ({"wave_at": 120}, ["overlap", "overlap"]),
        ({"wave_at": -850}, ["wrapped", "ok"]),
        ({"noise": 3e-3}, ["ok", "below_noise"]),
    ],
)
def test_a_peak_that_cannot_be_measured_says_why(changes, statuses):
    found = measure(made_up(np.random.default_rng(2), **changes)[0], np.full(16, 4), 2, Guess(200, 20))
    assert [peak.status for peak in found.values()] == statuses
    assert all(np.isnan(peak.moments).all() for peak in found.values() if peak.status != "ok")


def test_two_peaks_for_a_jump_of_2():
    run = simulate(isep.Model(2), 1000, 2000, times=[10, 120, 200, 400, 1700], replicas=1024)
    assert run.wave_status.values.tolist() == ["too_narrow", "overlap", "ok", "ok", "ok", "overlap"]
    for name in ("wave", "carried"):
        for part in PARTS:
            value, error, theory = (
                run[f"{name}_{part}{end}"].sel(t=200) for end in ("", "_stderr", "_theory")
            )
            assert abs(value - theory) < oracle.Z_LIMIT * error < abs(theory)
    assert abs(run.wave_exponent - 2 / 3) < oracle.Z_LIMIT * run.wave_exponent_stderr


def test_the_bins_do_not_move_the_peaks():
    """In bins of 2 the ripple would put the carried peak four sites ahead, and in bins of 4 behind."""
    fine, *binned = (
        simulate(isep.Model(2), 1000, 2000, times=150, replicas=512, bin=bin).sel(t=150) for bin in (1, 2, 4)
    )
    assert fine.carried_status == "ok"
    for name in (f"{peak}_{part}" for peak in ("wave", "carried") for part in PARTS):
        assert [run[name] for run in binned] == [fine[name]] * 2


def test_one_peak_for_a_jump_of_1():
    run = simulate(isep.Model(1), 300, 1000, times=[50, 100, 400, 2500], replicas=512)
    assert set(run.carried_status.values) == {"absent"}
    assert run.wave_status.values.tolist()[1:] == ["ok", "ok", "ok", "wrapped"]
    assert run.wave_exponent_status == "ok"
    # Where the particles have got to, 2.6 widths beyond the wave, a search finds nothing more.
    late = run.sel(t=400)
    there = late.sel(x=slice(270, 330))
    assert (there.correlation + 0.21 / 1000).sum() < 0.01 * 0.21 + oracle.Z_LIMIT * (
        there.correlation_stderr**2
    ).sum() ** 0.5


def test_other_starts_have_no_peaks():
    run = simulate(isep.Model(2), 50, 100, times=5, start="jam")
    assert (set(run.wave_status.values), run.wave_exponent_status) == ({"no_gibbs_start"}, "too_few_times")
