"""Rates of entry and exit, and the kernel that needs no clock."""

import math
from itertools import product

import numpy as np
import pytest

import isep
from isep.model.road import Road
from isep.open_road import exact, predict, simulate
from isep.simulation.road.ensemble import RoadEnsemble
from isep.simulation.tally import Paused
from tests import oracle

TASEP = isep.Model(1)
MANY = 128  # hundreds of values are compared, so their errors must be close to normal
SPEED = [1, 0.4, 30, 1, 2, 0.7, 1, 1e4, 0.5]


def assert_agrees(run, truth, names=("current", "density", "travel_time")):
    assert run.status == "ok"
    for name in names:
        assert (abs(run[name] - truth[name]) <= oracle.Z_LIMIT * run[f"{name}_stderr"]).all(), name


@pytest.mark.parametrize(("kind", "size"), list(product(oracle.POTENTIALS, [1, 3])))
def test_the_exact_route_against_a_dense_generator(kind, size):
    w, model = oracle.weight(kind, 1), isep.Model(1, oracle.POTENTIALS[kind][0], right=2, footprint=size)
    current, density = oracle.road_with_plain_ends(lambda g: w(g - 1) / w(g), size, 2, 0.7, 3, SPEED)
    found = exact(model, 9, alpha=0.7, beta=3, speed=SPEED)
    np.testing.assert_allclose([found.current, *found.density], [current, *density], rtol=1e-9)
    assert float(found.travel_time) == pytest.approx(density.sum() / current, rel=1e-9)
    assert_agrees(simulate(model, 9, alpha=0.7, beta=3, speed=SPEED, time=2e4, replicas=MANY), found)


@pytest.mark.parametrize("kernel", ["convoy", "rejection_free", "direct"])
def test_every_kernel_takes_plain_ends(kernel):
    where = {"model": isep.Model(1, isep.Contact(1), footprint=2), "L": 12, "alpha": 40, "beta": 0.3}
    assert_agrees(simulate(**where, time=2000, kernel=kernel), exact(**where))


@pytest.mark.parametrize(
    ("model", "ends"),
    [
        (isep.Model(1, isep.Contact(-1.5)), (0.6, 0.3)),
        (isep.Model(2, isep.Contact(1.5)), (0.5, 0.4)),
        (isep.Model(2, isep.Table({3: -1, 4: 1}), 0, 2, footprint=2), (0.2, 0.4)),
        (isep.Model(3, isep.LinearBarrier(2, 8)), (1, 0)),
        (isep.Model(2, isep.Logarithmic(1.5), footprint=3), (1 / 3, 0.1)),
    ],
)
@pytest.mark.parametrize("kernel", ["convoy", "lanes"])
def test_between_reservoirs(model, ends, kernel):
    where = {"model": model, "L": 11, "rho_left": ends[0], "rho_right": ends[1], "speed": {2: 0.5, 7: 4}}
    assert_agrees(simulate(**where, time=2e4, replicas=MANY, kernel=kernel), exact(**where))


def test_a_lone_particle_takes_the_sum_of_its_waits():
    run = simulate(isep.Model(1, right=2, footprint=10), 9, alpha=0.3, beta=4, speed=SPEED, time=1e4)
    waits = sum(1 / (2 * factor) for factor in SPEED[:-1]) + 1 / (4 * SPEED[-1])
    assert_agrees(run, {"travel_time": waits, "current": 1 / (waits + 1 / 0.3)}, ("travel_time", "current"))
    assert math.isnan(exact(isep.Model(1, left=0.5), 4, 0.5, 0.2).travel_time)


def test_plain_ends_are_reservoirs_where_both_exist():
    model = isep.Model(1, footprint=3)
    by_rates, by_densities = exact(model, 10, alpha=0.4), exact(model, 10, 0.4 / (1 + 2 * 0.4), 0)
    np.testing.assert_allclose(by_rates.density, by_densities.density, rtol=1e-9)


@pytest.mark.parametrize(
    ("alpha", "beta", "phase", "limit", "density"),
    [
        (0.2, 4, "low_density", 0.1, 0.1 / 1.3),
        (6, 0.3, "high_density", 0.15, 0.85 / 4),
        (2, 8, "maximal_current", 1 / 3, 1 / 6),
    ],
)
def test_the_prediction_for_a_long_road(alpha, beta, phase, limit, density):
    model = isep.Model(1, right=2, footprint=4)
    long, current = predict(model, alpha=alpha, beta=beta), 2 * limit * (1 - limit) / (1 + 3 * limit)
    assert (long.phase, long.current_scalar, long.bulk_density_scalar) == (
        phase,
        pytest.approx(current),
        pytest.approx(density),
    )
    run = simulate(model, 1200, alpha=alpha, beta=beta, time=5000, replicas=16)
    assert run.status == "ok"
    # The largest current is approached as 1/N.
    assert abs(run.current - current) < oracle.Z_LIMIT * run.current_stderr + 2 / 200 * current
    assert abs(run.bulk_density - density) < oracle.Z_LIMIT * run.bulk_density_stderr + 2 / 200 * density


def test_ends_that_are_shut():
    model = isep.Model(1, footprint=3)
    assert predict(model, alpha=[0, 0, 1, 0.1], beta=[0, 1, 0, 0.1]).phase.values.tolist() == [
        "closed",
        "empty",
        "jammed",
        "coexistence",
    ]
    for ends, density in (((0, 1), [0] * 7), ((1, 0), [1, 0, 0, 1, 0, 0, 1]), ((0, 0), [math.nan] * 7)):
        where = {"model": model, "L": 7, "alpha": ends[0], "beta": ends[1]}
        for found in (exact(**where), simulate(**where, time=100)):
            assert found.current == 0
            assert math.isnan(found.travel_time)
            np.testing.assert_allclose(found.density, density, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "ends", "message"),
    [
        (isep.Model(2), {"alpha": 1}, "alpha needs I = 1"),
        (isep.Model(1, left=0.1), {"alpha": 1}, "hops to the right only"),
        (TASEP, {"alpha": 1, "rho_right": 0}, "either reservoirs"),
        (TASEP, {"beta": 1}, "alpha is missing"),
        (TASEP, {"rho_left": 1}, "rho_right is missing"),
        (TASEP, {"alpha": -1}, "alpha must be 0 or between"),
        (TASEP, {"alpha": 1, "beta": math.inf}, "beta must be a finite number"),
    ],
)
def test_other_cases_are_refused_with_the_reason(model, ends, message):
    for call in (lambda: exact(model, 5, **ends), lambda: predict(model, **ends)):
        with pytest.raises(ValueError, match=message):
            call()


def test_a_potential_has_no_prediction():
    with pytest.raises(ValueError, match="only without a potential"):
        predict(isep.Model(1, isep.Contact(1)), alpha=0.1)


@pytest.mark.parametrize("left", [0, 0.3])
def test_a_fast_site_changes_neither_the_warm_up_nor_the_estimate(left):
    model = isep.Model(1, left=left)
    assert simulate(model, 100, 0.3, 0.2, time=1000, speed={50: 1e4}).status == "ok"
    slow, fast = (
        RoadEnsemble(Road.checked(model, 8, 0.5, 0.2, {4: factor}), 1e4, "auto", None, 0)
        for factor in (100, 1e6)
    )
    assert fast.seconds == pytest.approx(slow.seconds, rel=0.1)
    assert fast.cap == pytest.approx(slow.cap, rel=0.01)


def test_a_convoy_goes_on_from_any_pause_to_the_same_bits():
    run = RoadEnsemble(
        Road.checked(isep.Model(1, footprint=2), 9, speed=SPEED, alpha=1), 1e5, "auto", None, 3
    )
    whole, piece, pauses = run.compute(0, 16, None, math.inf), run.compute(0, 16, None, 0.0), 0
    while isinstance(piece, Paused):
        piece, pauses = run.compute(0, 16, piece.state, 0.0), pauses + 1
    assert pauses > 4
    np.testing.assert_equal(piece.each, whole.each)
    np.testing.assert_equal(piece.summed["occupied"], whole.summed["occupied"])
