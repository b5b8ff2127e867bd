"""Fits without a closed form, on exact currents with made-up noise."""

from collections import Counter

import numpy as np
import pytest

import isep
from isep.fitting import extrapolation
from tests import rule_oracle as oracle

SIZES = [[20, 40, 80], [100, 200, 400], [20, 40, 80, 160, 320], [40, 60, 100, 200], [20, 60, 200, 600]]


def fitted(L, currents, noise, rng):
    L = np.array(L, float)
    error = noise * (L[0] / L) ** 0.25
    return extrapolation.fit(L, currents + error * rng.standard_normal(len(L)), error)


@pytest.mark.parametrize(
    ("p", "status"), [(1, "ok"), (2, "ok"), (0.5, "pre_asymptotic"), (1.5, "pre_asymptotic")]
)
def test_a_power_law(p, status):
    L = np.array([50, 100, 200, 400])
    fit = fitted(L, 0.25 + 0.01 * (50 / L) ** p, 1e-6, np.random.default_rng(1))
    assert fit.status == status and abs(fit.exponent.value - p) <= 4 * fit.exponent.error < 0.02
    assert (
        abs(fit.offset.value - 0.25) < 4 * fit.offset.error if status == "ok" else np.isnan(fit.offset.value)
    )


@pytest.mark.parametrize(
    ("currents", "status"),
    [([0, 0, 0], "below_noise"), ([1, 2, 3], "pre_asymptotic"), ([1, 2, 1], "pre_asymptotic")],
    ids=["flat", "still growing", "turning"],
)
def test_sizes_that_fix_no_exponent(currents, status):
    fit = fitted([50, 100, 200], 0.25 + 0.01 * np.array(currents), 1e-5, np.random.default_rng(1))
    assert fit.status == status and np.isnan(fit.exponent.value)


@pytest.mark.parametrize("rules", [40, pytest.param(2000, marks=pytest.mark.long)])
def test_a_survey(rules):
    """The exact rings and their limit come from routes that the fit has no part in."""
    rng, statuses, misses = np.random.default_rng(2), Counter(), {"limit": [], "c1": []}
    for _ in range(rules):
        kls = oracle.kls(round(rng.uniform(-1, 1), 2), round(rng.uniform(-0.9, 0.9), 2))
        mixed = oracle.mixed(
            {int(rng.integers(2, 4)): 1, 1: rng.choice([0, 0.1, 1])}, round(rng.uniform(-3, 3), 2)
        )
        rule, L = (kls, mixed)[rng.integers(2)].built(), SIZES[rng.integers(len(SIZES))]
        for rho in rng.choice(np.arange(1, 10), 2, replace=False) / 10:
            currents = np.array([isep.canonical.current(rule, round(rho * size), size) for size in L])
            limit, c1 = isep.theory.current(rule, rho), isep.theory.c1(rule, rho)
            for noise in limit * 10 ** rng.uniform(-5, -2, 5):
                fit = fitted(L, currents, noise, rng)
                statuses[fit.status] += 1
                if fit.status != "pre_asymptotic":
                    misses["limit"].append(abs(fit.offset.value - limit) / fit.offset.error)
                    misses["c1"].append(abs(fit.c1.value - c1) / fit.c1.error)
    print(
        statuses,
        {name: (int((np.array(z) > 4).sum()), np.median(z), max(z)) for name, z in misses.items()},
    )
    assert statuses["ok"] > statuses.total() / 3
    assert all(np.mean(np.array(z) > 4) <= 1e-3 for z in misses.values())
