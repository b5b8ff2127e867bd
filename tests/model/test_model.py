import math

import pytest

import isep
from isep.model import particle_count


@pytest.mark.parametrize(
    ("rho", "L", "N"),
    [(0.3, 400, 120), (0.145, 100, 15), (0.285, 100, 29), (0.5, 5, 3), (1 / 3, 12, 4), (0, 7, 0), (1, 7, 7)],
)
def test_particles_are_rounded_half_up_in_decimal(rho, L, N):
    assert particle_count(rho, L) == N


def test_equal_parameters_have_one_identity():
    one = isep.Model(2.0, isep.Contact(J=0.1 + 0.2), right="1")
    assert one.identity == isep.Model(2, isep.Contact(J="3e-1")).identity
    assert one.identity != isep.Model(2, isep.Contact(J=0.3000001)).identity


def test_a_potential_from_a_function():
    potential = isep.Table.from_function(lambda g: 1 / g, d=5)
    assert potential.energy([1, 2, 3, 5, 6], jump=2) == pytest.approx([0, 0, 1 / 3, 1 / 5, 0])


def test_a_rate_profile_gives_its_rates_back():
    rates = isep.Model(2, isep.Rates({3: 0.4, 6: 2.5})).rate_table(widest=7)
    assert rates == pytest.approx([0, 0, 0, 0.4, 1, 1, 2.5, 1])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: isep.Model(1.5), "whole number"),
        (lambda: isep.Model(0), "jump"),
        (lambda: isep.Model(1, right=-1), "right"),
        (lambda: isep.Contact(math.nan), "finite"),
        (lambda: isep.Model(1, isep.Contact(1000)), "overflow"),
        (lambda: isep.Rates({3: 0}), "greater than 0"),
        (lambda: isep.canonical.current(isep.Model(1), N=11, L=10), "N must be"),
        (lambda: isep.canonical.current(isep.Model(1, isep.Logarithmic(3)), N=10, L=10**6), "20,000"),
        (lambda: isep.sector.current(isep.Model(2), [3, 0]), "headways"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_every_public_name_exists():
    for module in (isep, isep.theory, isep.canonical, isep.sector, isep.kmc, isep.generator, isep.waves):
        assert all(hasattr(module, name) for name in module.__all__)
