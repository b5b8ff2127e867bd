"""Diffusion, mobility and Fick's law, against closed forms, sums of many digits, and exact roads."""

import mpmath
import numpy as np
import pytest

import isep
from isep import open_road, theory
from isep.figures.road import bottleneck, phases
from tests import oracle
from tests.figures.test_figures import stores_of, words

RHO = np.array([0, 1e-20, 1e-6, 0.3, 0.9, 1 - 1e-9, 1])


def level(jump, potential=oracle.POTENTIALS["free"][0], footprint=1):
    return isep.Model(jump, potential, 0.7, 0.7, footprint)


@pytest.mark.parametrize("jump", [1, 2, 5, 100, 1000])
def test_without_a_potential(jump):
    """Within its residue a headway is geometric with the ratio z = (1 − ρ)^I, so σ_w² = I² z/(1 − z)²."""
    steps = np.array([sum((1 - rho) ** k for k in range(jump)) for rho in RHO])  # (1 − z)/ρ
    np.testing.assert_allclose(theory.diffusion(level(jump), RHO), 0.7 * steps**2, rtol=1e-9)
    mobility = 2 * 0.7 * jump**2 * RHO * (1 - RHO) ** jump
    np.testing.assert_allclose(theory.mobility(level(jump), RHO), mobility, rtol=1e-6 * jump)


@pytest.mark.parametrize("kind", ["contact", "gaussian", "rates", "logarithmic"])
@pytest.mark.parametrize(("jump", "footprint"), [(1, 1), (2, 1), (3, 2)])
@pytest.mark.parametrize("tilt", [0.5, 3, 9])
def test_diffusion_is_the_slope_of_z_at_a_fixed_mix(kind, jump, footprint, tilt):
    w, headways = oracle.weight(kind, jump), [range(first, 130, jump) for first in range(1, jump + 1)]
    with mpmath.workdps(60):

        def sums(at, power):
            return [
                sum(w(g) * (g + footprint - 1) ** power * mpmath.exp(-at * g) for g in each)
                for each in headways
            ]

        mix = np.array(sums(tilt, 0)) / sum(sums(tilt, 0))

        def density(at):
            return 1 / (mix @ (np.array(sums(at, 1)) / sums(at, 0)))

        step = mpmath.mpf("1e-15")
        change = mpmath.exp(-jump * (tilt + step)) - mpmath.exp(-jump * (tilt - step))
        expected = -0.7 * jump * change / (density(tilt + step) - density(tilt - step))
        model = level(jump, oracle.POTENTIALS[kind][0], footprint)
        assert theory.diffusion(model, float(density(tilt))) == pytest.approx(float(expected), rel=1e-9)


@pytest.mark.parametrize("potential", [isep.Contact(3), isep.Logarithmic(0.5), isep.AntalSchutz(0.1)])
@pytest.mark.parametrize(("jump", "footprint"), [(1, 1), (2, 3), (40, 1)])
def test_the_empty_and_the_full_road_are_limits(potential, jump, footprint):
    ends = theory.diffusion(level(jump, potential, footprint), np.array([0, 1e-20, 1 - 1e-11, 1]) / footprint)
    np.testing.assert_allclose(ends[[0, 3]], ends[[1, 2]], rtol=1e-6)


def test_a_condensate_does_not_diffuse():
    model = level(2, isep.Logarithmic(5))
    critical = theory.critical_density(model)
    below, above = theory.diffusion(model, [0.9 * critical, 1.01 * critical])
    assert below == 0 < above


def test_the_mobility_is_the_response_to_a_weak_force():
    force, potential = 1e-7, isep.Contact(0.5)
    pushed = isep.Model(2, potential, 0.7 * np.exp(force), 0.7 * np.exp(-force))
    assert theory.mobility(level(2, potential), 0.3) == pytest.approx(
        2 * theory.current(pushed, 0.3) / force, 1e-8
    )


@pytest.mark.parametrize("function", [theory.diffusion, theory.mobility])
def test_a_drive_and_a_rule_are_refused(function):
    with pytest.raises(ValueError, match="without a drive, but right = 1 and left = 0"):
        function(isep.Model(1), 0.5)
    with pytest.raises(ValueError, match="takes no hop rule"):
        function(isep.HopRule({1: 1, -1: 1}), 0.5)


@pytest.mark.parametrize("potential", [isep.Free(), isep.Contact(0.8), isep.AntalSchutz(0.3)])
@pytest.mark.parametrize(("jump", "footprint", "L"), [(1, 1, 7), (2, 1, 8), (3, 1, 9), (2, 3, 12), (2, 1, 9)])
def test_ficks_law_gives_the_exact_road(potential, jump, footprint, L):
    model = level(jump, potential, footprint)
    for ends in np.array([(0.8, 0.1), (0.2, 0.5), (1, 0)]) / footprint:
        exact, predicted = (
            open_road.exact(model, L, *ends).current.item(),
            open_road.predict(model, *ends, L=L),
        )
        # A length that is no multiple of I is right to a tenth of a site.
        assert predicted.current_fick.item() == pytest.approx(exact, rel=0.1 / L if L % jump else 1e-8)
        assert np.isnan(predicted.current_two_field) and np.isnan(predicted.current_scalar)


def test_ficks_law_at_the_edges():
    found = open_road.predict(level(1), [1, 0, 0.3, 2e-12], [1, 0, 0.3, 0], L=6)
    np.testing.assert_allclose(found.current_fick, [0, 0, 0, 0.7 * 2e-12 / 7], rtol=1e-12)
    assert np.isnan(open_road.predict(isep.Model(1), 0.8, 0.1, L=6).current_fick)


def test_the_stores_and_their_figures():
    roads = {"plain": {"kind": "plain"}, "works": {"kind": "bottleneck", "speed": [0.5, 1]}}
    section = {
        "L": [4, 6],
        "rho_left": [0.5, 1],
        "rho_right": [0, 0.5],
        "time": 50,
        "replicas": 4,
        "roads": roads,
    }
    stores = stores_of({"I": 1, "rho": 0.25, "rates": {"left": [0, 1]}, "open_road": section})
    np.testing.assert_allclose(stores["theory"].diffusion.values.ravel(), [np.nan, 1])
    np.testing.assert_allclose(stores["theory"].mobility.values.ravel(), [np.nan, 0.375])
    store = stores["open_road"]
    undriven = store.sel(left=[1])
    assert (
        abs(undriven.current_fick - (store.rho_left - store.rho_right) / (store.L + 1)).max(skipna=False)
        < 1e-14
    )
    assert store.current_fick.sel(left=0).isnull().all()
    assert "current against Fick's law" in words(phases.draw({"open_road": undriven}))
    lines = bottleneck.draw({"open_road": undriven.sel(L=[4], rho_left=[1], rho_right=[0])}).axes[0].lines
    assert [line.get_ydata()[0] for line in lines if line.get_linestyle() == ":"] == pytest.approx([0.2])
