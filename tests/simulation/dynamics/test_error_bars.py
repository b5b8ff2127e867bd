"""Rings on which a plain standard error misses the truth."""

import math

import numpy as np
import pytest

import isep
from isep.dynamics import simulate
from tests import oracle
from tests.survey import dynamics, scoring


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
