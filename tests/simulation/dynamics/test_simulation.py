"""A ring through time, against the master equation and the exact laws."""

import math
from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import isep
from isep.dynamics import simulate
from isep.simulation import tally
from isep.simulation.dynamics.history import History
from isep.simulation.ring.ensemble import Ensemble
from tests import oracle

MODEL1 = isep.Model(2, isep.Contact(0.5))
JAM, TIMES = (1, 1, 1, 11), (0.3, 2.0, 7.5)


def z_score(run, name, exact):
    return ((run[name] - exact) / run[f"{name}_stderr"]).values


def from_a_jam(rates):
    """The current, and the mean and variance of the net hops, from the generator that counts them."""
    w = oracle.weight("contact", 2)
    parts = [oracle.master_equation(w, 2, each, JAM) for each in ((rates[0], 0), (0, rates[1]))]
    (states, right, forward), (_, left, backward) = parts
    up, down = (each - np.diag(np.diag(each)) for each in (right, left))
    generator, zero = right + left, np.zeros_like(right)
    counting = np.block(
        [[generator, up - down, (up + down) / 2], [zero, generator, up - down], [zero, zero, generator]]
    )
    rows = []
    for t in TIMES:
        law, first, half_second = expm(counting * t)[states.index(JAM)].reshape(3, -1)
        rows.append(
            (law @ (forward + backward) * 2 / 14, first.sum(), 2 * half_second.sum() - first.sum() ** 2)
        )
    return dict(zip(("current", "hops_mean", "hops_variance"), np.transpose(rows), strict=True))


@pytest.mark.parametrize(
    ("rates", "kernel"),
    [*product([(1, 0), (0.4, 1)], ["lanes", "rejection_free", "tokens"]), ((1, 0), "relay")],
)
def test_a_jam_follows_the_exponential_of_the_generator(rates, kernel):
    model = isep.Model(2, MODEL1.potential, *rates)
    run = simulate(model, 4, 14, times=TIMES, start="jam", replicas=4000, kernel=kernel)
    assert run.t.values.tolist() == [0, *TIMES]
    for name, exact in from_a_jam(rates).items():
        assert np.abs(z_score(run.sel(t=list(TIMES)), name, exact)).max() < oracle.Z_LIMIT
        assert run[f"{name}_stderr"][0] == 0


def test_z_scores_have_the_spread_1():
    runs = [simulate(MODEL1, 4, 14, times=TIMES, start="jam", replicas=256, seed=seed) for seed in range(80)]
    for name, exact in from_a_jam((1, 0)).items():
        oracle.assert_standard_normal([z_score(run.sel(t=2), name, exact[1]) for run in runs])
    for name, place in (
        ("tagged_variance", {}),
        ("correlation", {"x": 2}),
        ("structure_factor", {"k": 2 * math.pi * (3 / 14)}),
    ):
        values, errors = (
            np.array([run[each].sel(t=2, **place) for run in runs]) for each in (name, f"{name}_stderr")
        )
        oracle.assert_standard_normal((values - values.mean()) / errors)


def test_the_correlation_of_a_lone_particle_is_poisson():
    run = simulate(isep.Model(2), 1, 40, times=3, replicas=2000).sel(t=3)
    sites = run.x.values % 40
    exact = np.where(sites % 2, 0, stats.poisson.pmf(sites // 2, 3)) / 40 - 1 / 40**2
    assert np.abs(z_score(run, "correlation", exact)).max() < oracle.Z_LIMIT
    assert abs(z_score(run, "tagged_variance", 4 * 3)) < oracle.Z_LIMIT


@pytest.mark.parametrize(("L", "bin"), [(60, 1), (60, 4), (60, 5), (45, 3), (42, 6)])
def test_the_sum_rule_and_the_bins(L, bin):
    fine, run = (simulate(MODEL1, 20, L, times=[1, 5], bin=each) for each in (1, bin))
    assert fine.x.values.tolist() == list(range(-((L - 1) // 2), L // 2 + 1))
    assert fine.correlation.sel(t=0, x=0) == pytest.approx(20 / L * (1 - 20 / L))
    assert -L / 2 < run.x.min() < run.x.max() <= L / 2
    assert np.abs(run.correlation.sum("x")).max() < 1e-14
    for x in run.x.values:
        inside = np.abs((fine.x.values - x + L / 2) % L - L / 2) < bin / 2
        np.testing.assert_allclose(
            run.correlation.sel(x=x), fine.correlation[:, inside].mean("x"), atol=1e-15
        )


@pytest.mark.parametrize("kernel", ["auto", "stretches"])
def test_the_renewal_formula_and_a_tagged_particle(kernel):
    """The ring is so long that its corrections, of the order 1/L, lie below the error bars."""
    run = simulate(MODEL1, 1200, 4000, times=[2, 5], replicas=128, bin=100, kernel=kernel)
    g = np.arange(1, 200)
    law = isep.theory.headway_pmf(MODEL1, 0.3, 199)
    phi = np.exp(1j * np.outer(run.k, g)) @ law
    np.testing.assert_allclose(run.structure_factor_theory[0], 0.3 * ((1 + phi) / (1 - phi)).real, rtol=1e-7)
    z = z_score(run.sel(t=5), "structure_factor", run.structure_factor_theory[0])
    assert abs(z.std() - 1) < 0.1  # |n_k|² is exponential, which skews z by about 2/√128
    assert (
        abs((run.structure_factor / run.structure_factor_theory).sel(t=5).mean() - 1)
        < 4 / (128 * 2000) ** 0.5
    )
    speed = isep.theory.current(MODEL1, 0.3) / 0.3
    later = run.sel(t=[2, 5])
    for name, exact in (("tagged_mean", speed * later.t), ("tagged_variance", 2 * speed * later.t)):
        np.testing.assert_allclose(later[f"{name}_theory"], exact)
        assert np.abs(z_score(later, name, exact)).max() < oracle.Z_LIMIT


def test_with_hops_both_ways_the_tagged_variance_starts_with_their_sum():
    run = simulate(isep.Model(2, right=1, left=0.5), 2000, 4000, times=0.002, replicas=256, bin=100).isel(t=1)
    z = 1 / 4  # the chance that two sites are empty
    assert abs(z_score(run, "tagged_variance", 4 * 1.5 * z * 0.002)) < oracle.Z_LIMIT
    assert run.tagged_variance_theory == pytest.approx(4 * 0.5 * z * 0.002)


@pytest.mark.parametrize(("N", "start"), [(0, "gibbs"), (40, "gibbs"), (20, "even")])
def test_a_ring_that_cannot_move(N, start):
    run = simulate(MODEL1, N, 40, times=1, start=start)
    assert (run.status, run.current.any(), run.current_stderr.any()) == ("frozen", False, False)


@pytest.mark.parametrize(
    "arguments",
    [(isep.Model(4), 392, 400, 64), (MODEL1, 10, 40, 3), (isep.Model(2, isep.Contact(6)), 4, 14, 16)],
)
def test_too_few_replicas_for_the_sectors_are_unresolved(arguments):
    *ring, replicas = arguments
    exact = isep.canonical.current(*ring) * 100 * ring[2] / ring[0].jump
    for seed in range(10):
        run = simulate(*ring, times=100, replicas=replicas, seed=seed)
        assert run.status == "unresolved" or abs(z_score(run.sel(t=100), "hops_mean", exact)) < oracle.Z_LIMIT


@pytest.mark.parametrize("kernel", ["lanes", "rejection_free"])
def test_pauses_and_pieces_change_nothing(kernel):
    point = History(Ensemble(MODEL1, 300, 1000, "gibbs", 9000.0, 0.0, 1, 1, kernel), (0.0, 1.0, 9000.0), 10)
    if kernel == "rejection_free":
        point = History(point.ensemble, (0.0, 1.0, 900.0), 10)
    result, pauses = point.compute(0, 20, None, deadline=0.0), 0
    while isinstance(result, tally.Paused):
        result, pauses = point.compute(0, 20, result.state, deadline=0.0), pauses + 1
    pieces = tally.join([point.compute(first, count, None, math.inf) for first, count in ((0, 3), (3, 17))])
    assert pauses > 4
    for paused, straight in zip(result, pieces, strict=True):
        assert all(np.array_equal(paused[name], straight[name]) for name in straight if name != "cpu_seconds")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"times": [-1, 1]}, "times must not be below 0"),
        ({"times": []}, "times must have"),
        ({"times": range(1, 300), "L": 4000}, "times × L"),
        ({"bin": 7}, "bin must divide L = 40, as 8 does"),
        ({"start": [1, 2]}, "2 headways"),
    ],
)
def test_bad_arguments(changes, words):
    with pytest.raises(ValueError, match=words):
        simulate(**{"model": MODEL1, "N": 10, "L": 40, "times": 1} | changes)
