"""Every exact route against many digits, over random potentials up to the limits of the config."""

import math
import random
from collections import Counter
from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
import pytest
from scipy import sparse

import isep
from isep.errors import SolverError
from isep.exact import canonical, generator, sampler, sector, theory
from isep.methods.generator import SmallRing
from isep.numerics.stationary import stationary_distribution
from tests import oracle


def seeds(count):
    more = [pytest.param(seed, marks=pytest.mark.long) for seed in range(count, 10 * count)]
    return pytest.mark.parametrize("seed", [*range(count), *more])


def deep_model(seed):
    rng = random.Random(seed)
    jump, depth = rng.randint(1, 4), rng.choice([3, 16, 40, 100, 200])

    def energy():
        return rng.choice([-depth, depth, round(rng.uniform(-depth, depth), 1)])

    places = rng.sample(range(jump + 1, jump + 7), 3)
    while True:
        potential = rng.choice(
            [
                isep.Contact(energy()),
                isep.Table({g: energy() for g in places}),
                isep.Gaussian(energy(), rng.choice([0.1, 0.5, 2]), rng.choice([5, 5.5, 6]), 12),
                isep.Rates({g: math.exp(energy() * rng.choice([1, 1.9])) for g in places}),
                isep.AntalSchutz(math.exp(0.999 * energy())),
                isep.LinearBarrier(energy(), rng.randint(2, 8)),
            ]
        )
        try:
            return isep.Model(jump, potential, *rng.choice([(1, 0), (1, 0.5), (1, 1 + 2**-30)]))
        except ValueError:  # its energies add up to more than 200
            continue


def weights(model, count):
    """w(1) … w(count)."""
    return [mpmath.exp(each) for each in model.potential.energy(np.arange(1, count + 1), model.jump)]


def repeating_sums(model, tilt):
    """Σ g^k w(g) exp(−λg) for k = 0 … 3. Beyond g = 24 the weights repeat with the period I."""
    jump, z = model.jump, mpmath.exp(-tilt)
    y = z**jump
    of_steps = [
        1 / (1 - y),
        y / (1 - y) ** 2,
        y * (1 + y) / (1 - y) ** 3,
        y * (1 + 4 * y + y * y) / (1 - y) ** 4,
    ]
    terms = [(g, w * z**g) for g, w in enumerate(cached_weights(model), start=1)]
    return [
        sum(w * g**k for g, w in terms[:24])
        + sum(
            w * math.comb(k, j) * g ** (k - j) * jump**j * of_steps[j]
            for g, w in terms[24:]
            for j in range(k + 1)
        )
        for k in range(4)
    ]


@cache
def cached_weights(model):
    return weights(model, 24 + model.jump)


def power_law_sums(model, tilt):
    """The same sums from the polylogarithm's expansion at 1, or term by term."""
    b, head = mpmath.mpf(model.potential.b) + mpmath.mpf("1e-70"), range(1, model.jump + 1)  # off the poles

    def polylog(s):
        if tilt > 0.5:
            return sum(mpmath.exp(-tilt * g) / g**s for g in range(1, 200))
        regular = (zeta(s - n) * (-tilt) ** n / math.factorial(n) for n in range(45))
        return mpmath.gamma(1 - s) * tilt ** (s - 1) + sum(regular)

    return [polylog(b - k) + sum((1 - g**-b) * g**k * mpmath.exp(-tilt * g) for g in head) for k in range(4)]


zeta = cache(mpmath.zeta)


def central(sums):
    m1, m2, m3 = (each / sums[0] for each in sums[1:])
    return m1, m2 - m1**2, m3 - 3 * m1 * m2 + 2 * m1**3


def check_limit(model, rho, sums_at):
    """Newton's method on log λ, from the computed value as a first guess. The root is unique."""
    jump, density, x = model.jump, mpmath.mpf(rho.numerator) / rho.denominator, float(rho)
    tilt = mpmath.mpf(max(float(theory.chemical_potential(model, x)), 1e-300))
    for _ in range(60):
        sums = sums_at(model, tilt)
        mean, variance, third = central(sums)
        step = mpmath.log(mean * density) * mean / (variance * tilt)
        if abs(step) < 1e-40:
            break
        tilt *= mpmath.exp(step)
    assert abs(step) < 1e-40
    speed = jump * model.drive * mpmath.exp(-jump * tilt)
    c1 = jump * speed * (third / variance - jump) / (2 * variance)
    c1_scale = abs(jump**2 * speed / variance) * min(1, variance)
    law = [w * mpmath.exp(-tilt * g) / sums[0] for g, w in enumerate(weights(model, 8), start=1)]
    moments = theory.headway_moments(model, x)
    # What changes sign is judged against the size of its terms.
    for name, computed, expected, scale in [
        ("tilt", theory.chemical_potential(model, x), tilt, 0),
        ("current", theory.current(model, x), density * speed, 0),
        ("slope", theory.slope(model, x), speed * (1 - jump / (density * variance)), speed),
        ("c1", theory.c1(model, x), c1, c1_scale),
        (
            "curvature",
            theory.curvature(model, x),
            -2 * c1 / density**3 / variance,
            c1_scale / density**3 / variance,
        ),
        ("mean", moments.mean, mean, 0),
        ("variance", moments.variance, variance, 0),
        ("third", moments.third_central, third, min(variance**1.5, 1e300)),
        ("tail", theory.headway_tail(model, x, 2), 1 - sum(law[:2]), 1e-50),
        *(("pmf", p, q, 0) for p, q in zip(theory.headway_pmf(model, x, 8), law, strict=True)),
    ]:
        floor = max(1e-12 * abs(float(scale)), 1e-130)
        assert computed == pytest.approx(float(expected), rel=1e-10, abs=floor), (name, model, rho)


@seeds(12)
def test_the_limit(seed):
    model, rng = deep_model(seed), random.Random(seed)
    commensurate = [Fraction(2, n) for n in (2 * model.jump + 2, 10, 11, 12, rng.randint(3, 20))]
    beside = commensurate[0] + Fraction(rng.choice([-1, 1]), 10 ** rng.randint(3, 11))
    others = [Fraction(f"{float(beside):.11f}"), Fraction(rng.randint(1, 99), 100), Fraction("0.999999")]
    with mpmath.workdps(450):
        for rho in (*commensurate, *others, Fraction(1, 10 ** rng.choice([6, 30]))):
            check_limit(model, rho, repeating_sums)


@pytest.mark.parametrize(
    ("b", "jump"),
    [
        *[(1, 1), (1.001, 3), (1.999999, 3), (2, 1), (2.001, 1), (3, 3)],
        *(
            pytest.param(b, jump, marks=pytest.mark.long)
            for b in (0.01, 0.999, 1, 1.001, 1.5, 1.9, 1.999999, 2, 2.001, 2.05, 2.999, 3, 3.001, 4, 20)
            for jump in (1, 2, 4)
        ),
    ],
)
def test_the_limit_of_a_power_law(b, jump):
    model = isep.Model(jump, isep.Logarithmic(b))
    critical = theory.critical_density(model)
    with mpmath.workdps(150):
        for rho in ("1e-30", "1e-6", "0.01", "0.5", "0.9", f"{critical * 1.002:.6g}"):
            if critical < float(rho) < 1:
                check_limit(model, Fraction(rho), power_law_sums)


@pytest.mark.parametrize("J", [-200, 16, 36, 200])
@pytest.mark.parametrize("jump", [1, 2, 3, 4, 1000])
def test_a_contact_potential_leaves_the_free_current_at_its_own_density(jump, J):
    rho = 1 / (jump + 1)
    assert theory.current(isep.Model(jump, isep.Contact(J)), rho) == pytest.approx(
        rho * jump * (1 - rho) ** jump, rel=1e-12
    )


def test_the_marginal_power_law_does_not_condense():
    model = isep.Model(1, isep.Logarithmic(2))
    assert theory.headway_moments(model, 0.01).mean == pytest.approx(100)
    assert theory.c1(model, [0.01, 1e-20]) == pytest.approx(math.pi**2 / 12, rel=1e-12)


def test_the_empty_road_of_a_barely_summable_power_law():
    model, total = isep.Model(1, isep.Logarithmic(1.01)), float(mpmath.zeta(1.01))
    assert theory.headway_pmf(model, 0, 1) == pytest.approx([1 / total], rel=1e-12)
    assert theory.headway_tail(model, 0, 1) == pytest.approx(1 - 1 / total, rel=1e-12)


@seeds(4)
def test_peaks_and_inflections(seed):
    model = deep_model(seed)
    low, high = theory.chemical_potential(model, [1e-9, 1 - 1e-9])
    tilts = np.append(np.geomspace(low, 1e-3, 100, endpoint=False), np.geomspace(1e-3, max(high, 1), 300))
    with mpmath.workdps(450):
        moments = [central(repeating_sums(model, mpmath.mpf(tilt))) for tilt in tilts]
        rho = np.array([float(1 / mean) for mean, _, _ in moments])
        rising = np.array([variance > model.jump * mean for mean, variance, _ in moments])
        concave = np.array([third > model.jump * variance for _, variance, third in moments])[tilts <= high]
    peaks, inflections = theory.peaks(model), theory.inflections(model)
    for found, changes in ((peaks.rho, rising[:-1] > rising[1:]), (inflections, np.diff(concave))):
        assert len(found) >= changes.sum()
        for k in np.flatnonzero(changes):
            assert ((found > rho[k] * (1 - 1e-12)) & (found < rho[k + 1] * (1 + 1e-12))).any()
    highest = abs(model.jump * model.drive * rho * np.exp(-model.jump * tilts)).max()
    assert highest * (1 - 1e-10) <= abs(peaks.current).max() < highest * 1.05


def test_a_deep_well_has_one_peak_at_the_free_speed():
    assert np.ravel(theory.peaks(isep.Model(3, isep.Contact(200)))) == pytest.approx([0.25, 0.75], rel=1e-12)


def series_power(terms, count):
    """By positive sums, in mpmath's unbounded exponents."""
    if count == 0:
        return [1] + [0] * (len(terms) - 1)
    half = series_power(terms, count // 2)
    square = series_product(half, half)
    return series_product(square, terms) if count % 2 else square


def series_product(one, other):
    return [mpmath.fdot(one[: k + 1], other[k::-1]) for k in range(len(one))]


def check_ring(model, N, L):
    w = weights(model, L - N + 1)
    rest = series_power(w, N - 1)
    full = series_product(rest, w)
    current = float(model.drive * N * model.jump / L * full[-1 - model.jump] / full[-1])
    assert canonical.current(model, N, L) == pytest.approx(current, rel=1e-11, abs=1e-130)
    law = [float(w[k] * rest[-1 - k] / full[-1]) for k in range(min(12, len(w)))]
    assert canonical.headway_pmf(model, N, L, len(law)) == pytest.approx(law, rel=1e-11, abs=1e-14)
    return current


@seeds(40)
def test_small_rings(seed):
    model, rng = deep_model(seed), random.Random(seed)
    N = rng.randint(2, 5)
    L = N + rng.randint(model.jump, 9)
    result = generator.check(model, N, L)
    assert result.current == pytest.approx(check_ring(model, N, L), rel=1e-11, abs=1e-130)
    assert max(result.gibbs_residual, result.pairwise_residual) < 1e-12


@seeds(20)
def test_larger_rings_and_their_sectors(seed):
    model, rng = deep_model(seed), random.Random(seed)
    jump, N = model.jump, rng.randint(17, 40)
    L = N * rng.choice([2, jump + 1, 5, 6]) + rng.randint(-1, 1)
    check_ring(model, N, L)
    headways = sampler.compose(L - N, N, np.random.default_rng(seed)) + 1
    movable, w = ((headways - 1) // jump).sum(), weights(model, L + jump)
    full = series_power(w[: movable + 1], 0)
    for residue, count in Counter(((headways - 1) % jump).tolist()).items():
        full = series_product(full, series_power(w[residue::jump][: movable + 1], count))
    expected = float(model.drive * N * jump / L * full[-2] / full[-1])
    assert sector.current(model, headways) == pytest.approx(expected, rel=1e-11, abs=1e-130)


def test_draws_where_the_length_of_the_ring_is_unlikely_under_every_tilt():
    model = isep.Model(1, isep.Table({2: -200, 3: 200, 4: -200, 5: 200, 6: -200, 7: 200, 8: -200}))
    states, _ = oracle.enumerate_ring(lambda g: 1.0, 3, 10)
    w = weights(model, 10)
    ways = [math.prod(w[g - 1] for g in state) for state in states]
    law = {state: float(each / sum(ways)) for state, each in zip(states, ways, strict=True)}
    likely = [state for state in states if law[state] > 1e-9]
    assert sampler._halving(model.weights, 3, 7) is None
    rng = np.random.default_rng(5)
    seen = Counter(tuple(sampler.draw(model, 3, 10, rng).tolist()) for _ in range(2000))
    assert set(seen) == set(likely)
    oracle.assert_same_law([seen[state] for state in likely], [law[state] for state in likely])


def test_the_generator_beside_a_high_wall():
    assert generator.check(isep.Model(1, isep.Contact(-40)), 3, 9).current == pytest.approx(3 / 13, rel=1e-12)


@pytest.mark.parametrize("b", [1, 1.999999, 2, 3, 20])
def test_rings_with_a_power_law(b):
    check_ring(isep.Model(2, isep.Logarithmic(b)), 5, 120)


def test_a_ring_beyond_every_route_is_refused():
    model = isep.Model(1, isep.Rates({2: math.exp(200), 3: math.exp(-400), 4: math.exp(400)}))
    with pytest.raises(SolverError, match="too deep"):
        sampler.sample(model, 6000, 12001)
    walled = isep.Model(1, isep.Table({g: 200 if g == 401 else -200 for g in range(2, 900)}))
    with pytest.raises(SolverError, match="too deep"):
        canonical.current(walled, 16, 5416)


def test_the_stationary_law_of_a_ladder_spans_more_than_floats_do():
    law = stationary_distribution(sparse.csr_array(np.eye(9, k=1) * 1e-100 + np.eye(9, k=-1) * 1e100))
    assert law.floats()[0] == 1
    assert (law[1:] / law[:-1]).floats() == pytest.approx(1e-200, rel=1e-14, abs=0)


def test_a_chain_that_falls_apart_has_no_stationary_law():
    with pytest.raises(SolverError, match="not irreducible"):
        stationary_distribution(sparse.csr_array(np.kron(np.eye(2), np.ones((2, 2)))))


@pytest.mark.parametrize(
    ("model", "again"),
    [
        (isep.Model(1, isep.Contact(-40)), True),
        (isep.Model(1, right=1, left=1 + 2**-30), True),
        (isep.Model(1, right=1, left=1), False),
        (isep.Model(2, isep.Gaussian(2, 0.5, 5, 16), 1, 0.3), False),
        (isep.Model(1, isep.Table({8: 40})), False),  # no headway on this ring is so long
    ],
)
def test_which_saved_generator_points_are_computed_again(model, again):
    ring = SmallRing(model, 3, 9)
    assert any(each.applies(ring) for each in ring.CORRECTIONS) == again


def test_a_saved_generator_point_on_a_long_ring_is_computed_again():
    ring = SmallRing(isep.Model(1, isep.Contact(1)), 2, 200)
    assert any(each.applies(ring) for each in ring.CORRECTIONS)
