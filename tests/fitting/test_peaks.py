"""The two peaks: the prediction, their measurement on made-up data, and on real runs."""

import numpy as np
import pytest
from scipy import signal, stats

import isep
from isep.dynamics import simulate
from isep.fitting import growth, peaks
from isep.fitting.peaks import Guess, measure
from isep.hydrodynamics import fluctuations
from isep.simulation.dynamics import estimates
from isep.simulation.dynamics.history import History
from isep.simulation.errorbars import jackknife
from isep.simulation.ring.ensemble import Ensemble
from tests import oracle

X = np.r_[0:1001, -999:0]
PARTS = ("speed", "weight", "width")


def predicted(model, rho):
    values = fluctuations.variables(model, round(1000 * rho), 1000, np.array([400.0]), np.array([1.0]))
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
            (jackknife(row), exact)
            for name in truth
            for row, exact in zip(found[name].moments, truth[name], strict=True)
        ]
        z.append([(value - exact) / error for (value, error), exact in pairs])
    for column in np.transpose(z):
        oracle.assert_standard_normal(column)


def test_precise_data_get_a_finer_shape():
    data, width = made_up(np.random.default_rng(3), noise=3e-6)
    value, error = jackknife(measure(data, np.full(16, 4), 2, Guess(200, 20))["wave"].moments[2])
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
    assert abs(run.wave_exponent - 2 / 3) < oracle.Z_LIMIT * run.wave_exponent_stderr
    assert run.wave_exponent_status == "inconclusive"  # four of these errors span more than 2/3 − 1/2
    # Where the particles have got to, 2.6 widths beyond the wave, a search finds nothing more.
    late = run.sel(t=400)
    there = late.sel(x=slice(270, 330))
    assert (there.correlation + 0.21 / 1000).sum() < 0.01 * 0.21 + oracle.Z_LIMIT * (
        there.correlation_stderr**2
    ).sum() ** 0.5


def test_other_starts_have_no_peaks():
    run = simulate(isep.Model(2), 50, 100, times=5, start="jam")
    assert (set(run.wave_status.values), run.wave_exponent_status) == ({"no_gibbs_start"}, "too_few_times")


@pytest.mark.parametrize("kind", oracle.POTENTIALS)
@pytest.mark.parametrize("jump", [1, 2])
def test_the_initial_variance_against_the_renewal_equation(kind, jump):
    model, reach = isep.Model(jump, oracle.POTENTIALS[kind][0]), 600
    rho = 0.9 if kind == "logarithmic" else 0.6  # above the critical density
    pmf = isep.theory.headway_pmf(model, rho, reach)
    occupied = signal.lfilter([1.0], np.r_[1, -pmf], np.r_[1.0, np.zeros(reach)])  # given a particle at 0
    correlation = rho * (occupied - occupied[-1])  # which is ρ, with the same rounding
    variance = 2 * np.arange(reach + 1) ** 2 @ correlation / (2 * correlation.sum() - correlation[0])
    assert fluctuations.initial_variance(model, rho) == pytest.approx(variance, rel=1e-4, abs=1e-4)


def assert_holds(run, name, truth):
    """Wherever it has an error bar."""
    assert not (abs(run[name] - truth) > oracle.Z_LIMIT * run[f"{name}_stderr"]).any()


def test_a_fit_of_a_part_of_the_peak_is_not_trusted():
    """In a deep well a narrow front moves at 0.69, and the rest of the peak trails far behind it."""
    model, seen = isep.Model(1, isep.Contact(4)), []
    for seed in range(8):
        run = simulate(model, 400, 1000, times=[25, 50], seed=seed)
        assert_holds(run, "wave_speed", isep.theory.slope(model, 0.4))
        assert_holds(run, "wave_weight", 0.4**3 * isep.theory.headway_moments(model, 0.4).variance)
        # By the variance of the hops of 6,144 replicas, to 1%.
        assert_holds(run.isel(t=[1, 2]), "wave_width", np.array([23.97, 35.13]))
        seen += run.wave_status.values.tolist()
    assert "incomplete" in seen


def test_without_a_drive_the_width_is_that_of_diffusion_even_in_a_well():
    """The current is then a gradient, so the variance grows by the rate of hops over the weight."""
    model, rho = isep.Model(1, isep.Contact(3), 1, 1), 0.4
    weight = rho**3 * isep.theory.headway_moments(model, rho).variance
    rate = 2 * isep.theory.current(isep.Model(1, model.potential), rho)
    for seed in range(3):
        run = simulate(model, 160, 400, times=[6, 18], replicas=128, seed=seed)
        assert (run.wave_status == "ok").any()
        assert_holds(
            run, "wave_width", np.sqrt(fluctuations.initial_variance(model, rho) + rate * run.t / weight)
        )


@pytest.fixture(scope="module")
def two_peaks():
    """The arguments of `growth.summarise`, for a ring whose peaks are both clear."""
    ring = Ensemble.checked(isep.Model(2), 770, 1100, "gibbs", 324, 0, 0, 1, "auto")
    point = History(ring, (0.0, 60.0, 140.0, 324.0), 1)
    tally = point.compute(0, 1024, None, np.inf)
    return point, tally, estimates.summarise(point, tally)


def test_a_sum_rule_widens_bars_smoothly_and_moves_no_value(two_peaks, monkeypatch):
    laws, runs = fluctuations.peaks(isep.Model(2), 0.7), []
    for factor in np.linspace(1, 1.11, 45):
        heavier = laws | {"wave": laws["wave"]._replace(weight=factor * laws["wave"].weight)}
        monkeypatch.setattr(fluctuations, "peaks", lambda *_, laws=heavier: laws)
        runs.append(growth.summarise(*two_peaks))
    # A value whose bar has grown too wide is withdrawn.
    runs = [run for run in runs if "incomplete" not in run["wave_status"] and run["wave_exponent"] > 0]
    for name in ("wave_weight", "wave_speed", "wave_width", "wave_exponent"):
        assert all(np.array_equal(run[name], runs[0][name], equal_nan=True) for run in runs)
    errors = np.array([run["wave_weight_stderr"][1:] for run in runs])
    assert (errors[-1] > 2 * errors[0]).any()
    assert abs(np.diff(np.log(errors), axis=0)).max() < 0.25


def test_untypical_sectors_widen_the_bars_of_the_speeds(two_peaks):
    point, tally, measured = two_peaks
    run = growth.summarise(point, tally, measured | {"current_exact": measured["current_exact"] + 0.7 * 0.05})
    for name in growth.NAMES:
        assert (oracle.Z_LIMIT * run[f"{name}_speed_stderr"][1:] > 0.05).all()


def test_no_choice_of_a_degree_makes_a_jump():
    """The shapes of the lowest degree are off by ever more, until the next has taken over."""
    noise = np.random.default_rng(4).standard_normal((5, 3, 17))
    noise[..., 0] = np.arange(5)[:, None]
    bias = np.eye(5)[0, :, None, None]
    values = [peaks._converged_moments(noise - step * bias)[0, 0] for step in np.arange(0, 40, 0.1)]
    assert (values[0], values[-1]) == (1, 2)
    assert np.diff(values).max() < 0.1


def test_a_condensate_is_no_peak():
    run = simulate(isep.Model(1, isep.Logarithmic(4)), 800, 1000, times=[2, 6, 18], replicas=256)
    assert "ok" not in run.wave_status.values


@pytest.mark.parametrize(
    ("name", "drive", "exponent", "error", "status"),
    [
        ("wave", 1, 0.65, 0.02, "ok"),
        ("wave", 1, 0.47, 0.05, "inconclusive"),
        ("wave", 1, 0.59, 0.03, "inconclusive"),  # both are within reach
        ("wave", 1, 0.80, 0.06, "inconclusive"),  # only 2/3 is, but by luck
        ("wave", 1, 0.59, 0.01, "pre_asymptotic"),
        ("wave", 0, 0.65, 0.02, "inconclusive"),
        ("carried", 1, 0.48, 0.02, "ok"),
        ("carried", 1, 0.66, 0.05, "inconclusive"),
        ("carried", 1, 0.66, 0.02, "pre_asymptotic"),
    ],
)
def test_an_exponent_is_ok_only_if_its_bar_excludes_the_other(name, drive, exponent, error, status):
    law = fluctuations.peaks(isep.Model(2, left=1 - drive), 0.5)[name]
    assert growth._exponent_status(exponent, error, law) == status


def test_diffusion_is_never_kpz():
    """Without a drive or a potential, S is the law of one random walker."""
    statuses = []
    for seed in range(12):
        run = simulate(isep.Model(1, left=1), 150, 300, times=[4, 16, 64], replicas=128, seed=seed)
        assert_holds(run, "wave_width", np.sqrt(2 * run.t))
        assert_holds(run, "wave_exponent", 1 / 2)
        statuses.append(run.wave_exponent_status.item())
    assert {"inconclusive", "pre_asymptotic"} <= set(statuses) and "ok" not in statuses


def test_the_tasep_is_kpz():
    run = simulate(isep.Model(1), 600, 2000, times=[10, 30, 100, 300], replicas=512)
    assert run.wave_exponent_status == "ok"
