"""`ok` promises that the error bar holds. These are the places where that is hardest."""

import math

import numpy as np
import pytest
from scipy import stats

import isep
from isep.kmc import simulate
from isep.simulation import errorbars, tally
from isep.simulation.ring import estimates, sector_distribution, unseen
from isep.simulation.ring.ensemble import Ensemble, upgraded
from tests import oracle

MODEL1 = isep.Model(2, isep.Contact(0.5))
WELL = isep.Model(2, isep.Contact(6))
MOST_MISSED = 1e-3


def contact(J, jump):
    return lambda g: math.exp(J * (g == jump + 1))


def exact_current(w, jump, N, L):
    return oracle.mean_current(w, jump, *oracle.enumerate_ring(w, N, L))


def assert_holds(z):
    """No more of them lie beyond four error bars than the manual allows."""
    missed = int((np.abs(z) > oracle.Z_LIMIT).sum())
    assert np.isfinite(z).all()
    assert stats.binom.sf(missed - 1, len(z), MOST_MISSED) > oracle.P_LIMIT


def z_scores(runs, exact, name="current"):
    return np.array([float((run[name] - exact) / run[f"{name}_stderr"]) for run in runs])


def test_a_deep_well_on_a_tiny_ring():
    exact = exact_current(contact(6, 2), 2, 4, 14)
    assert exact == pytest.approx(56.580, abs=5e-4)
    runs = [simulate(WELL, 4, 14, time=100, seed=seed) for seed in range(30)]
    assert {run.status.item() for run in runs} == {"ok"}
    assert np.abs(z_scores(runs, exact)).max() < oracle.Z_LIMIT
    assert all(run.current == pytest.approx(float(run.replica_current.mean())) for run in runs)


@pytest.mark.parametrize(
    ("jump", "J", "N", "L", "time"),
    [(2, {4: 4}, 4, 16, 250), (1, {2: 6}, 4, 9, 5)],
    ids=["a sector", "a stall"],
)
def test_what_the_replicas_miss_by_under_three_bars(jump, J, N, L, time):
    exact = exact_current(lambda g: math.exp(J.get(g, 0)), jump, N, L)
    runs = [simulate(isep.Model(jump, isep.Table(J)), N, L, time=time, seed=seed) for seed in range(200)]
    assert {run.status.item() for run in runs} == {"ok"}
    assert_holds(z_scores(runs, exact))


def test_no_bar_jumps_as_a_miss_grows():
    misses = np.linspace(0, 10, 1001)
    bars = np.array([errorbars.with_known_miss(1.0, miss, 0.8) for miss in misses])
    assert bars[0] == 1
    assert 0 <= np.diff(bars).min() <= np.diff(bars).max() < 0.01
    assert (misses + 3.4 * 0.8 < errorbars.COVERAGE_FACTOR * bars).all()


@pytest.mark.parametrize("seen", [0, 1, 4, 10, 100])
def test_rare_terms_reach_as_far_as_poissons_law(seen):
    furthest = seen + errorbars.COVERAGE_FACTOR * errorbars.with_rare_terms(math.sqrt(seen), 1.0)
    assert 1e-4 < stats.poisson.cdf(seen, furthest) < MOST_MISSED / 2


@pytest.mark.parametrize("start", ["gibbs", "uniform"])
def test_the_law_of_the_sectors(start):
    states, chances = oracle.enumerate_ring(contact(2, 3), 4, 15)
    sectors = np.unique(np.sort(np.mod(states, 3)), axis=0, return_inverse=True)[1]
    activity = [oracle.mean_current(contact(2, 3), 3, [state], [1]) * 15 / 3 for state in states]
    means = np.bincount(sectors, chances * activity) / np.bincount(sectors, chances)
    weights = np.bincount(sectors, chances if start == "gibbs" else None)
    found = sector_distribution.distribution(isep.Model(3, isep.Contact(2)), 4, 15, start)
    for power in (1, 2, 3):
        assert found.chance @ found.activity**power == pytest.approx(
            np.average(means**power, weights=weights)
        )


@pytest.mark.parametrize("start", ["gibbs", "uniform"])
def test_a_long_jump(start):
    runs = [simulate(isep.Model(50), 2, 100, time=1e4, seed=seed, start=start) for seed in range(30)]
    assert np.abs(z_scores(runs, exact_current(lambda g: 1.0, 50, 2, 100))).max() < oracle.Z_LIMIT


@pytest.mark.parametrize("replicas", [4, 5, 8])
def test_few_replicas(replicas):
    runs = [simulate(MODEL1, 5, 14, time=50, replicas=replicas, seed=seed) for seed in range(400)]
    ok = [run for run in runs if run.status == "ok"]
    assert len(ok) > 0.9 * len(runs)
    assert_holds(z_scores(ok, exact_current(contact(0.5, 2), 2, 5, 14)))


@pytest.mark.parametrize("replicas", [1, 2, 3])
def test_too_few_replicas_give_no_error_bar(replicas):
    run = simulate(MODEL1, 30, 100, time=10, replicas=replicas)
    assert (run.status, np.isnan(run.current_stderr), run.current > 0) == ("unresolved", True, True)


def test_ordinary_points_keep_the_plain_standard_error():
    runs = [simulate(MODEL1, 120, 400, time=20, seed=seed) for seed in range(40)]
    widened = [float(run.current_stderr) / stats.sem(run.replica_current) for run in runs]
    assert {run.status.item() for run in runs} == {"ok"}
    assert np.median(widened) == pytest.approx(1)
    assert np.mean(widened) < 1.03


@pytest.mark.parametrize(("model", "N", "L"), [(MODEL1, 120, 400), (WELL, 4, 14)])
def test_a_fault_of_a_kernel_still_shows(model, N, L):
    """The planted bias is ten plain standard errors, however much the bar is then widened."""
    for seed in range(10):
        ensemble = Ensemble(model, N, L, "gibbs", 200.0, 0.0, seed, 4, "auto")
        sound = tally.compute_all(ensemble, 64)
        hops = sound.each["net_hops"]
        faulty = sound._replace(each=sound.each | {"net_hops": hops + 10 * stats.sem(hops)})
        before, after = (estimates.summarise(ensemble, each) for each in (sound, faulty))
        assert after["current"] > before["current"]
        assert abs(before["z_score"]) < oracle.Z_LIMIT < abs(after["z_score"])


def free_hop_variance(jump, N, L):
    """Each sector is a TASEP, with as many empty sites as whole jumps fit into the gaps."""
    remainders = np.ones(1)
    for _ in range(N):
        remainders = np.convolve(remainders, np.ones(jump))
    weights = {
        M: math.comb(M + N - 1, M) * remainders[L - N - jump * M]
        for M in range((L - N) // jump + 1)
        if L - N - jump * M < len(remainders)
    }
    return np.average([oracle.tasep_hop_variance(N, N + M) for M in weights], weights=[*weights.values()])


def test_the_hop_variance_of_many_sectors():
    exact = free_hop_variance(7, 20, 200)
    assert exact == pytest.approx(27.4, abs=0.05)
    runs = [simulate(isep.Model(7), 20, 200, time=3000, seed=seed) for seed in range(55, 70)]
    measured = [run for run in runs if run.hop_variance_status != "unresolved"]
    assert len(measured) >= 10
    assert np.abs(z_scores(measured, exact, "hop_variance")).max() < oracle.Z_LIMIT


def test_the_hop_variance_says_when_the_time_is_too_short():
    short, long = (simulate(isep.Model(1), 10, 20, time=time, replicas=1024) for time in (1, 2000))
    exact = oracle.tasep_hop_variance(10, 20)
    assert (short.hop_variance_status, long.hop_variance_status) == ("short_time", "ok")
    assert abs(z_scores([long], exact, "hop_variance")) < oracle.Z_LIMIT
    assert abs(z_scores([short], exact, "hop_variance")) > oracle.Z_LIMIT


@pytest.mark.parametrize("kernel", ["lanes", "rejection_free", "tokens", "relay", "direct"])
def test_headways_are_means_over_the_observed_time(kernel):
    start, time = (1, 1, 1, 11), 6
    states, generator, _ = oracle.master_equation(lambda g: 1.0, 1, (1, 0), start)

    def mean(values):
        return oracle.integral(generator, values, time)[states.index(start)] / time

    run = simulate(isep.Model(1), 4, 14, time=time, start="jam", replicas=1024, max_headway=3, kernel=kernel)
    assert abs(z_scores([run], mean(np.max(states, axis=1)), "largest_headway")) < oracle.Z_LIMIT
    law = [mean(np.mean(np.equal(states, g), axis=1)) for g in (1, 2, 3)]
    assert (abs(run.headway_pmf - law) < oracle.Z_LIMIT * run.headway_pmf_stderr).all()
    assert abs(z_scores([run], 1 - sum(law), "headway_tail")) < oracle.Z_LIMIT


def test_a_long_jam_dissolves_alike_in_both_fast_kernels():
    lanes, lists = (
        simulate(isep.Model(1), 100, 200, time=400, start="jam", kernel=kernel)
        for kernel in ("lanes", "rejection_free")
    )
    spread = math.hypot(lanes.largest_headway_stderr, lists.largest_headway_stderr)
    assert abs(lanes.largest_headway - lists.largest_headway) < oracle.Z_LIMIT * spread
    assert round(float(lanes.largest_headway), -1) == 20


def test_the_error_bars_of_the_histogram_are_neither_wide_nor_narrow():
    states, chances = oracle.enumerate_ring(contact(0.5, 1), 5, 14)
    exact = chances[np.array(states)[:, 0] == 2].sum()
    model = isep.Model(1, isep.Contact(0.5))
    runs = [simulate(model, 5, 14, time=2000, replicas=256, seed=seed).sel(g=2) for seed in range(60)]
    oracle.assert_standard_normal(z_scores(runs, exact, "headway_pmf"))


def test_a_run_that_release_1_paused_goes_on():
    """It had one histogram for all replicas of a batch."""
    ensemble = Ensemble(MODEL1, 300, 1000, "gibbs", 9000.0, 0.0, 1, 8, "lanes")
    state = ensemble.compute(0, 16, None, deadline=0.0).state
    state = {name: value for name, value in state.items() if name != "pooled"}
    resumed = ensemble.compute(0, 16, state | {"histogram": state["histogram"].sum(axis=0)}, math.inf)
    straight = tally.compute_all(ensemble, 16)
    assert resumed.each["net_hops"].tolist() == straight.each["net_hops"].tolist()
    assert resumed.summed["histogram"].tolist() == straight.summed["histogram"].tolist()
    assert np.isnan(estimates.summarise(ensemble, resumed)["headway_pmf_stderr"]).all()


def test_batches_of_release_1_give_the_histogram_an_error_bar_from_their_spread():
    model, z = isep.Model(1), []
    for seed in range(60):
        ensemble = Ensemble(model, 5, 14, "gibbs", 200.0, 0.0, seed, 2, "auto")
        batches = [ensemble.compute(first, 16, None, math.inf) for first in range(0, 512, 16)]
        for batch in batches:
            del batch.summed["histogram_squares"], batch.summed["histogram_samples"]
        point = estimates.summarise(ensemble, tally.join([upgraded(batch) for batch in batches]))
        z.append((point["headway_pmf"][0] - 4 / 13) / point["headway_pmf_stderr"][0])
    oracle.assert_standard_normal(z)


def test_the_scatter_of_huge_counts_is_exact():
    counts = 2**45 + np.array([[0], [1], [2]])
    assert errorbars.squared_deviations(counts.sum(axis=0), errorbars.squares(counts), 3).tolist() == [2]


def test_replicas_that_differ_only_by_rounding_count_as_equal():
    """Else the last digit, which differs between CPUs, would decide between no bar and a bar of 1e-17."""
    dusty = np.array([0.1 + 0.2, 0.3] * 8)
    assert np.ptp(dusty) > 0 and np.isnan(errorbars.of_mean(dusty))
    by_sector = np.array([0.3, 0.6] * 8)
    bars = [
        unseen.with_missed_sectors(0.04, samples, by_sector, overall=0.5)
        for samples in (by_sector, np.array([0.1 + 0.2, 0.6] * 8))
    ]
    assert bars == pytest.approx([np.hypot(0.04, 0.05 / 2)] * 2)
