import dataclasses
import math
import re

import pydantic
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


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: isep.Model(2, lambda g: 0.5), "not a function. isep.Table.from_function(function, d)"),
        (lambda: isep.Table(math.exp), "not a function. isep.Table.from_function(function, d)"),
        (lambda: isep.Model(2, isep.Contact), "not the class Contact. Call it, as in Contact(...)"),
        (lambda: isep.Model(2, {4: 1.5}), "isep.Table takes energies by headway"),
        (lambda: isep.Model(2, "exp(-g)"), "isep.Formula(J=text, d=d) takes a formula"),
        (lambda: isep.Model(isep.Free()), "Model: jump must be a number, not Free()"),
        (lambda: isep.Model(I=2), "jump is missing; I is an unknown argument. It takes jump, potential,"),
        (lambda: isep.Model(2, jump=2), "Model: jump is given twice"),
        (lambda: isep.Gaussian(1, 0, 3, 5), "Gaussian: mu must be greater than 0, not 0"),
        (lambda: isep.Contact(1, 2), "Contact: got too many arguments. It takes J"),
        (lambda: isep.Rates({"a": 1}), "Rates: in u, each headway must be a finite number, not 'a'"),
    ],
)
def test_a_constructor_says_what_it_wants(build, message):
    with pytest.raises(pydantic.ValidationError, match=re.escape(message)) as refusal:
        build()
    assert "pydantic" not in str(refusal.value) and refusal.value.errors()


@pytest.mark.parametrize(
    "valid",
    [
        *(isep.Model(1), isep.Contact(1), isep.Gaussian(1, 1, 3, 5), isep.Table({}), isep.Rates({})),
        *(isep.AntalSchutz(1), isep.LinearBarrier(1, 3), isep.Logarithmic(3)),
    ],
    ids=lambda valid: type(valid).__name__,
)
def test_every_argument_of_the_wrong_kind_is_named(valid):
    for field in dataclasses.fields(valid):
        for wrong in (None, "text", [1], math.exp):
            with pytest.raises(ValueError, match=f"^{type(valid).__name__}: {field.name} must [^\n]*$"):
                dataclasses.replace(valid, **{field.name: wrong})


def test_other_arguments_of_the_wrong_kind():
    @dataclasses.dataclass
    class Changeable(isep.potentials.FiniteRange):
        def energies(self, jump):
            return {}

    for build, kind, message in (
        (lambda: isep.Formula(J=math.exp, d=3), ValueError, "Table.from_function"),
        (lambda: isep.Table.from_function("1/g", 3), TypeError, "energy must be a function"),
        (lambda: isep.Table((1, 2)), TypeError, "must map headways to numbers"),
        (lambda: isep.Model(1, Changeable()), TypeError, "frozen=True"),
    ):
        with pytest.raises(kind, match=message):
            build()


def test_every_public_name_exists():
    for module in (isep, isep.theory, isep.canonical, isep.sector, isep.kmc, isep.generator, isep.waves):
        assert all(hasattr(module, name) for name in module.__all__)
