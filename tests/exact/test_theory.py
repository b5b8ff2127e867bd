import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import zeta

import isep
from isep.exact import theory
from tests import oracle

MODEL1 = isep.Model(2, isep.Contact(J=0.5))
WELL = isep.Model(2, isep.Gaussian(A=2, mu=0.5, g0=5, d=16))


@pytest.mark.parametrize("row", oracle.reference("theory"), ids=oracle.row_id)
def test_reference_values(row):
    functions = {
        "lambda": theory.chemical_potential,
        "current": theory.current,
        "current_mean_field": theory.current_mean_field,
        "c1": theory.c1,
    }
    for column, function in functions.items():
        if row[column]:
            assert function(row["model"], float(row["rho"])) == pytest.approx(
                float(row[column]), rel=1e-10, abs=0
            )


@pytest.mark.parametrize("kind", oracle.POTENTIALS)
@pytest.mark.parametrize("jump", [1, 3])
def test_headway_law_and_currents_by_direct_sums(kind, jump):
    model, w, rho = isep.Model(jump, oracle.POTENTIALS[kind][0], 1.5, 0.25), oracle.weight(kind, jump), 0.8
    g = np.arange(1, 501)
    weights, rates = np.array([w(k) for k in g]), np.array([w(k - jump) / w(k) if k > jump else 0 for k in g])
    law = weights * np.exp(-theory.chemical_potential(model, rho) * g)
    law /= law.sum()
    moments = (1 / rho, law @ (g - 1 / rho) ** 2, law @ (g - 1 / rho) ** 3)
    assert law @ g == pytest.approx(1 / rho, rel=1e-11)
    assert theory.headway_moments(model, rho) == pytest.approx(moments, rel=1e-10)
    assert theory.headway_pmf(model, rho, 10) == pytest.approx(law[:10], rel=1e-11)
    assert theory.headway_tail(model, rho, 10) == pytest.approx(law[10:].sum(), rel=1e-10)
    assert theory.current(model, rho) == pytest.approx(rho * jump * 1.25 * law @ rates, rel=1e-11)
    geometric = rho * (1 - rho) ** (g - 1)
    assert theory.current_mean_field(model, rho) == pytest.approx(
        rho * jump * 1.25 * geometric @ rates, rel=1e-11
    )


@pytest.mark.parametrize("rho", ["1e-6", "0.01", "0.3", "0.9", "0.999999"])
@pytest.mark.parametrize(("jump", "J"), [(1, -1), (2, 0.5), (3, 4)])
def test_derivatives_against_many_digits(jump, J, rho):
    def current(density):
        def excess(log_tilt):
            z = mpmath.exp(-mpmath.exp(log_tilt))
            well = mpmath.expm1(J) * z ** (jump + 1)
            return mpmath.log((z / (1 - z) ** 2 + (jump + 1) * well) / (z / (1 - z) + well) - 1) - mpmath.log(
                1 / density - 1
            )

        start = math.log(theory.chemical_potential(model, float(rho)))  # only a first guess
        return density * jump * mpmath.exp(-jump * mpmath.exp(mpmath.findroot(excess, (start, start + 1e-3))))

    model = isep.Model(jump, isep.Contact(J))
    with mpmath.workdps(80):
        step = mpmath.mpf("1e-20")
        below, here, above = (current(mpmath.mpf(rho) + k * step) for k in (-1, 0, 1))
        expected = [
            float(each) for each in (here, (above - below) / (2 * step), (above - 2 * here + below) / step**2)
        ]
    computed = [function(model, float(rho)) for function in (theory.current, theory.slope, theory.curvature)]
    assert computed == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("jump", [1, 2, 5])
def test_peak_and_inflection_without_a_potential(jump):
    model = isep.Model(jump)
    assert theory.peaks(model).rho == pytest.approx([1 / (jump + 1)], rel=1e-12)
    assert theory.mean_field_peaks(model).rho == pytest.approx([1 / (jump + 1)], rel=1e-12)
    assert theory.inflections(model) == pytest.approx([2 / (jump + 1)] if jump > 1 else [], rel=1e-12)
    assert theory.optimal_jump(model, 0.3) == pytest.approx(-1 / math.log(0.7))


def test_every_inflection_point_is_found():
    assert theory.inflections(WELL) == pytest.approx([0.269047, 0.584166, 0.769427], abs=5e-7)


def test_every_peak_is_found():
    model, rho = isep.Model(1, isep.Table({3: 6, 12: 14})), np.linspace(0.001, 0.999, 20_000)
    current = theory.current(model, rho)
    on_the_grid = rho[1:-1][(current[1:-1] > current[:-2]) & (current[1:-1] > current[2:])]
    assert len(on_the_grid) > 1
    assert theory.peaks(model).rho == pytest.approx(on_the_grid, abs=1e-4)


@pytest.mark.parametrize("q", [0.05, 0.4, 3.0])
def test_antal_schutz_current(q):
    rho = np.linspace(0.05, 0.95, 19)
    known = rho * (1 + (np.sqrt(1 - 4 * rho * (1 - rho) * (1 - q)) - 1) / (2 * (1 - rho) * (1 - q)))
    assert theory.current(isep.Model(1, isep.AntalSchutz(q)), rho) == pytest.approx(known, rel=1e-11)


def test_baselines():
    model = isep.Model(2, isep.LinearBarrier(E0=2, d=6), right=3, left=1)
    assert theory.current_sun_tan(model, 0.25) == pytest.approx(4 * 0.25 * 0.75**2 * math.exp(-2))
    assert theory.current_lwr(model, 0.25) == pytest.approx(4 * 0.25 * 0.75)


def test_condensation():
    model = isep.Model(1, isep.Logarithmic(b=3))
    critical = zeta(3) / zeta(2)
    assert theory.critical_density(model) == pytest.approx(critical, rel=1e-13)
    assert theory.current(model, [0.1, 0.7]) == pytest.approx([0.1, 0.7], rel=1e-14)
    assert np.isnan(theory.c1(model, 0.5))
    z = theory.current(model, 0.74) / 0.74
    assert float(mpmath.polylog(3, z).real / mpmath.polylog(2, z).real) == pytest.approx(0.74, rel=1e-12)
    assert theory.critical_density(isep.Model(1, isep.Logarithmic(b=2))) == 0


@pytest.mark.parametrize("kind", oracle.POTENTIALS)
def test_an_empty_or_full_ring_carries_nothing(kind):
    model = isep.Model(2, oracle.POTENTIALS[kind][0])
    for function in (theory.current, theory.current_mean_field, theory.c1):
        assert function(model, [0, 1]).tolist() == [0, 0]


def test_shapes_follow_the_input():
    assert np.ndim(theory.current(MODEL1, 0.3)) == 0
    assert theory.headway_pmf(MODEL1, np.full((2, 3), 0.3), 5).shape == (2, 3, 5)


@pytest.mark.parametrize("rho", [-0.1, 30, math.nan])
def test_bad_density(rho):
    with pytest.raises(ValueError, match="rho must be"):
        theory.current(MODEL1, rho)


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(
    st.dictionaries(st.integers(2, 12), st.floats(-4, 4).map(lambda x: round(x, 3)), max_size=4),
    st.integers(1, 4),
    st.integers(1, 99),
)
def test_any_table_approaches_the_limit_by_c1(energies, jump, percent):
    """Two solvers that share no formula: L (J_L − J) must tend to c1, and reversing the drive reverses J."""
    model, rho, L = isep.Model(jump, isep.Table(energies)), percent / 100, 10**8
    limit = theory.current(model, rho)
    assert L * (isep.canonical.current(model, percent * 10**6, L) - limit) == pytest.approx(
        theory.c1(model, rho), rel=1e-3, abs=1e-5
    )
    assert theory.current(isep.Model(jump, model.potential, right=0.5, left=2.5), rho) == pytest.approx(
        -2 * limit
    )
