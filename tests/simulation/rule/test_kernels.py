"""The kernels of hop rules, against the master equation and against their plain twin."""

import importlib
import math

import numpy as np
import pytest
from scipy import linalg, stats

import isep
from isep.simulation.kernels.rule_state import RuleRings
from isep.simulation.rule.pacing import Pacer
from tests import rule_oracle as oracle

FAST = ("lanes", "sequential", "rejection_free")
RULES = {
    "kls": oracle.kls(),
    "one length": oracle.mixed({2: 1}, 1),
    "two lengths": oracle.mixed({2: 1, 1: 0.3}, 1),
    "leftwards": oracle.rule({-1: "g + 2 * (b == 1)"}, 3),
    "four lengths": oracle.rule({1: "g / b", 3: "b", -1: "0.5 * (b > 1)", -2: "g"}, 4),
    "a large table": oracle.rule({1: "g / b", -1: "1 + (g + b) % 3"}, 8),
    "window": oracle.by_density(4, 4),
    "window, two sites": oracle.rule({2: "(1 + n) / g"}, 5),
    "window, three sites": oracle.by_density(-3, 7, {3: 1}),
    "window, both ways": oracle.rule({1: "exp(-n)", 2: "0.2 * b", -1: "n / g", -3: "1 + n"}, 4),
    "window round the ring": oracle.rule({2: "1 + n * n", -2: "9 - n"}, 10),
}
CASES = [(name, kernel) for name in RULES for kernel in FAST if kernel != "lanes" or "window" not in name]


def evolved(rule, headways, duration, kernel, count):
    table, keys = (
        rule.built().table,
        np.random.default_rng(1).integers(2**63, size=(count, 2), dtype=np.uint64),
    )
    rings, pacer = (
        RuleRings.new([headways] * count, keys, len(table.lengths)),
        Pacer(table, len(headways), kernel),
    )
    pacer.begin(duration)
    while not pacer.is_done:
        pacer.advance(rings)
    return rings


@pytest.mark.parametrize(("name", "kernel"), [*CASES, *((name, "direct") for name in RULES)])
def test_a_dissolving_jam_follows_the_master_equation(name, kernel):
    rule, count, duration = RULES[name], 3000 if kernel == "direct" else 40_000, 1.5
    states, _, flows, rates = oracle.chain(rule, 4, 11)
    size, first = len(states), states.index((1, 1, 1, 8))
    # The further columns integrate the rates of the hops over time.
    grown = np.block(
        [[rates - np.diag(rates.sum(axis=1)), flows], [np.zeros((flows.shape[1], size + flows.shape[1]))]]
    )
    chances, hops = np.split(linalg.expm(grown * duration)[first], [size])

    rings = evolved(rule, (1, 1, 1, 8), duration, kernel, count)
    number = {state: k for k, state in enumerate(states)}
    seen = np.bincount([number[tuple(each)] for each in rings.headways.tolist()], minlength=size)
    common = chances * count > 10
    assert not seen[chances < 1e-14].any()
    expected = np.append(chances[common], 1e-12 + max(0, 1 - chances[common].sum())) * count
    misfit = ((np.append(seen[common], seen[~common].sum()) - expected) ** 2 / expected).sum()
    assert stats.chi2.sf(misfit, common.sum()) > 1e-4
    assert (abs(rings.hops.mean(axis=0) - hops) < 4 * rings.hops.std(axis=0) / math.sqrt(count)).all()


@pytest.mark.parametrize(("name", "kernel"), CASES)
def test_against_the_twin_on_a_ring_of_many_particles(name, kernel):
    rule = (
        RULES[name] if name != "window round the ring" else oracle.rule({2: "1 + n", -2: "exp(-n / 5)"}, 30)
    )
    start, duration = (*[1] * 19, 40, *[2] * 20), 150 / rule.built().table.fastest
    fast, plain = (
        evolved(rule, start, duration, each, count) for each, count in ((kernel, 1000), ("direct", 250))
    )
    for measure in (
        lambda rings: rings.hops,
        lambda rings: np.log(rings.headways).sum(axis=1, keepdims=True),
    ):
        assert (abs(stats.ttest_ind(measure(fast), measure(plain), equal_var=False).statistic) < 4).all()
    assert (fast.headways.sum(axis=1) == sum(start)).all() and fast.headways.min() >= 1


def test_a_very_rare_hop_is_not_lost():
    """A lone particle makes Poisson numbers of both hops."""
    rings = evolved(oracle.rule({1: "1e6 * (g < 5)", -1: 1e-6, 2: 1e-9}, 5), (50,), 1e9, "auto", 500)
    left, right, far = rings.hops.sum(axis=0)
    assert right == 0 and abs(left - 5e5) < 4 * math.sqrt(5e5) and abs(far - 500) < 4 * math.sqrt(500)


@pytest.mark.parametrize(
    ("rule", "N", "kernel"),
    [
        (oracle.kls(), 30, "lanes"),
        (oracle.kls(), 2, "sequential"),
        (oracle.kls(), 99, "rejection_free"),
        (oracle.by_density(4, 4), 30, "sequential"),
        (oracle.by_density(4, 4), 90, "rejection_free"),
        (oracle.rule({2: 1, 1: 1e-6}), 30, "sequential"),
        (oracle.rule({1: "1e6 if g == 2 and b == 1 else 1"}, 2), 30, "rejection_free"),
    ],
    ids=range(7),
)
def test_the_kernel_follows_the_hops(rule, N, kernel):
    assert isep.kmc.simulate(rule.built(), N, 100, time=1000, warmup=10, replicas=16).kernel == kernel


@pytest.mark.parametrize(
    ("model", "kernel", "message"),
    [
        (oracle.by_density(4, 4).built(), "lanes", "needs rates in g and b only"),
        (isep.HopRule({1: 1, 2: 1e-9}), "sequential", "the factor is 1e\\+09"),
        (isep.HopRule({1: 1}), "relay", "must be one of .* for a hop rule"),
        (isep.Model(1), "sequential", "kernel must be one of"),
    ],
    ids=range(4),
)
def test_a_kernel_that_does_not_suit_is_refused(model, kernel, message):
    with pytest.raises(ValueError, match=message):
        isep.kmc.simulate(model, 5, 20, time=1, kernel=kernel)


@pytest.mark.parametrize("kernel", FAST)
def test_every_rule_has_the_same_types_so_none_compiles_anew(kernel):
    import numba

    module = importlib.import_module(f"isep.simulation.kernels.rule.{kernel}")
    tables = [module.prepare(RULES[name].built().table) for name, each in CASES if each == kernel]
    assert len(set(map(numba.typeof, tables))) == 1
    assert isinstance(module.advance, isep.numerics.jit.Kernel)
