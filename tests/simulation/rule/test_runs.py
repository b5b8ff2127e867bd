"""Whole runs of hop rules: their numbers, their statuses, and their pauses."""

import math

import numpy as np
import pytest

import isep
from isep import HopRule
from isep.engine.sweep import records
from isep.kmc import simulate, trajectory
from isep.simulation import tally
from isep.simulation.kernels.rule import rejection_free
from isep.simulation.kernels.rule_state import RuleRings
from isep.simulation.rule.ensemble import RuleEnsemble
from isep.simulation.rule.trajectory import RuleRun
from tests import rule_oracle as oracle

FACILITATED = oracle.FACILITATED.built()


def assert_near(run, name, expected):
    assert run.status == "ok"
    assert (abs(run[name] - expected) <= 4 * run[f"{name}_stderr"]).all()


@pytest.mark.parametrize("start", ["uniform", "jam", "even", (1, 2, 4, 4)], ids=str)
def test_a_small_ring_is_held_against_the_generator_from_its_own_start(start):
    rule = oracle.by_density(3, 5, {2: 1, -2: 0.2})
    run, exact = simulate(rule.built(), 4, 11, time=2000, start=start), oracle.small_ring(rule, 4, 11, start)
    assert run.current_exact.item() == pytest.approx(exact["current"], rel=1e-10)
    assert run.z_score == (run.current - run.current_exact) / run.current_stderr
    assert_near(run, "current", exact["current"])
    assert_near(run, "hop_rate", exact["hop_rate"])
    assert (run.hop_rate * run.hop_length).sum() == pytest.approx(run.current)


def test_a_footprint_is_a_change_of_coordinates():
    exact = oracle.small_ring(oracle.mixed_naively(0.3, 1), 4, 10)
    run = simulate(oracle.mixed_naively(0.3, 1).built(footprint=3), 4, 18, time=1000, max_headway=4)
    assert run.current_exact.item() == pytest.approx(exact["current"] * 10 / 18)
    assert_near(run, "hop_rate", exact["hop_rate"] * 10 / 18)
    assert_near(run, "headway_pmf", exact["headway_pmf"][:4])


def test_the_start_gibbs_needs_no_warmup_and_a_solvable_rule():
    rule = oracle.mixed({2: 1, 1: 1e-9}, 1.5)
    run = simulate(rule.built(), 20, 60, time=200, start="gibbs")
    assert run.warmup == 0
    assert_near(run, "current", oracle.large_ring(rule, 20, 60)["current"])
    assert math.isnan(run.hop_rate_stderr.sel(hop_length=1))  # no such hop was seen
    with pytest.raises(isep.NotSolvable):
        simulate(FACILITATED, 5, 8, time=1, start="gibbs")


def test_a_length_with_the_rate_0_is_listed():
    run = simulate(HopRule({2: 1, 1: 0}), 10, 40, time=100).sel(hop_length=1)
    assert (run.hop_rate, run.hop_rate_stderr) == (0, 0)


def test_rare_hops_are_waited_for_even_where_opposite_starts_agree():
    """At ρ = 1/3 a jam and an even ring both have odd headways only, and that takes 1/p to change."""
    rule = oracle.mixed({2: 1, 1: 1e-3})
    run = simulate(rule.built(), 5, 15, time=1000, start="even")
    assert_near(run, "current", oracle.large_ring(rule, 5, 15)["current"])
    early = simulate(rule.built(), 5, 15, time=100, start="even", warmup=50)
    plain = early.current_stderr / early.current_widening
    assert early.status == "not_stationary" and abs(early.current - early.current_exact) > 4 * plain


def test_a_wait_that_is_too_long_is_given_up_at_once():
    run = simulate(HopRule({2: 1, 1: 1e-12}), 10, 30, time=10, start="jam", replicas=16)
    assert run.status == "not_stationary" and run.warmup < 1e4 and math.isnan(run.z_score)


@pytest.mark.parametrize("limit", [{"warmup": 300}, {"max_warmup": 300}, {"warmup": 0}], ids=str)
def test_a_ring_that_still_coarsens_is_not_stationary(limit):
    run = simulate(oracle.kls(0, -0.99, left=1).built(), 50, 100, time=10, **limit)
    assert run.status == "not_stationary" and run.warmup <= 300


def test_the_facilitated_rule_freezes_up_to_half_filling_and_runs_above():
    for N in (10, 29, 30):
        run = simulate(FACILITATED, N, 60, time=100)
        assert (run.status, run.current, run.frozen_fraction) == ("frozen", 0, 1)
        assert math.isnan(run.current_stderr)
    # Every gap has at most one empty site, and these move as a TASEP on the N gaps.
    N, holes = 31, 29
    assert_near(simulate(FACILITATED, N, 60, time=1000), "current", holes * (N - holes) / (N - 1) / 60)
    even = simulate(FACILITATED, 10, 60, time=100, start="even")
    assert (even.status, even.current_stderr, even.warmup) == ("frozen", 0, 0)


def test_a_ring_that_freezes_while_it_is_observed_is_not_stationary():
    run = simulate(FACILITATED, 28, 60, time=1e4, warmup=1)
    assert run.status == "not_stationary" and run.current > 0 and run.frozen_fraction == 1


def test_a_burst_after_a_long_lull_ends_the_warmup():
    """A lone particle starts a train once in 1e13 units of time, which then runs for ever at the rate 1."""
    rule = HopRule({1: "1 if b == 1 or g == 2 else 1e-13"}, d=2)
    assert simulate(rule, 2, 12, time=10, replicas=16, start="even").status == "not_stationary"


def test_the_automatic_warmup_is_for_rules():
    with pytest.raises(ValueError, match="auto is for hop rules"):
        simulate(isep.Model(1), 2, 5, time=1, warmup="auto")
    with pytest.raises(ValueError, match="warmup must be a finite number"):
        trajectory(FACILITATED, 2, 5, time=1, warmup="auto")


def interrupted(point, first, count):
    state, pauses = None, 0
    while isinstance(result := point.compute(first, count, state, -math.inf), tally.Paused):
        assert 0 <= result.progress <= 1
        record = records.encode(records.Piece(bytes(16), first, count), [result.state, {}])
        state, pauses = records.decode(record)[0], pauses + 1
    assert pauses > 3
    return result


@pytest.mark.parametrize(
    ("rule", "N"),
    [(oracle.kls(), 10), (oracle.by_density(4, 4), 10), (oracle.by_density(4, 4), 28)],
    ids=range(3),
)
def test_pauses_and_cuts_change_no_bit(rule, N):
    point = RuleEnsemble(rule.built(), N, 30, "uniform", 500, "auto", 1, 8, "auto")
    whole, paused = (
        tally.compute_all(point, 20),
        tally.join([interrupted(point, 0, 16), interrupted(point, 16, 4)]),
    )
    np.testing.assert_equal(paused.each, whole.each)
    np.testing.assert_equal(paused.summed | {"cpu_seconds": 0}, whole.summed | {"cpu_seconds": 0})
    np.testing.assert_equal(tally.compute_all(point, 3).each, whole.first(3).each)
    film = RuleRun(RuleEnsemble(rule.built(), N, 30, "uniform", 50, 5.0, 1, 1, "rejection_free"), 10)
    np.testing.assert_equal(interrupted(film, 0, 1).summed, tally.compute_all(film, 1).summed)


def test_a_long_stretch_without_rejections_is_cut_into_legs():
    """A lone particle makes a Poisson number of hops."""
    rings, calls = RuleRings.new([[9]], np.ones((1, 2), np.uint64), 1), 1
    while not rejection_free.advance(rings, rejection_free.prepare(HopRule({1: 1}).table), 1, 2e6):
        calls += 1
    assert calls == 4 and abs(rings.hops.item() - 2e6) < 4 * math.sqrt(2e6) and rings.elapsed == 0


def test_a_trajectory_moves_by_the_rules_lengths():
    run = trajectory(HopRule({3: 1, -2: 0.5}, footprint=2), 5, 40, time=100, frames=20_000, warmup=3, seed=1)
    steps = run.position.diff("t").values
    lengths, counts = np.unique(steps[steps != 0], return_counts=True)
    assert set(lengths[counts > 10]) == {3, -2}
    assert (run.occupation.sum("site") == 5).all() and (run.position.diff("particle") >= 2).all()
    assert abs(counts[lengths == 3] - 2 * counts[lengths == -2]) < 4 * math.sqrt(2 * counts.sum())
