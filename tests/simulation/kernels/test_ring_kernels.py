"""Every kernel meets the same tests."""

import math
from functools import cache
from itertools import product

import numpy as np
import pytest

import isep
from isep.kmc import simulate
from isep.simulation.ring.ensemble import Ensemble
from tests import oracle

KERNELS = ("lanes", "rejection_free", "tokens", "relay", "direct")  # `stretches` needs a longer ring
RATES = {"right": (1, 0), "left": (0, 1.5), "both": (1, 0.4)}
KERNELS_AND_RATES = [pair for pair in product(KERNELS, RATES) if pair != ("relay", "both")]
MODEL1 = isep.Model(2, isep.Contact(0.5))


def transient(kind, jump, rates, start, time):
    """The mean net number of hops by then, from the master equation."""
    states, generator, drift = oracle.master_equation(oracle.weight(kind, jump), jump, rates, start)
    return oracle.integral(generator, drift, time)[states.index(start)]


@pytest.mark.parametrize(("kernel", "rates"), KERNELS_AND_RATES)
@pytest.mark.parametrize(("kind", "jump"), [("free", 1), ("contact", 2), ("gaussian", 2), ("logarithmic", 1)])
def test_a_dissolving_jam_follows_the_master_equation(kind, jump, rates, kernel):
    model = isep.Model(jump, oracle.POTENTIALS[kind][0], *RATES[rates])
    run = simulate(
        model,
        4,
        14,
        time=3,
        replicas=1000 if kernel == "direct" else 4000,
        start="jam",
        seed=1,
        kernel=kernel,
    )
    expected = transient(kind, jump, RATES[rates], (1, 1, 1, 11), 3) * jump / (14 * 3)
    assert abs(run.current - expected) < oracle.Z_LIMIT * run.current_stderr


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("start", ["jam", "even"])
@pytest.mark.parametrize("kind", oracle.POTENTIALS)
def test_a_run_meets_the_current_of_its_sector(kind, start, kernel):
    rates = (0.75, 0) if kernel == "relay" else (1, 0.25)
    model, w = isep.Model(2, oracle.POTENTIALS[kind][0], *rates), oracle.weight(kind, 2)
    first = {"jam": (1, 1, 1, 1, 14), "even": (3, 4, 3, 4, 4)}[start]
    members = [
        pair
        for pair in zip(*oracle.enumerate_ring(w, 5, 18), strict=True)
        if not ((np.array(pair[0]) - first) % 2).any()
    ]
    expected = 0.75 * oracle.mean_current(w, 2, *zip(*members, strict=True))
    run = simulate(model, 5, 18, time=600, warmup=100, replicas=64, start=start, seed=2, kernel=kernel)
    assert run.current_exact == pytest.approx(expected, rel=1e-11)
    assert abs(run.current - expected) < oracle.Z_LIMIT * run.current_stderr


@pytest.mark.parametrize(
    "row", [row for row in oracle.reference("sector") if row["N"] == "100"], ids=oracle.row_id
)
def test_reference_sectors(row):
    run = simulate(row["model"], 100, 400, time=2000, warmup=10_000, replicas=32, start=row["start"], seed=3)
    assert abs(run.current - float(row["current"])) <= oracle.Z_LIMIT * run.current_stderr


@cache
def out_of_a_jam(model, N, kernel):
    return simulate(model, N, 150, time=30, replicas=512, start="jam", seed=4, kernel=kernel)


@pytest.mark.parametrize(
    ("kernel", "rates"),
    [pair for pair in KERNELS_AND_RATES if pair[0] != "direct"] + [*product(["stretches"], RATES)],
)
@pytest.mark.parametrize(
    "potential", [isep.Gaussian(2, 0.5, 5, 16), isep.LinearBarrier(2, 40)], ids=["well", "long"]
)
def test_against_the_twin_far_from_stationarity(potential, rates, kernel):
    model = isep.Model(2, potential, *RATES[rates])
    N = 69 if kernel == "stretches" else 37
    fast, plain = (out_of_a_jam(model, N, each) for each in (kernel, "direct"))
    assert abs(fast.current - plain.current) < oracle.Z_LIMIT * math.hypot(
        fast.current_stderr, plain.current_stderr
    )
    spread = math.hypot(fast.hop_variance_stderr, plain.hop_variance_stderr)
    assert abs(fast.hop_variance - plain.hop_variance) < oracle.Z_LIMIT * spread


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_histogram_and_the_largest_headway(kernel):
    """For I = 1 the jam's sector is the whole ring. The errors come from the spread of 24 runs."""
    model = isep.Model(1, oracle.POTENTIALS["logarithmic"][0])
    states, probabilities = oracle.enumerate_ring(oracle.weight("logarithmic", 1), 5, 14)
    law = np.bincount([min(state[0], 7) - 1 for state in states], probabilities)
    runs = [
        simulate(
            model,
            5,
            14,
            time=800,
            warmup=50,
            replicas=16,
            start="even",
            seed=seed,
            kernel=kernel,
            max_headway=6,
        )
        for seed in range(24)
    ]
    seen = np.array([[*run.headway_pmf.values, run.headway_tail, run.largest_headway] for run in runs])
    expected = [*law, np.max(states, axis=1) @ probabilities]
    assert (
        abs(seen.mean(axis=0) - expected) < 5 * seen.std(axis=0, ddof=1) / math.sqrt(24)
    ).all()  # t with 23 degrees


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_variance_of_derrida_evans_and_mukamel(kernel):
    N, L = 6, 20
    known = oracle.tasep_hop_variance(N, L)
    run = simulate(isep.Model(1), N, L, time=1000, replicas=2048, seed=5, kernel=kernel)
    assert abs(run.hop_variance - known) < oracle.Z_LIMIT * run.hop_variance_stderr < 0.15 * known


def test_the_variance_leaves_out_the_spread_between_sectors():
    """With no potential, a sector of I = 2 is a TASEP with M empty sites. Here M is 3 or 2, and N is 2."""
    known = [oracle.tasep_hop_variance(2, L) for L in (5, 4)]
    run = simulate(isep.Model(2), 2, 8, time=2000, replicas=2048, seed=6)
    assert abs(run.hop_variance - np.dot(known, [4 / 7, 3 / 7])) < oracle.Z_LIMIT * run.hop_variance_stderr


@pytest.mark.parametrize("rates", RATES)
@pytest.mark.parametrize("N", [64, 65, 79, 2500])
def test_the_cuts_between_stretches_leave_no_trace(N, rates):
    """On the shortest rings every headway lies at a cut, or next to one."""
    model = isep.Model(1, isep.Contact(1.5), *RATES[rates])
    run = simulate(model, N, 2 * N, time=4e4 / N, replicas=256, seed=12, kernel="stretches")
    assert abs(run.z_score) < oracle.Z_LIMIT and run.current_stderr < 0.003 * abs(run.current)
    law = isep.canonical.headway_pmf(model, N, 2 * N)[:4]
    assert (abs(run.headway_pmf[:4] - law) < oracle.Z_LIMIT * run.headway_pmf_stderr[:4]).all()


@pytest.mark.parametrize("kernel", ["lanes", "relay"])
def test_lanes_are_uncorrelated(kernel):
    run = simulate(
        isep.Model(1, isep.Contact(0.5)),
        8,
        20,
        time=50,
        replicas=16 * 1000,
        start="even",
        seed=7,
        kernel=kernel,
    )
    correlation = np.corrcoef(run.replica_current.values.reshape(-1, 16).T)
    oracle.assert_standard_normal(correlation[np.triu_indices(16, 1)] * math.sqrt(1000))


def test_a_very_small_rate_is_not_lost():
    """The only possible hop has the rate 1e-15, and moves the free site on to the next gap."""
    run = simulate(isep.Model(1, isep.Rates({2: 1e-15, 3: 1e3})), 10, 11, time=1e17, replicas=64, seed=8)
    assert abs(run.current - 1e-15 / 11) < oracle.Z_LIMIT * run.current_stderr < 1e-16 / 11


def test_a_very_small_rate_beside_fast_ones():
    """Two particles stay at headways (2, 2) for 5e9 on average. Each escape is followed by one fast hop."""
    run = simulate(isep.Model(1, isep.Rates({2: 1e-10})), 2, 4, time=1e12, replicas=64, start="even", seed=9)
    plain = run.replica_current.std(ddof=1) / 64**0.5  # the error bar also allows for a stall
    assert abs(run.current - 4e-10 / 4) < oracle.Z_LIMIT * plain < 1e-11


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_only_the_product_of_rate_and_time_counts(scale):
    run = simulate(
        isep.Model(2, isep.Contact(0.5), right=scale), 36, 120, time=200 / scale, replicas=256, seed=10
    )
    assert abs(run.current - 0.300787 * scale) < oracle.Z_LIMIT * run.current_stderr


@pytest.mark.parametrize(
    ("model", "N", "L", "time", "kernel"),
    [
        (MODEL1, 120, 400, 1e5, "lanes"),
        (MODEL1, 320, 400, 1e5, "tokens"),
        (MODEL1, 320, 400, 10, "rejection_free"),
        (MODEL1, 300_000, 10**6, 200, "stretches"),
        (isep.Model(1, isep.Contact(5)), 90, 400, 1e5, "relay"),
        (isep.Model(1, isep.Contact(5), left=0.5), 90, 400, 1e5, "rejection_free"),
        (isep.Model(2, isep.Gaussian(2, 0.5, 5, 16)), 120, 400, 1e5, "relay"),
        (isep.Model(1, isep.Contact(30)), 90, 400, 1e5, "rejection_free"),
    ],
)
def test_the_kernel_follows_from_the_parameters(model, N, L, time, kernel):
    assert Ensemble.checked(model, N, L, "gibbs", time, 0, 0, 64, "auto").plan.kernel == kernel


@pytest.mark.parametrize(
    ("model", "N", "kernel", "need"),
    [
        (isep.Model(1, left=0.5), 10, "relay", "hops in one direction"),
        (MODEL1, 63, "stretches", "64 ≤ N"),
        (isep.Model(1, isep.Contact(30)), 10, "tokens", "rates within a factor 1048576"),
        (MODEL1, 2, "lanes", "3 ≤ N"),
    ],
)
def test_a_kernel_beyond_its_range_is_refused(model, N, kernel, need):
    with pytest.raises(ValueError, match=f"kernel '{kernel}' needs .*{need}"):
        simulate(model, N, 200, time=1, kernel=kernel)


@pytest.mark.long
@pytest.mark.parametrize(
    ("kernel", "kind", "rates"),
    [
        ("rejection_free", "table", (1, 0.05)),
        ("lanes", "free", (1, 0)),
        ("lanes", "contact", (1, 0)),
        ("rejection_free", "contact", (1, 0)),
        ("lanes", "table", (0, 1.5)),
        ("lanes", "contact", (1, 0.2)),
        ("tokens", "contact", (1, 0)),
        ("relay", "gaussian", (1, 0)),
    ],
)
def test_no_bias_at_one_part_in_100_000(kernel, kind, rates):
    """In one sector, so that no spread between sectors hides a bias. A short run sets the length."""
    model, w = isep.Model(2, oracle.POTENTIALS[kind][0], *rates), oracle.weight(kind, 2)
    ring = zip(*oracle.enumerate_ring(w, 4, 22), strict=True)
    members = [(state, chance) for state, chance in ring if [g % 2 for g in state] == [1, 0, 1, 0]]
    exact = model.drive * oracle.mean_current(w, 2, *zip(*members, strict=True))
    assert_unbiased(model, 4, 22, exact, kernel)


@pytest.mark.long
@pytest.mark.parametrize(
    ("kernel", "J", "rates", "L"),
    [
        ("stretches", 0.5, (1, 0), 280),
        ("stretches", 0.5, (1, 0.1), 280),
        ("relay", 5, (0, 1.5), 280),
        ("tokens", 0.5, (1, 0.1), 80),
    ],
)
def test_no_bias_at_one_part_in_20_000_on_a_longer_ring(kernel, J, rates, L):
    model = isep.Model(1, isep.Contact(J), *rates)
    assert_unbiased(model, 70, L, isep.canonical.current(model, 70, L), kernel, "gibbs", 5e-5)


def assert_unbiased(model, N, L, exact, kernel, start="even", accuracy=1e-5):
    options = {"warmup": 1000, "replicas": 1024, "start": start, "seed": 11, "kernel": kernel}
    trial = simulate(model, N, L, time=1000, **options)
    run = simulate(
        model, N, L, time=round(1000 * float(trial.current_stderr / (0.9 * accuracy * exact)) ** 2), **options
    )
    z, error = float((run.current - exact) / run.current_stderr), float(run.current_stderr / abs(exact))
    print(f"{int(run.hops):.3g} hops, relative error {error:.2g}, z = {z:.2f}")
    assert error <= accuracy
    assert abs(z) < 3
