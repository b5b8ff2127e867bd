"""A hop rule as it is typed: its table of rates, its messages, and whether it is solvable."""

import itertools
import math
import pickle

import numpy as np
import pytest

import isep
from isep import HopRule
from tests import rule_oracle as oracle


@pytest.mark.parametrize(
    ("hops", "more", "message"),
    [
        ({1: "3 - g - b"}, {"d": 2}, r"hops\.1: has the negative rate -1 at g = 2, b = 2"),
        ({-2: "1 / n"}, {"d": 5}, r"hops\.-2: is not finite at n = 0: it divides by 0"),
        ({1: -1}, {}, r"hops\.1: has the negative rate -1$"),
        ({1: math.inf}, {}, r"hops\.1: must be a finite number"),
        ({1: "exp(-100 * g)"}, {"d": 3}, r"has the rate .*e-131 at g = 3\. A rate must be 0, or from"),
        ({1: "b == 1"}, {}, "d: is missing"),
        ({1: "g"}, {"d": 0}, "d: must be between 1 and 500"),
        ({1: "g"}, {"d": 501}, "d: must be between 1 and 500"),
        (
            {1: "g * b * n"},
            {"d": 60},
            "d: is too large for these rates: their table would have 226,981 entries",
        ),
        ({0: 1}, {}, r"hops\.0: must be the length of a hop"),
        ({1.5: 1}, {}, "must be the length of a hop"),
        ({101: 1}, {}, "must be the length of a hop"),
        ({True: 1}, {}, "must be the length of a hop"),
        ({"I": 1}, {}, "is neither a length nor a parameter. Give I a value"),
        ({"g": 1}, {"d": 2}, "is neither a length nor a parameter"),
        ({"I": 1}, {"I": 0.5}, "I: must be the length of a hop"),
        ({1: 1, "+1": 2}, {}, "is listed twice"),
        ({}, {}, "hops: must map 1 to 16 lengths to rates"),
        ([1, 2], {}, "hops: must map"),
        ({1: "p"}, {}, "uses the unknown name 'p'"),
        ({1: 1}, {"p": 2}, "does not use the parameter 'p'"),
        ({1: "n"}, {"d": 2, "n": 1}, "n: cannot name a parameter"),
        ({1: "b == 1 or 2"}, {"d": 2}, "Did you mean `b == 1 or b == 2`"),
        ({1: "n and g > 2"}, {"d": 3}, "where a condition belongs"),
        ({1: lambda g: 1}, {}, "A rule takes no Python function"),
        ({1: "__import__('os')"}, {}, "which is no function here"),
        ({1: "1 + n"}, {"d": 3, "footprint": 2}, "cannot use n with the footprint 2"),
    ],
)
def test_a_bad_rule_is_refused_with_its_cause(hops, more, message):
    with pytest.raises(ValueError, match=message):
        HopRule(hops, **more)


def test_a_formula_is_evaluated_only_where_its_hop_can_happen():
    """A hop of 2 has g ≥ 3, and a particle with another within d has n ≥ 1."""
    assert HopRule({2: "1 / (g - 2)"}, d=4).table.rates.ravel().tolist() == [0, 0, 1, 1 / 2, 1 / 3]
    assert HopRule({1: "1 / n if g <= d else 1"}, d=4).table.slowest == 1 / 3


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (HopRule({2: 1}), HopRule({"I": "p", -1: 0}, I=2, p=1, d=7)),
        (HopRule({2: 1}), HopRule({2: 1, 1: "1 - 0.7 - 0.3"})),
        (HopRule({1: 1}), HopRule({1: "exp(-E0 * n / d)"}, d=9, E0=0)),
        (HopRule({1: 1.5, -1: 2}), HopRule({"I": 1, 1: 0.5, "−I": 2}, I=1)),
        (HopRule({1: "1 + (g > 4)"}, d=9), HopRule({1: "1 + (n == 0)"}, d=4)),
        (HopRule({1: "min(g, 3)"}, d=9), HopRule({1: "g"}, d=2)),
        (HopRule({3: 2}), HopRule({3: "g"}, d=1)),
    ],
    ids=range(7),
)
def test_two_ways_to_write_a_rule_share_their_saved_work(one, other):
    assert one.identity == other.identity != HopRule({1: 7}).identity


def test_a_rule_is_a_value():
    rule = HopRule({"I": "exp(-E0 * n / d)"}, d=8, I=2, E0=4)
    assert pickle.loads(pickle.dumps(rule)) == rule == eval(repr(rule))
    with pytest.raises(AttributeError):
        rule.footprint = 2


def test_a_ring_must_be_longer_than_the_window():
    with pytest.raises(ValueError, match="L must be above d = 8, not 8"):
        isep.kmc.simulate(HopRule({1: "1 + n"}, d=8), 3, 8, time=1)


def is_a_product_measure(rule, energy, rings):
    """Whether exp(Σ J_g) is stationary on these rings, by the oracle's chain."""
    for N, L in rings:
        states, limit, *_ = oracle.chain(rule, N, L)
        weights = np.exp(energy(np.array(states)).sum(axis=1))
        if not np.allclose(weights @ limit, weights, rtol=1e-9, atol=0):
            return False
    return True


def best_energies(rule, rings):
    """The residual of the best product measure, by least squares on the laws of these rings."""
    rows, logs = [], []
    for N, L in rings:
        states, limit, *_ = oracle.chain(rule, N, L)
        if (limit.diagonal() < 1e-50).any():
            return math.inf
        counts = np.array([np.bincount(state, minlength=20) for state in states])
        first = (limit > 0).argmax(axis=1)
        rows.append(counts - counts[first])
        logs.append(np.log(limit.diagonal() / limit.diagonal()[first]))
    rows, logs = np.concatenate(rows), np.concatenate(logs)
    return np.abs(rows @ np.linalg.lstsq(rows, logs)[0] - logs).max()


RINGS = [(3, 8), (3, 13), (4, 10), (4, 11), (5, 10)]
REVERSIBLE = "exp(0.35 * ((g == 2) - (b == 1)))"
SOLVABLE = {
    "kls": oracle.kls(),
    "kls both ways": oracle.kls(0.3, -0.7, left=0.4),
    "kls with a blocked hop": oracle.kls(1, 0.2),
    "three lengths": oracle.mixed({2: 1, -1: 0.3, 3: 0.01}, 1.5),
    "two and three": oracle.mixed({2: 1, 3: 1}, -1),
    "a very rare hop": oracle.mixed({2: 1, 1: 1e-15}, 1),
    "detailed balance only": oracle.rule(
        {1: f"{REVERSIBLE} * (1 + (g + b == 4))", -1: f"{REVERSIBLE} * (1 + (g + b == 4))"}, 4
    ),
    "constrained": oracle.rule({1: "(b == 1) + (g == 2)", -1: "(b == 1) + (g == 2)"}, 2),
    "an empty window": oracle.rule({1: "1 + (n == 0)"}, 3),
}


@pytest.mark.parametrize("name", SOLVABLE)
def test_the_potential_of_a_solvable_rule_is_stationary_on_rings_of_three_to_five(name):
    rule = SOLVABLE[name].built()
    divisor = math.gcd(*dict(SOLVABLE[name].hops))
    assert rule.solvable and isinstance(rule.potential, isep.Table | isep.Rates)
    assert is_a_product_measure(SOLVABLE[name], lambda g: rule.potential.energy(g, divisor), RINGS)


@pytest.mark.parametrize("p", [1, 1e-3, 1e-15])
@pytest.mark.parametrize("length", [1, 2])
def test_one_rate_that_is_off_by_a_percent_is_noticed_however_rare_its_hop(length, p):
    hops = dict(oracle.mixed({2: 1, 1: p}, 0.5).hops)
    for g in range(length + 1, 7):
        assert not HopRule(hops | {length: f"{hops[length]} * (1 + 0.01 * (g == {g}))"}, d=6).solvable


@pytest.mark.parametrize(("g", "b"), list(itertools.product([2, 3], [1, 2, 3])))
def test_kls_with_one_rate_off_is_judged_as_its_rings_are(g, b):
    """The rate at g = 2 and b ≥ 2 only sets ε, but here b = 2 and b ≥ 3 are told apart."""
    rule = oracle.rule({1: f"({oracle.kls().hops[0][1]}) * (1 + 0.01 * (g == {g} and b == {b}))"}, 2)
    assert not rule.built().solvable and best_energies(rule, RINGS[1:3]) > 1e-4


def test_random_rules_are_judged_as_their_rings_of_three_to_five_are():
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(40):
        hops = {}
        for length in rng.choice([1, -1, 2, -2], rng.integers(1, 3), replace=False):
            terms = (
                f"{rng.choice([0, 0, 0, 1, -1])} * ({each})" for each in (f"g == {abs(length) + 1}", "b == 1")
            )
            hops[length] = f"2 + {' + '.join(terms)}"
        rule = oracle.rule(hops, 3)
        verdicts.append(rule.built().solvable)
        assert verdicts[-1] == (best_energies(rule, [(3, 12), (4, 10), (5, 9)]) < 1e-9), hops
    assert 10 < sum(verdicts) < 30


def test_a_rule_with_a_long_range_or_a_deep_well_is_solved():
    rule = HopRule({3: "exp(-2 * (d - g) / d) if g < d else 1"}, d=150)
    g = np.arange(1, 200)
    np.testing.assert_allclose(
        rule.potential.energy(g, 3), isep.LinearBarrier(2, 150).energy(g, 3), atol=1e-11
    )
    well = oracle.mixed({2: 1, -1: 1}, 60).built().potential
    assert dict(well.J) == {3: pytest.approx(60, rel=1e-14)}
    with pytest.raises(ValueError, match="weights would overflow"):
        _ = HopRule({1: "1e-10 if g < d else 1"}, d=20).solvable


@pytest.mark.parametrize(
    "call",
    [
        lambda rule: isep.waves.simulate(rule, 1, 0, time=1),
        lambda rule: isep.dynamics.simulate(rule, 2, 5, times=[1]),
        lambda rule: isep.open_road.simulate(model=rule, L=5, alpha=1, time=1),
        lambda rule: isep.open_road.exact(rule, L=5, alpha=1),
        lambda rule: isep.open_road.predict(rule, alpha=1),
        lambda rule: isep.calibration.fit(rule, [1], [1]),
        lambda rule: isep.sector.current(rule, [1, 2]),
        lambda rule: isep.theory.peaks(rule),
    ],
)
def test_what_needs_the_isep_refuses_a_rule(call):
    with pytest.raises(ValueError, match=r"^\w+\.\w+ needs the I-SEP, and takes no hop rule"):
        call(HopRule({1: 1}))
