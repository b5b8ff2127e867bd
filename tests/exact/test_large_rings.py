"""Large rings beside deep wells, where the plain Fourier sum gives way to `few_tails` or `lattice`."""

import itertools
import math
import random

import mpmath
import numpy as np
import pytest
from scipy.special import gammaln

import isep
from isep.exact import canonical, sector
from isep.numerics import few_tails, lattice
from isep.numerics.wide import Wide
from tests.exact.test_deep_wells import check_ring, deep_model, seeds

ROUTES = pytest.mark.parametrize("route", [few_tails, lattice], ids=["few_tails", "lattice"])


@pytest.fixture
def answered(monkeypatch):
    """The set of those two routes that have given a result."""
    routes = set()
    for route in (few_tails, lattice):

        def ratios(*task, route=route, original=route.ratios):
            result = original(*task)
            if result:
                routes.add(route)
            return result

        monkeypatch.setattr(route, "ratios", ratios)
    return routes


def ring_for(route, answered, seed, most_holes):
    """The first of some random rings that takes `route`."""
    rng = random.Random(seed)
    for _ in range(2000):
        model, holes = deep_model(rng.getrandbits(32)), rng.randint(501, most_holes)
        N = max(17, round(holes / rng.choice([0.5, 1, 2, 3, 4, 5, 7, 12, 30])) + rng.randint(-1, 1))
        answered.clear()
        canonical.current(model, N, N + holes)
        if route in answered:
            return model, N, N + holes
    pytest.fail("no ring takes this route")


@ROUTES
@seeds(8)
def test_against_the_untilted_convolution(route, answered, seed):
    model, N, L = ring_for(route, answered, seed, most_holes=900)
    w = Wide.exp(model.potential.energy(np.arange(1, L - N + 2), model.jump))
    rest = w.convolution_power(N - 1)
    full = rest.convolve(w)
    current = model.drive * N * model.jump / L * float((full[-1 - model.jump] / full[-1]).floats())
    assert canonical.current(model, N, L) == pytest.approx(current, rel=1e-11, abs=1e-130)
    law = np.pad((w * rest[::-1] / full[-1]).floats(), (0, 5))
    for size in (12, len(law)):
        assert canonical.headway_pmf(model, N, L, size) == pytest.approx(law[:size], rel=1e-11, abs=1e-14)


@pytest.mark.long
@ROUTES
@pytest.mark.parametrize("seed", range(1000, 1006))
def test_against_many_digits(route, answered, seed):
    with mpmath.workdps(30):
        check_ring(*ring_for(route, answered, seed, most_holes=520))


def contact_sum(J, jump, N, holes):
    """[x^holes] of (1/(1 − x) + (e^J − 1) x^I)^N, by the binomial theorem. All terms are positive."""
    m = np.arange(max(1, N - holes // jump), N + 1)
    left = holes - jump * (N - m)
    logs = gammaln(left + m) - gammaln(left + 1) - gammaln(m) - gammaln(m + 1) - gammaln(N - m + 1)
    logs -= m * math.log(math.expm1(J))
    matters, extra = logs > logs.max() - 60, mpmath.expm1(J)
    return extra**N * (holes == jump * N) + mpmath.fsum(
        mpmath.binomial(N, m) * extra ** (N - m) * mpmath.binomial(left + m - 1, m - 1)
        for m, left in zip(m[matters].tolist(), left[matters].tolist(), strict=True)
    )


def check_contact(J, jump, N, L):
    model, holes = isep.Model(jump, isep.Contact(J)), L - N
    with mpmath.workdps(40):
        total = contact_sum(J, jump, N, holes)
        current = float(N * jump * contact_sum(J, jump, N, holes - jump) / total / L)
        law = [
            float(mpmath.exp(J * (k == jump)) * contact_sum(J, jump, N - 1, holes - k) / total)
            for k in range(6)
        ]
    assert canonical.current(model, N, L) == pytest.approx(current, rel=1e-11, abs=1e-130)
    assert canonical.headway_pmf(model, N, L, 6) == pytest.approx(law, rel=1e-11, abs=1e-14)
    return current


@pytest.mark.parametrize(("L", "rho"), list(itertools.product([10**4, 10**6], [0.2, 0.3])))
def test_a_few_long_gaps_take_the_spare_holes(answered, L, rho):
    check_contact(25, 2, round(rho * L), L)
    assert answered == {few_tails}


@pytest.mark.parametrize(("J", "jump", "N", "L"), [(100, 3, 300_000, 10**6), (200, 4, 20_001, 10**5 + 2)])
def test_a_length_that_the_lattice_does_not_fit(answered, J, jump, N, L):
    check_contact(J, jump, N, L)
    assert answered == {lattice}


@seeds(10)
def test_contact_wells_on_up_to_a_million_sites(seed):
    rng = random.Random(seed)
    jump, N = rng.randint(1, 4), round(10 ** rng.uniform(3, 5.3))
    L = round(N * (jump + 1) * rng.choice([0.7, 1, 1, 1.001, 1.5])) + rng.randint(-3, 3)
    check_contact(rng.choice([15, 20, 25, 40, 100, 200]), jump, N, L)


def antal_schutz_sum(q, jump, N, holes):
    """[x^holes] of (1 + … + x^(I−1) + (1/q − 1) x^I)^N / (1 − x^I)^N, in powers of a tiny Nq."""
    total, short = 0, [1]
    for strays in range(12):
        ways = mpmath.binomial(N, strays) * (1 / mpmath.mpf(q) - 1) ** (N - strays)
        for k, count in enumerate(short):
            steps, rest = divmod(holes - jump * (N - strays) - k, jump)
            if not rest:
                total += ways * int(count) * mpmath.binomial(steps + N - 1, steps)
        short = np.convolve(short, [1] * jump)
    return total


@pytest.mark.parametrize(("N", "L"), [(166_666, 10**6 + 1), (16_666_666, 10**8 + 1)])
def test_a_lattice_without_end(answered, N, L):
    with mpmath.workdps(40):
        ratio = antal_schutz_sum(4e-18, 4, N, L - N - 4) / antal_schutz_sum(4e-18, 4, N, L - N)
    current = canonical.current(isep.Model(4, isep.AntalSchutz(4e-18)), N, L)
    assert current == pytest.approx(float(4 * N * ratio / L), rel=1e-11, abs=0)
    assert answered == {lattice}


def test_the_only_sector_of_single_steps_is_the_whole_ensemble(answered):
    expected = check_contact(25, 1, 1000, 5000)
    answered.clear()
    assert sector.current(isep.Model(1, isep.Contact(25)), [5] * 1000) == pytest.approx(expected, rel=1e-11)
    assert answered == {few_tails}


@pytest.mark.parametrize("potential", [isep.Contact(0.5), isep.Contact(-25), isep.Gaussian(2, 0.5, 5, 16)])
def test_ordinary_rings_keep_their_route(answered, potential):
    for N, L in itertools.product([17, 30, 300, 1000], [2000, 10**4, 10**6]):
        canonical.current(isep.Model(2, potential), N, L)
    assert not answered
