"""The generator of an open road and the known currents, against references, formulas and each other."""

import csv
import json
import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import isep
from isep.errors import SolverError
from isep.exact import known_currents, road_generator, theory
from isep.model.road import Road
from isep.numerics import refinement, stationary
from isep.numerics.stationary import closed_classes
from isep.open_road import exact
from tests.harness import DATA

TASEP = isep.Model(1)

REFERENCE = list(csv.DictReader((DATA / "open_road.csv").read_text().splitlines()))


def by_number(text):
    return {int(key): value for key, value in json.loads(text).items()}


@pytest.mark.parametrize("row", REFERENCE)
def test_reference_and_its_mirror_image(row):
    jump, L, potential = int(row["I"]), int(row["L"]), isep.Table(by_number(row["J"]))
    right, left, *ends, current = (
        float(row[k]) for k in ("right", "left", "rho_left", "rho_right", "current")
    )
    speed, density = by_number(row["speed"]), np.array(row["density"].split(), float)
    found = exact(isep.Model(jump, potential, right, left), L, *ends, speed=speed)
    assert float(found.current) == pytest.approx(current, abs=1e-11)
    np.testing.assert_allclose(found.density, density, atol=1e-11, rtol=0)
    speed = {L + 1 - site: factor for site, factor in speed.items()}
    mirrored = exact(isep.Model(jump, potential, left, right), L, *ends[::-1], speed=speed)
    assert float(mirrored.current) == pytest.approx(-current, abs=1e-11)
    np.testing.assert_allclose(mirrored.density[::-1], density, atol=1e-11, rtol=0)


@pytest.mark.parametrize(
    ("model", "L", "rho"),
    [
        (isep.Model(2, isep.Contact(0.5)), 12, 0.3),
        (isep.Model(3, isep.LinearBarrier(2, 9), 0.4, 1), 6, 0.2),
        (isep.Model(2, isep.Contact(60)), 5, 0.3),
        (isep.Model(2, isep.Contact(-60)), 5, 0.6),
        (isep.Model(1, isep.Contact(1)), 10, 1e-12),
        (isep.Model(2), 6, 1 - 1e-9),
        (isep.Model(2, isep.Logarithmic(1.5), 1, 0.5), 5, 0.01),
        (isep.Model(2, isep.Logarithmic(2)), 5, 0.001),  # λ is below the smallest float
        (isep.Model(1, isep.Logarithmic(4)), 5, 0.95),
    ],
)
def test_equal_reservoirs_give_the_infinite_line(model, L, rho):
    found = exact(model, L, rho, rho)
    np.testing.assert_allclose(found.current, theory.current(model, rho), rtol=1e-9)
    np.testing.assert_allclose(found.density, rho, rtol=1e-9)


def test_an_empty_reservoir_is_the_limit_of_a_thin_one():
    for potential in (isep.Contact(1), isep.Logarithmic(1.7)):
        model = isep.Model(2, potential, 1, 0.5)
        empty, thin = (exact(model, 5, 0.6, rho) for rho in (0, 1e-11))
        np.testing.assert_allclose(empty.density, thin.density, rtol=1e-8)


def test_the_tasep_formula():
    assert known_currents.current(Road.checked(TASEP, 8, 1, 0)) == pytest.approx(5 / 17, rel=1e-13)
    assert known_currents.current(Road.checked(TASEP, 100, 0.75, 0.4)) == pytest.approx(
        0.2531353760, abs=1e-10
    )
    L = 100_000
    assert known_currents.current(Road.checked(TASEP, L, 1, 0)) == pytest.approx(
        (L + 2) / (4 * L + 2), rel=1e-12
    )
    assert known_currents.current(Road.checked(TASEP, L, 0.2, 0.3)) == pytest.approx(0.16, rel=1e-11)
    backward = isep.Model(1, right=0, left=2.5)
    for road in [
        (TASEP, 16, 0.7, 0.2),
        *product([TASEP, backward], [1, 2, 7], [1e-12, 0.3], [0.7, 1 - 1e-9]),
    ]:
        np.testing.assert_allclose(
            known_currents.current(Road.checked(*road)), exact(*road).current, rtol=1e-9
        )


def test_known_currents_of_other_roads():
    model = isep.Model(2, isep.Table({3: 0.5}))
    assert known_currents.current(Road.checked(model, 9, 0.2, 0.7)) == pytest.approx(
        0.0913080804554, abs=1e-11
    )
    assert known_currents.current(Road.checked(model, 5000, 0.3, 0.3)) == pytest.approx(
        0.29638190865, abs=1e-11
    )
    assert math.isnan(known_currents.current(Road.checked(model, 100_000, 0.2, 0.7)))
    assert math.isnan(known_currents.current(Road.checked(TASEP, 50, 0.3, 0.3, {7: 0.5})))
    assert math.isnan(
        known_currents.current(Road.checked(isep.Model(3, isep.Contact(-200), 1e-30), 5, 1, 0, {3: 1e-290}))
    )


@pytest.mark.parametrize(("jump", "L"), [(1, 19), (2, 17), (3, 100_000), (20, 20)])
def test_a_long_road_is_refused(jump, L):
    with pytest.raises(ValueError, match="limited to"):
        exact(isep.Model(jump), L, 0.5, 0.2)


@pytest.mark.parametrize(
    ("depth", "slow", "left"),
    [(1, 1, 0), (8, 1, 0.3), (40, 1, 0), (-40, 1, 0), (0, 1e-6, 0), (0, 1e-30, 0.5)],
)
def test_iteration_keeps_its_bound_or_gives_up(depth, slow, left):
    road = Road.checked(isep.Model(2, isep.Contact(depth), 1, left), 6, 0.6, 0.2, {3: slow})
    rates = road_generator.rate_matrix(road, road_generator.hops(road))
    (members,) = closed_classes(rates)
    rates = rates[members][:, members]
    try:
        law, error = refinement.stationary_distribution(rates)
    except SolverError:
        assert abs(depth) > 10 or slow < 1e-3
    else:
        np.testing.assert_allclose(
            law, stationary.stationary_distribution(rates).floats(), rtol=error + 1e-13
        )


def test_a_very_slow_site_sets_the_current():
    assert float(exact(TASEP, 12, 0.5, 0.5, speed={6: 1e-14}).current) / 1e-14 == pytest.approx(1, rel=1e-9)
    # Every other particle of a full reservoir stops on the site.
    found = exact(isep.Model(2), 6, 1, 0, speed={3: 1e-40})
    assert float(found.current) / 1e-40 == pytest.approx(2, rel=1e-9)


def test_without_drive_the_current_is_diffusive():
    model = isep.Model(1, left=1)
    assert float(exact(model, 9, 0.75, 0.25).current) == pytest.approx(Fraction(1, 20), rel=1e-11)
    assert exact(isep.Model(2, isep.Contact(1), 1, 1), 6, 0.4, 0.4, speed={2: 1e-9}).current == 0


@pytest.mark.parametrize("L", [4, 9])
@pytest.mark.parametrize("step", [2.0**-4, 2.0**-20, 2.0**-36, 2.0**-50])
def test_the_accuracy_is_relative_to_the_flows_in_both_directions(L, step):
    """Without drive the profile is a straight line, and the two flows add up to 2ρ(1 − ρ) = 1/2."""
    found = exact(isep.Model(1, left=1), L, 0.5 + step, 0.5)
    assert float(found.current) == pytest.approx(step / (L + 1), abs=1e-9 / 2)
    np.testing.assert_allclose(found.density, 0.5 + step * (1 - found.site / (L + 1)), rtol=1e-9)


def test_a_tiny_current_on_a_one_way_road_keeps_its_digits():
    assert float(exact(TASEP, 9, 2e-12, 2e-12).current) / 2e-12 == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("model", [TASEP, isep.Model(2), isep.Model(3), isep.Model(2, isep.Logarithmic(1.5))])
def test_a_road_is_closed_if_and_only_if_its_generator_lets_nothing_through(model):
    ends = [0, 0.4, 1]
    for rates, left, right, speed in product([(1, 0), (0, 1), (1, 0.5)], ends, ends, [None, {1: 0}, {3: 0}]):
        road = Road.checked(isep.Model(model.jump, model.potential, *rates), 4, left, right, speed)
        moves = road_generator.hops(road)
        classes = closed_classes(road_generator.rate_matrix(road, moves))
        flows = []
        for members in classes:
            law = np.zeros(road_generator.states(road))
            law[members] = road_generator._stationary_distribution(
                road_generator.rate_matrix(road, moves), members, False
            ).distribution
            flows.append(sum((hop.end - hop.start) * law[hop.source] @ hop.rate for hop in moves))
        assert road.is_closed == (np.abs(flows).max() < 1e-12), road
        assert road.is_closed or len(classes) == 1


def test_the_density_of_a_closed_road():
    blocked = exact(TASEP, 5, 0.5, 0.5, speed={3: 0})
    assert blocked.current == 0
    assert list(blocked.density) == [1, 1, 1, 0, 0]
    assert not exact(isep.Model(2), 5, 0, 0.5).density.any()
    for road in [(TASEP, 5, 0, 1), (isep.Model(2), 5, 0.5, 1), (isep.Model(1, right=0), 5, 0.5, 0.5)]:
        found = exact(*road)
        assert found.current == 0
        assert found.density.isnull().all()
