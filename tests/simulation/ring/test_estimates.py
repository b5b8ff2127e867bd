import numpy as np
import pytest
from scipy import stats

import isep
from isep.kmc import simulate
from isep.simulation import tally
from isep.simulation.goal import Goal
from isep.simulation.ring import estimates
from isep.simulation.ring.ensemble import Ensemble
from tests import oracle

MODEL1 = isep.Model(2, isep.Contact(0.5))


def assert_covers(z, share):
    inside = int((np.abs(z) < 1).sum())
    assert stats.binomtest(inside, len(z), share).pvalue > oracle.P_LIMIT


def test_error_bars_cover_over_many_points():
    z = []
    for jump in (1, 2, 3):
        for N in range(6, 26):
            for seed in range(5):
                model = isep.Model(jump, isep.Contact(0.5))
                run = simulate(model, N, 50, time=100, replicas=96, seed=seed)
                z.append(float((run.current - isep.canonical.current(model, N, 50)) / run.current_stderr))
                assert run.z_score == pytest.approx(z[-1])
    oracle.assert_standard_normal(z)
    assert_covers(z, 1 - 2 * stats.t.sf(1, 95))


def test_the_uniform_start_is_uniform():
    """Its sectors have the weights of a ring without a potential, not those of the Gibbs measure."""
    states, probabilities = oracle.enumerate_ring(lambda g: 1.0, 4, 12)
    currents = np.round([isep.sector.current(MODEL1, state) for state in states], 10)
    seen = simulate(
        MODEL1, 4, 12, time=1, replicas=4000, start="uniform", seed=1
    ).replica_sector_current.round(10)
    values = np.unique(currents)
    oracle.assert_same_law(
        [(seen == value).sum() for value in values],
        [probabilities[currents == value].sum() for value in values],
    )


def test_a_positive_current_that_no_replica_sees_is_unresolved():
    run = simulate(isep.Model(4), 392, 400, time=100, replicas=64, seed=1)
    assert (run.status, run.frozen_fraction, run.current) == ("unresolved", 1, 0)
    assert run.current_exact > 0
    assert np.isnan(run.current_stderr)


@pytest.mark.parametrize(("N", "start"), [(200, "even"), (0, "gibbs"), (400, "gibbs"), (399, "gibbs")])
def test_a_ring_that_cannot_move_is_frozen(N, start):
    run = simulate(MODEL1, N, 400, time=100, replicas=8, start=start)
    assert (run.status, run.current, run.current_stderr, run.current_exact) == ("frozen", 0, 0, 0)


def run_to_goal(ensemble, goal):
    batches = []

    def estimate(count):
        return estimates.current(ensemble, tally.join(batches).first(count))

    for size in goal.rounds():
        batches += [ensemble.compute(first, 16, None, np.inf) for first in range(16 * len(batches), size, 16)]
        if verdict := goal.verdict(estimate, size):
            return verdict, estimates.summarise(ensemble, tally.join(batches))


def test_stopping_at_an_error_bar_keeps_it_honest():
    z = []
    for seed in range(300):
        verdict, point = run_to_goal(
            Ensemble(MODEL1, 12, 30, "gibbs", 20.0, 0.0, seed, 4, "auto"), Goal(4096, 0.02)
        )
        assert verdict == "rel_error"
        assert point["current_stderr"] <= 0.02 * point["current"]
        z.append(point["z_score"])
    oracle.assert_standard_normal(z)
    assert_covers(z, 0.68)


def test_frozen_sectors_do_not_meet_an_error_bar():
    verdict, point = run_to_goal(
        Ensemble(isep.Model(4), 392, 400, "gibbs", 10.0, 0.0, 1, 4, "auto"), Goal(256, 0.1)
    )
    assert (verdict, point["status"], point["replicas"]) == ("max_replicas", "unresolved", 256)


def test_a_goal_is_not_met_by_missing_the_sectors_that_matter():
    """Two particles on 100 sites with I = 50: all sectors but one in 50 have the same current."""
    exact = oracle.mean_current(lambda g: 1.0, 50, *oracle.enumerate_ring(lambda g: 1.0, 2, 100))
    for seed in range(30):
        ensemble = Ensemble(isep.Model(50), 2, 100, "gibbs", 1e4, 0.0, seed, 4, "auto")
        _, point = run_to_goal(ensemble, Goal(256, 0.01))
        assert point["status"] == "ok"
        assert abs(point["current"] - exact) < oracle.Z_LIMIT * point["current_stderr"]


@pytest.mark.parametrize(
    "arguments",
    [{"time": 0}, {"time": np.nan}, {"replicas": 0}, {"start": "hot"}, {"kernel": "gpu"}, {"seed": -1}],
)
def test_bad_arguments(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        simulate(MODEL1, 30, 100, **{"time": 1, **arguments})
