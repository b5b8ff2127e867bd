import math

import pytest

import isep
from isep.exact.generator import check
from tests import oracle


@pytest.mark.parametrize("kind", oracle.POTENTIALS)
@pytest.mark.parametrize(("jump", "classes"), [(1, 1), (2, 6), (3, 24)])
def test_the_theorem_holds(kind, jump, classes):
    result = check(isep.Model(jump, oracle.POTENTIALS[kind][0], right=1, left=0.25), N=4, L=12)
    assert (result.states, result.classes) == (math.comb(12, 4), classes)
    assert max(result.gibbs_residual, result.pairwise_residual) < 1e-13
    assert result.detailed_residual == pytest.approx(0.75)
    w = oracle.weight(kind, jump)
    assert result.current == pytest.approx(
        0.75 * oracle.mean_current(w, jump, *oracle.enumerate_ring(w, 4, 12)), rel=1e-11
    )


def test_each_class_has_the_current_of_a_sector():
    model = isep.Model(2, isep.Contact(0.5))
    of_sectors = {
        round(isep.sector.current(model, g), 10) for g in ([1, 1, 1, 9], [2, 2, 1, 7], [2, 2, 2, 6])
    }
    assert set(check(model, 4, 12).class_current.round(10).values) == of_sectors


def test_equal_rates_give_detailed_balance():
    result = check(isep.Model(2, isep.Contact(0.5), right=1, left=1), 4, 12)
    assert max(result.detailed_residual, abs(result.class_current).max()) < 1e-13


def test_tampered_rates_are_rejected():
    model, w = isep.Model(2, isep.Contact(0.5)), oracle.weight("contact", 2)
    honest = check(model, 4, 12, rate_factor=lambda g: w(g - 2) / w(g))
    tampered = check(model, 4, 12, rate_factor=lambda g: w(g - 2) / w(g) * (1.001 if g == 5 else 1))
    assert honest.gibbs_residual < 1e-13
    assert min(tampered.gibbs_residual, tampered.pairwise_residual) > 1e-4


@pytest.mark.parametrize(("N", "L"), [(20, 40), (5 * 10**8, 10**9)])
def test_large_rings_are_refused(N, L):
    with pytest.raises(ValueError, match="too large for the generator"):
        check(isep.Model(1), N, L)
