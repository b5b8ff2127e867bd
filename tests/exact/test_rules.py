"""Exact results for hop rules, against reference values, the I-SEP and an independent chain."""

import csv
import itertools
import json
import math

import numpy as np
import pytest

import isep
from isep import HopRule, canonical, theory
from tests import rule_oracle as oracle
from tests.harness import DATA
from tests.model.test_hop_rule import SOLVABLE

REFERENCE = {row["name"]: row for row in csv.DictReader((DATA / "rules.csv").read_text().splitlines())}


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_rules(name):
    row = REFERENCE[name]
    rule = HopRule(json.loads(row["hops"]), d=row["d"])
    assert str(rule.solvable) == row["solvable"]
    found = isep.generator.check(rule, int(row["N"]), int(row["L"]))
    assert found.current.item() == pytest.approx(float(row["ring_current"]), abs=1e-10)
    if rule.solvable:
        expected = [float(row[f"current_at_{rho}"]) for rho in (0.3, 0.5)]
        assert theory.current(rule, [0.3, 0.5]) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("footprint", [1, 3])
@pytest.mark.parametrize(
    ("jump", "potential", "u", "d"),
    [
        (2, isep.Contact(0.5), "exp(0.5 * ((g == 5) - (g == 3)))", 5),
        (1, isep.Contact(25), "exp(25 * ((g == 3) - (g == 2)))", 3),
        (3, isep.LinearBarrier(2, 12), "exp(-2 * (d - g) / d) if g < d else 1", 12),
    ],
    ids=["contact", "deep", "barrier"],
)
def test_an_isep_typed_as_a_rule_gives_the_numbers_of_its_model(jump, potential, u, d, footprint):
    rule = HopRule({"I": f"1.5 * ({u})", "-I": f"0.25 * ({u})"}, d=d, I=jump, footprint=footprint)
    model, rho = (
        isep.Model(jump, potential, 1.5, 0.25, footprint),
        np.array([0, 1e-6, 0.3, 0.6, 0.999999, 1]) / footprint,
    )
    for name in ("current", "c1", "current_mean_field", "chemical_potential", "headway_pmf", "headway_tail"):
        function = getattr(theory, name)
        np.testing.assert_allclose(function(rule, rho), function(model, rho), rtol=1e-9, err_msg=name)
    for N, L in [(0, 5), (1, 9), (2, 11), (3, 9), (30, 200), (10**6, 4 * 10**6)]:
        assert canonical.current(rule, N, L) == pytest.approx(
            canonical.current(model, N, L), rel=1e-11, abs=0
        )
    np.testing.assert_array_equal(
        canonical.sample(rule, 20, 90, seed=1), canonical.sample(model, 20, 90, seed=1)
    )


@pytest.mark.parametrize("name", SOLVABLE)
def test_finite_rings_against_the_chain(name):
    rule = SOLVABLE[name].built()
    known = SOLVABLE[name]._replace(energies=tuple(rule.potential.energy(np.arange(1, 20), 1)))
    for N, L in [(1, 5), (2, 4), (2, 9), (3, 4), (3, 8), (4, 10), (7, 9)]:
        exact = oracle.small_ring(known, N, L, "gibbs")
        assert canonical.current(rule, N, L) == pytest.approx(exact["current"], rel=1e-10, abs=1e-14)
        assert canonical.headway_pmf(rule, N, L, L) == pytest.approx(exact["headway_pmf"], abs=1e-12)


@pytest.mark.parametrize(
    "rule", [oracle.kls(), oracle.kls(-0.4, -0.8, 0.3), oracle.mixed({2: 1, -1: 0.2}, 1)], ids=range(3)
)
@pytest.mark.parametrize("rho", [0.2, 0.7])
def test_the_limit_and_c1_are_those_that_long_rings_approach(rule, rho):
    sizes = np.array([200, 300, 400, 500, 600])
    currents = [oracle.large_ring(rule, round(rho * L), int(L))["current"] for L in sizes]
    c1, limit = np.polyfit(1 / sizes, currents, 4)[-2:]
    assert theory.current(rule.built(), rho) == pytest.approx(limit, rel=1e-8)
    assert theory.c1(rule.built(), rho) == pytest.approx(c1, rel=1e-4)
    assert canonical.current(rule.built(), round(rho * 600), 600) == pytest.approx(currents[-1], rel=1e-11)


def test_rare_hops_of_one_site_end_the_sectors():
    assert theory.current(HopRule({2: 1, 1: 0.01}), 0.5) == pytest.approx(0.5 * (2 / 4 + 0.01 / 2), rel=1e-14)


def test_an_unsolvable_rule_has_no_exact_numbers():
    rule = oracle.FACILITATED.built()
    for call in (theory.current, theory.c1, theory.headway_pmf):
        with pytest.raises(isep.NotSolvable, match="is not solvable"):
            call(rule, 0.0)
    for call in (canonical.current, canonical.sample):
        with pytest.raises(isep.IsepError, match="is not solvable"):
            call(rule, 0, 5)
    assert rule.potential is None


@pytest.mark.parametrize(("jump", "d"), [(1, 4), (2, 8), (1, 50), (3, 3)])
def test_the_mean_field_of_the_rule_by_density(jump, d):
    rho = np.array([0, 0.3, 0.9, 1])
    expected = rho * jump * (1 - rho) ** jump * (1 - rho + rho * math.exp(-4 / d)) ** (d - jump)
    found = theory.current_mean_field(oracle.by_density(4, d, {jump: 1}).built(), rho)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_the_mean_field_of_a_rule_in_everything_by_listing_the_sites():
    rule, rho, total = oracle.rule({1: "g + b * n", -2: "1 + n * g"}, 3), 0.35, 0.0
    for sites in itertools.product([0, 1], repeat=8):
        right, left = sites[:4], sites[4:]
        places = [0, *(k for k, each in enumerate((*right, 1, 1, *left[::-1]), 1) if each), 11]
        chance = rho ** sum(sites) * (1 - rho) ** (8 - sum(sites))
        total += chance * sum(k * oracle.rate(rule, k, np.diff(places), 0) for k in (1, -2))
    assert theory.current_mean_field(rule.built(), rho) == pytest.approx(rho * total, rel=1e-13)


SPLIT = oracle.rule({1: "(g == 2) + 2 * (b == 1)", -2: "0.5 * (b == 2)"}, 2)
HARD = {
    "transient": (oracle.FACILITATED, 6, 10),
    "frozen": (oracle.FACILITATED, 4, 10),
    "sectors": (oracle.by_density(3, 5, {2: 1, -2: 0.3}), 4, 11),
    "blocked": (oracle.rule({2: "b > 1", -1: "g == 2 and b == 1"}, 2), 4, 9),
    "rare": (oracle.mixed_naively(1e-14, 2), 4, 10),
    "split": (SPLIT, 3, 10),
    "one particle": (oracle.by_density(3, 5, {2: 1}), 1, 6),
}


@pytest.mark.parametrize("name", HARD)
def test_the_generator_against_the_chain(name):
    rule, N, L = HARD[name]
    found = isep.generator.check(rule.built(), N, L)
    assert found.current.item() == pytest.approx(
        oracle.small_ring(rule, N, L)["current"], rel=1e-10, abs=1e-15
    )
    assert found.class_weight.sum() == pytest.approx(1)
    assert found.class_size.sum() + found.transient_states == found.states == math.comb(L, N)
    recurrent = oracle.chain(rule, N, L).limit.diagonal() > 1e-50
    assert found.transient_states == (~recurrent).sum() * L // N


def test_a_start_that_may_freeze_or_not():
    """Of three particles, a train of two or three runs for ever, and lone ones never move."""
    rule = oracle.rule({1: "b == 1 or g == 2"}, 2)
    found = isep.generator.check(rule.built(), 3, 12)
    assert found.current.item() == pytest.approx(oracle.small_ring(rule, 3, 12)["current"], rel=1e-12)
    assert 0 < found.class_weight.where(found.class_current == 0).sum() < 1


def test_the_classes_of_an_isep_and_a_footprint():
    model = isep.Model(2, isep.Contact(0.5), footprint=2)
    as_rule = isep.generator.check(oracle.mixed({2: 1}, 0.5).built(footprint=2), 4, 16)
    as_model = isep.generator.check(model, 4, 16)
    for name in ("states", "classes", "class_size", "class_current"):
        np.testing.assert_allclose(as_rule[name], as_model[name], rtol=1e-12)
    np.testing.assert_allclose(as_rule.class_weight, as_rule.class_size / as_rule.states)


@pytest.mark.parametrize(
    ("hops", "N"), [({1: 1}, 0), ({1: 1}, 6), ({1: 0}, 3)], ids=["empty", "full", "no hop"]
)
def test_a_ring_on_which_nothing_moves(hops, N):
    rule = HopRule(hops)
    assert isep.generator.check(rule, N, 6).current == canonical.current(rule, N, 6) == 0
    run = isep.kmc.simulate(rule, N, 6, time=1)
    assert (run.status, run.current, run.current_stderr, run.current_exact) == ("frozen", 0, 0, 0)
    assert (isep.kmc.trajectory(rule, N, 6, time=1, frames=2).occupation.std("t") == 0).all()
