"""The public generator: its matrix, stationary distribution, gap, cumulants and tilted eigenvalue."""

import csv
import json
import math
from itertools import combinations

import mpmath
import numpy as np
import pytest
from scipy import optimize

import isep
from isep.exact.closed_class import ClosedClass
from isep.generator import matrix, solve
from isep.numerics import perron, slowest_mode
from tests import oracle, rule_oracle
from tests.harness import DATA

with (DATA / "rules.csv").open() as file:
    ROWS = [row for row in csv.DictReader(file) if row["gap"]]
TASEP = isep.Model(1)


def plain_generator(rate_of, lengths, N, L, footprint=1, bias=0.0):
    """A dense tilted generator over sets of sites. `rate_of` takes a length, the headways and a particle."""

    def headways(sites):
        return [(b - a - 1) % L + 2 - footprint for a, b in zip(sites, (*sites[1:], sites[0]), strict=True)]

    states = [sites for sites in combinations(range(L), N) if min(headways(sites)) >= 1]
    number, rates = {sites: k for k, sites in enumerate(states)}, np.zeros((len(states),) * 2)
    for sites in states:
        for i, length in np.ndindex(N, len(lengths)):
            if rate := rate_of(lengths[length], headways(sites), i):
                after = tuple(sorted({*sites} - {sites[i]} | {(sites[i] + lengths[length]) % L}))
                rates[number[sites], number[after]] += rate * math.exp(bias * lengths[length])
                rates[number[sites], number[sites]] -= rate
    return rates, states


def of_an_isep(kind, jump, left, footprint=1):
    w = oracle.weight(kind, jump)

    def rate(length, headways, i):
        g = headways[i if length > 0 else i - 1]
        return (1 if length > 0 else left) * w(g - jump) / w(g) if g > jump else 0.0

    return isep.Model(jump, oracle.POTENTIALS[kind][0], 1, left, footprint), rate, (jump, -jump)


def of_a_rule(rule):
    return rule.built(), lambda *hop: rule_oracle.rate(rule, *hop), list(dict(rule.hops))


CASES = [
    (*of_an_isep("contact", 1, 0), 4, 10, "jam"),
    (*of_an_isep("gaussian", 2, 0.3), 4, 12, "jam"),
    (*of_an_isep("table", 2, 0), 3, 12, "even"),
    (*of_an_isep("rates", 3, 1), 3, 13, (2, 4, 7)),
    (*of_an_isep("logarithmic", 1, 0.5, footprint=2), 4, 12, "jam"),
    (*of_an_isep("free", 1, 0.5), 1, 2, "jam"),  # both directions lead to the same configuration
    (*of_an_isep("free", 1, 0), 2, 4, "jam"),
    (*of_a_rule(rule_oracle.by_density(3, 4, {2: 1, -1: 0.2})), 4, 9, "uniform"),
    (*of_a_rule(rule_oracle.FACILITATED), 6, 10, "jam"),  # the start is transient
]


@pytest.mark.parametrize(("model", "rate", "lengths", "N", "L", "start"), CASES)
def test_against_a_dense_generator(model, rate, lengths, N, L, start):
    dense, sites = plain_generator(rate, lengths, N, L, model.footprint)
    rates, states = matrix(model, N, L)
    np.testing.assert_allclose(rates.toarray(), dense, atol=1e-13)
    assert [tuple(np.flatnonzero(row)) for row in states] == sites

    ring = solve(model, N, L, start=start, bias=[-0.7, 0, 1.5])
    law = ring.probability.values
    own = np.ix_(law > 0, law > 0)
    np.testing.assert_allclose([law.sum(), *law @ dense], [1, *0 * law], atol=1e-13)
    decays = np.sort(-np.linalg.eigvals(dense[own]).real)
    assert ring.gap == pytest.approx(decays[1], rel=1e-7) and abs(decays[0]) < 1e-12
    for bias, value in zip(ring.bias.values, ring.scgf.values, strict=True):
        tilted = plain_generator(rate, lengths, N, L, model.footprint, bias)[0]
        assert value == pytest.approx(np.linalg.eigvals(tilted[own]).real.max(), abs=1e-10)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["name"])
def test_the_reference_values(row):
    rule = isep.HopRule(
        {int(k): rate for k, rate in json.loads(row["hops"]).items()}, d=int(row["d"]) or None
    )
    ring = solve(rule, int(row["N"]), int(row["L"]), bias=0.2)
    names = ("ring_current", *(f"cumulant_{k}" for k in (1, 2, 3, 4)), "scgf_at_0.2", "gap")
    found = [ring.current, *ring.cumulant, ring.scgf[0], ring.gap]
    np.testing.assert_allclose(found, [float(row[name]) for name in names], rtol=1e-10)


@pytest.mark.parametrize(("N", "L"), [(1, 200), (3, 7), (7, 15)])
def test_the_gap_of_the_ssep(N, L):
    assert solve(isep.Model(1, left=1), N, L).gap == pytest.approx(
        2 * (1 - math.cos(2 * math.pi / L)), rel=1e-9
    )


def tasep_variance(N, L):
    """By Derrida, Evans and Mukamel."""
    return L * N * (L - N) * math.comb(2 * L, 2 * N) / ((L - 1) * (2 * L - 1) * math.comb(L, N) ** 2)


def tasep_scgf(N, L, bias):
    """By the series of Derrida and Lebowitz, in which s and μ are both power series of one number."""

    radius = mpmath.mpf(N) ** N * (L - N) ** (L - N) / L**L  # of convergence

    def series(share, factor):
        return -float(sum(math.comb(k * L, k * N) * (share * radius) ** k * factor(k) for k in range(1, 60)))

    share = optimize.brentq(lambda share: series(share, lambda k: 1 / (k * L)) - bias, -0.5, 0.5, xtol=1e-16)
    return series(share, lambda k: N * (L - N) / (L * (k * L - 1)))


@pytest.mark.parametrize(("N", "L"), [(2, 40), (7, 16)])
def test_the_tasep(N, L):
    ring = solve(TASEP, N, L, bias=[-0.002, 0.002])
    np.testing.assert_allclose(ring.cumulant[:2], [N * (L - N) / (L - 1), tasep_variance(N, L)], rtol=1e-12)
    np.testing.assert_allclose(ring.scgf, [tasep_scgf(N, L, bias) for bias in ring.bias.values], rtol=1e-9)


@pytest.mark.slow
def test_a_ring_of_a_hundred_thousand_configurations():
    ring = solve(TASEP, 6, 23, bias=0.002)
    assert ring.sizes["state"] == 100_947 and np.ptp(ring.probability.values) < 1e-15
    np.testing.assert_allclose(
        [ring.cumulant[1], ring.scgf[0]], [tasep_variance(6, 23), tasep_scgf(6, 23, 0.002)], rtol=1e-9
    )


@pytest.mark.parametrize(("jump", "N", "L"), [(1, 7, 16), (2, 4, 15)])
def test_the_symmetry_of_gallavotti_and_cohen(jump, N, L):
    biases = np.array([-3, -0.2, 0, 0.4, 6])
    mirrored = -biases - math.log(1 / 0.3) / jump
    found = ClosedClass(
        isep.Model(jump, isep.Contact(1.5), left=0.3), N, L, np.array([*[1] * (N - 1), L - N + 1])
    )
    np.testing.assert_allclose(
        [*map(found.scgf, biases)], [*map(found.scgf, mirrored)], rtol=1e-10, atol=1e-11
    )


@pytest.mark.parametrize(
    ("model", "N", "L"),
    [
        (TASEP, 3, 24),  # the slowest mode oscillates, and others lie closer to 0
        (isep.Model(1, isep.Contact(-3), left=0.3), 5, 13),
        (rule_oracle.mixed({2: 1, 1: 0.01}, 1).built(), 5, 13),
    ],
)
def test_arnoldi_finds_what_the_dense_solver_does(monkeypatch, model, N, L):
    whole = solve(model, N, L, bias=[-2, 0.3])
    for module, name in (
        (slowest_mode, "_ALWAYS_DENSE"),
        (slowest_mode, "_DENSE_AS_FALLBACK"),
        (perron, "_MOST_FACTORISED"),
    ):
        monkeypatch.setattr(module, name, 60)
    sparse = solve(model, N, L, bias=[-2, 0.3])
    np.testing.assert_allclose([sparse.gap, *sparse.scgf], [whole.gap, *whole.scgf], rtol=1e-9)


def test_a_mode_that_is_not_the_slowest_or_not_converged_is_refused():
    *_, block = ClosedClass(isep.Model(1, isep.Contact(1)), 4, 11, None)._blocks()
    values, vectors = block.slowest()
    assert block.checked(slowest_mode.Modes(values, vectors)) == -values[0].real
    for modes in ((values[2:], vectors[:, 2:]), (values, vectors + 1e-4 * vectors[:, ::-1])):
        with pytest.raises(isep.SolverError, match="the gap cannot be found"):
            block.checked(slowest_mode.Modes(*modes))


def test_too_deep_a_well_is_refused_and_a_deep_one_keeps_its_digits():
    with pytest.raises(isep.SolverError, match="rates differ too much"):
        solve(isep.Model(1, isep.Contact(40)), 3, 9)
    model = isep.Model(1, isep.Contact(8))
    ring = solve(model, 3, 9)
    assert ring.current == pytest.approx(isep.canonical.current(model, 3, 9), rel=1e-12)


@pytest.mark.parametrize("unit", [1e-200, 1e30])
def test_the_unit_of_time_does_not_matter(unit):
    one, other = (solve(isep.Model(1, right=rate), 3, 8, bias=0.5) for rate in (1, unit))
    for name in ("gap", "cumulant", "scgf"):
        np.testing.assert_allclose(other[name] / unit, one[name], rtol=1e-12)


@pytest.mark.parametrize(
    ("model", "N", "start"), [(TASEP, 0, "jam"), (TASEP, 6, "jam"), (isep.Model(2), 3, "even")]
)
def test_a_frozen_ring_has_no_gap(model, N, start):
    ring = solve(model, N, 6, start=start, bias=1)
    assert np.isnan(ring.gap) and ring.probability.max() == 1 and not ring.cumulant.any() and ring.scgf == 0


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (TASEP, {"N": 10, "L": 21}, "at most 200 sites and 200,000 configurations"),
        (isep.Model(2), {"start": "uniform"}, "start may end in 2 different closed classes"),
        (TASEP, {"start": [1, 2]}, "start has 2 headways"),
        (isep.Model(2), {"bias": [1, 26]}, "bias must be at most 25 in size"),
        (TASEP, {"bias": np.nan}, "bias must be a finite number"),
    ],
)
def test_bad_arguments(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        solve(model, **{"N": 3, "L": 10} | arguments)
