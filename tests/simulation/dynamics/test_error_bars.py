"""Rings on which a plain standard error misses the truth, and z-scores over many seeds."""

import math

import numpy as np
import pytest
import xarray as xr

import isep
from isep.dynamics import simulate
from tests import oracle
from tests.simulation.dynamics.test_simulation import MODEL1, TIMES, from_a_jam
from tests.survey import dynamics, scoring

PARTS = ("speed", "weight", "width", "exponent")


def test_a_current_that_rare_fast_headways_carry():
    exact = oracle.current_by_digits({3: 4}, 2, 50, 100)
    assert exact == pytest.approx(0.017465, abs=5e-7)
    for seed in range(12):
        run = simulate(isep.Model(2, isep.Contact(4)), 50, 100, times=[10, 30, 100], seed=seed)
        assert run.status == "ok"
        assert (abs(run.current - exact) < oracle.Z_LIMIT * run.current_stderr).all()


def test_a_missed_sector_widens_the_bar_of_a_tagged_particle():
    def w(g):
        return math.exp(4 * (g == 4))

    speed = oracle.mean_current(w, 2, *oracle.enumerate_ring(w, 4, 16)) * 16 / 4
    for seed in range(40):
        run = simulate(isep.Model(2, isep.Table({4: 4})), 4, 16, times=250, seed=seed).sel(t=250)
        assert run.status == "ok"
        assert abs(run.tagged_mean - 250 * speed) < oracle.Z_LIMIT * run.tagged_mean_stderr


@pytest.mark.parametrize("replicas", [16, 64])
def test_squares_of_the_plain_tasep(replicas):
    case = {"model": isep.Model(1), "N": 3, "L": 9, "start": "gibbs", "time": 20, "replicas": replicas}
    trials = [scoring.trial(dynamics, case, range(100))]
    for name in ("structure_factor", "hops_variance", "tagged_variance"):
        score = scoring.score(trials, name)
        assert score.holds and score.values > 150, score


def test_too_few_replicas_for_squares_leave_the_other_bars():
    run = simulate(isep.Model(1), 30, 100, times=10, replicas=8).sel(t=10)
    assert run.status == "ok"
    assert all(run[f"{name}_stderr"].isnull().all() for name in ("structure_factor", "hops_variance"))
    assert all((run[f"{name}_stderr"] > 0).all() for name in ("current", "hops_mean", "correlation"))


def test_an_ordinary_ring_keeps_the_plain_errors():
    """Without a potential the sites of a long ring are nearly independent, and |n_k|² is exponential."""
    run = simulate(isep.Model(1), 300, 1000, times=1, replicas=1024).sel(t=0)
    assert np.median(run.correlation_stderr) == pytest.approx(0.21 / math.sqrt(1000 * 1024), rel=0.02)
    assert np.median(run.structure_factor_stderr) == pytest.approx(0.21 / math.sqrt(1024), rel=0.02)


def at_each_seed(seeds, *ring, **options):
    runs = (simulate(*ring, seed=seed, **options).drop_dims(["x", "k"]) for seed in range(seeds))
    return xr.concat(list(runs), "seed", data_vars="all").assign_coords(seed=range(seeds))


def z_scores(runs, name, exact=None):
    """Against the mean of the seeds, where nothing exact is known."""
    values = runs[name].dropna("seed")
    z = ((values - (values.mean() if exact is None else exact)) / runs[f"{name}_stderr"]).values
    print(f"{name} = {values.mean():.4f} in {len(z)} runs, z = {z.mean():.2f} ± {z.std():.2f}")
    assert len(z) > runs.sizes["seed"] / 2
    return z


@pytest.mark.long
@pytest.mark.parametrize("rates", [(1, 0), (0.4, 1)])
def test_a_jam_against_the_generator(rates):
    model = isep.Model(2, MODEL1.potential, *rates)
    runs = at_each_seed(400, model, 4, 14, times=TIMES, start="jam", replicas=512).sel(t=TIMES[-1])
    for name, exact in from_a_jam(rates).items():
        oracle.assert_standard_normal(z_scores(runs, name, exact[-1]))
    oracle.assert_standard_normal(z_scores(runs, "tagged_variance"))


@pytest.mark.long
@pytest.mark.parametrize("replicas", [64, 512])
def test_the_wave_of_the_tasep_against_its_sum_rules(replicas):
    """They give the weight and the speed at any time, up to terms in 1/L that lie below these errors."""
    runs = at_each_seed(150, isep.Model(1), 600, 2000, times=[15, 60, 240], replicas=replicas)
    for part, exact in zip(PARTS, (0.4, 0.21, None, None), strict=True):
        oracle.assert_standard_normal(z_scores(runs.sel(t=60), f"wave_{part}", exact))


@pytest.mark.long
def test_two_peaks():
    """At this density the carried peak is heavy, and soon stands apart, so its exponent can be had."""
    runs = at_each_seed(80, isep.Model(2), 1400, 2000, times=[60, 120, 240, 480], replicas=1024)
    for name in (f"{peak}_{part}" for peak in ("wave", "carried") for part in PARTS):
        oracle.assert_standard_normal(z_scores(runs.sel(t=240), name))
    for name in ("hops_variance", "tagged_variance"):
        oracle.assert_standard_normal(z_scores(runs.sel(t=240), name))
