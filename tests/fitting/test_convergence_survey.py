"""Fits of exact rings over many potentials: no `ok` fit is wrong, and no good fit is refused."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
from scipy import optimize

from isep.fitting import convergence
from tests.fitting.test_convergence import stores_of

RANGE = 30
SIZES = [
    [20, 40, 80, 160, 320, 640],
    [40, 80, 160, 320],
    [100, 200, 400],
    [60, 100, 140, 200, 300, 500, 800],
    [47, 100, 211, 430, 999],
    [1000, 10_000, 100_000],
]


def random_potential(rng, jump):
    """Its config, and J_g for g = 1 … RANGE, of which those up to the jump do not count."""
    g, depth = np.arange(1, RANGE + 1), round(float(rng.choice([0.5, 2, 5]) * rng.uniform(-1, 1)), 2)
    width, centre = round(rng.uniform(1, 6), 1), jump + int(rng.integers(1, 6))
    if rng.random() < 0.2:
        table = {int(each): round(depth * rng.uniform(-1, 1), 2) for each in jump + rng.integers(1, 8, 3)}
        return {"kind": "table", "J": table}, np.array([table.get(each, 0.0) for each in g])
    text, energies = [
        (f"{depth} * exp(-g / {width})", depth * np.exp(-g / width)),
        (f"{depth} * exp(-(g - {centre})^2 / {width})", depth * np.exp(-((g - centre) ** 2) / width)),
        (f"{depth} * {centre} / g", depth * centre / g),
        (f"{depth} * (g <= {centre})", depth * (g <= centre)),
    ][rng.integers(4)]
    return {"kind": "formula", "J": text, "d": RANGE}, energies


def limit_and_c1(energies, jump, rho):
    """By plain sums over the headways."""
    g = np.arange(1, 200 / rho + 2000)
    logs = np.where(g > jump, np.pad(energies, (0, len(g) - RANGE)), 0.0)

    def law(tilt):
        weights = np.exp(logs - tilt * g)
        return weights / weights.sum()

    tilt = optimize.brentq(lambda tilt: law(tilt) @ g - 1 / rho, 1e-6, 20, xtol=1e-300, rtol=1e-15)
    variance, third = (law(tilt) @ (g - 1 / rho) ** order for order in (2, 3))
    z = math.exp(-tilt * jump)
    return rho * jump * z, jump**2 * z * (third / variance - jump) / (2 * variance)


class Outcome(NamedTuple):
    is_ok: bool
    is_clear: bool
    """Whether c1/L gives the deviations of the three largest rings within 10%, so that a fit must succeed."""
    misses: tuple[float, float]
    """Of c1 and of the limit, in their errors."""
    share: float
    """The larger of these misses, as a share of the largest ring's deviation."""
    is_widened: bool
    """Whether the closed form showed an error to be too small, and took its place."""
    case: tuple


def outcomes(seed, studies):
    rng = np.random.default_rng(seed)
    for _ in range(studies):
        jump, sizes = int(rng.integers(1, 5)), SIZES[rng.integers(len(SIZES))]
        potential, energies = random_potential(rng, jump)
        densities = sorted(Fraction(int(each), 20) for each in rng.choice(np.arange(1, 20), 8, replace=False))
        study = {"I": jump, "rho": list(map(str, densities)), "potentials": {"p": potential}}
        stores = stores_of(study | {"max_headway": 1, "canonical": {"L": sizes}})
        fits, rings = convergence.dataset(stores).squeeze(), stores["canonical"].squeeze()
        for k, rho in enumerate(densities):
            fit = {name: variable.values[k] for name, variable in fits.items()}
            limit, c1 = limit_and_c1(energies, jump, float(rho))
            L, N, current = sizes[-3:], rings.N.values[k, -3:], rings.current.values[k, -3:]
            limits = [limit_and_c1(energies, jump, each)[0] if 0 < each < 1 else np.nan for each in N / L]
            deviation = current - limits
            c1_miss, limit_miss = abs(fit["c1"] - c1), abs(fit["current_extrapolated"] - limit)
            # The sums above hold 14 digits.
            errors = fit["c1_error"] + 1e-13, fit["current_extrapolated_error"] + 1e-14 * limit
            yield Outcome(
                fit["status"] == "ok",
                bool((abs(deviation * L - c1) < 0.1 * abs(c1)).all()),
                (c1_miss / errors[0], limit_miss / errors[1]),
                max(c1_miss / L[-1], limit_miss) / abs(deviation[-1]),
                math.isclose(c1_miss, errors[0], rel_tol=1e-3)
                or math.isclose(limit_miss, errors[1], rel_tol=1e-3),
                (potential, jump, str(rho), sizes),
            )


@pytest.mark.parametrize("studies", [20, pytest.param(1500, marks=pytest.mark.long)])
def test_a_survey(studies):
    found = list(outcomes(1, studies))
    ok, clear = [each for each in found if each.is_ok], [each for each in found if each.is_clear]
    misses = np.array([each.misses for each in ok])
    widened = sum(each.is_widened for each in ok)
    print(f"{len(found):,} fits, {len(ok):,} ok, {len(clear):,} clear, {widened} widened")
    print(f"within one error: {(misses <= 1).mean(axis=0)}; the worst: {misses.max(axis=0)}")
    assert len(clear) > len(found) / 2
    assert [each.case for each in clear if not each.is_ok] == []
    assert [each.case for each in ok if max(each.misses) > 4 or each.share > 1] == []
    assert widened < 0.02 * len(ok)  # or the errors would hold only thanks to the closed form
