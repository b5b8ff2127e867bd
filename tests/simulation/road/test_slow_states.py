"""Roads whose empty and full starts agree on a state that is not the stationary one."""

import math
from itertools import combinations, product

import numpy as np
import pytest

import isep
from isep.exact import road_generator
from isep.model.road import Road
from isep.open_road import exact, simulate
from isep.simulation.kernels.road_state import Traffic
from isep.simulation.road import memory
from isep.simulation.road.ensemble import RoadEnsemble
from tests import oracle
from tests.survey.open_road import tasep

WELL = isep.Table({4: 10})


def assert_within_bars(run, **truths):
    assert run.status == "ok"
    for name, truth in truths.items():
        assert (abs(run[name] - truth) < oracle.Z_LIMIT * run[f"{name}_stderr"]).all(), name


@pytest.mark.parametrize(
    ("road", "speed"),
    [
        ((isep.Model(2, WELL), 10, 0.25, 0.02), {9: 0.1}),
        ((isep.Model(2, WELL, 0, 1), 10, 0.02, 0.25), {2: 0.1}),
    ],
    ids=["to the right", "to the left"],
)
def test_a_train_that_keeps_clear_of_a_slow_site(road, speed):
    """On the even sites it carries 0.45."""
    run, truth = simulate(*road, time=1000, speed=speed), exact(*road, speed=speed)
    assert abs(float(truth.current)) == pytest.approx(0.153006, abs=1e-6)
    assert_within_bars(
        run, current=truth.current, density=truth.density, bulk_density=truth.density[3:7].mean()
    )
    assert oracle.Z_LIMIT * run.current_stderr < 0.45 - 0.153006


def test_a_dilute_road_is_flat():
    run = simulate(isep.Model(2), 10, 0.001, 0.001, time=1000, replicas=1024)
    assert_within_bars(run, current=2 * 0.001 * 0.999**2, density=0.001, bulk_density=0.001)
    assert abs(run.density[::2].mean() - run.density[1::2].mean()) < oracle.Z_LIMIT * run.density_stderr.max()
    assert run.density_stderr.max() < 0.12 * 0.001


def test_entries_against_the_drift_do_not_renew_a_dilute_road():
    road = (isep.Model(2, left=0.05), 10, 0.002, 0.3)
    run, truth = simulate(*road, time=500, replicas=512), exact(*road)
    assert_within_bars(run, current=truth.current, density=truth.density)
    assert run.density_stderr[:2].max() < 0.12 * 0.002


@pytest.mark.parametrize(("jump", "L"), [(2, 12), (1, 8)])
def test_a_deep_well_sends_rare_trains(jump, L):
    model = isep.Model(jump, isep.Table({4: 14}))
    run = simulate(model, L, 0.12, 0.12, time=2000, replicas=128)
    current = float(isep.theory.current(model, 0.12))
    assert_within_bars(run, current=current, density=0.12, bulk_density=0.12)
    assert run.current_stderr < 0.12 * current


@pytest.mark.parametrize(
    ("road", "speed"),
    [
        ((isep.Model(2, WELL), 10, 0.25, 0.02), {9: 0.1}),
        ((isep.Model(2), 10, 0.001, 0.001), None),
        ((isep.Model(1, isep.Table({4: 14})), 8, 0.12, 0.12), None),
        ((isep.Model(1), 8, 0.5, 0.999), None),
    ],
    ids=["sublattice", "dilute", "well", "jam"],
)
def test_a_warmup_shorter_than_a_slow_state_is_never_ok(road, speed):
    for options in ({"warmup": 1000}, {"max_warmup": 1000}):
        assert simulate(*road, time=3000, speed=speed, **options).status == "not_stationary"


def test_the_memory_of_a_road_without_a_potential():
    """Its headways are geometric, so z = (1 − ρ)^I, and a share (1 − ρ)/(2 − ρ) of them is even."""
    assert memory.of(Road.checked(isep.Model(1), 9, 0.1, 0.8, {3: 0.5})) == pytest.approx(
        (10, 5, 10, 0, 0.09)
    )
    found = memory.of(Road.checked(isep.Model(2, right=0, left=2), 9, 0.5, 0.1))
    assert (found.leader_wait, found.train_length, found.inflow) == pytest.approx(
        (1 / (2 * 0.25), 1.9 / 2, 2 * 2 * 0.1 * 0.81)
    )


def test_the_starts_take_every_pair_of_sublattices():
    road = Road.checked(isep.Model(3), 7, 0.5, 0.5)
    starts = {
        (particles, sites[0], sites[particles + 1])
        for first in (0, 16)
        for sites, particles in zip(*Traffic.new(road, "any", first, sublattices=3)[:2], strict=True)
    }
    assert starts == set(product((0, 7), (-2, -1, 0), (8, 9, 10)))


@pytest.mark.parametrize(
    ("model", "L", "ends", "is_corrected"),
    [
        (isep.Model(1), 100, (0.05, 0.95), False),
        (isep.Model(2), 200, (0.05, 0.85), False),
        (isep.Model(2), 200, (0.95, 0.05), False),
        (isep.Model(2), 10, (0.001, 0.001), True),
        (isep.Model(2, WELL), 200, (0.25, 0.02), True),
    ],
)
def test_only_roads_with_slow_states_are_computed_anew(model, L, ends, is_corrected):
    run = RoadEnsemble(Road.checked(model, L, *ends), 100.0, "auto", None, 0)
    assert RoadEnsemble.CORRECTIONS[0].applies(run) == is_corrected


def test_a_jam_of_long_jumps_has_no_one_density():
    run = simulate(isep.Model(2), 6, 1, 1, time=100)
    assert (run.status, run.current) == ("frozen", 0)
    for name in ("density", "density_stderr", "bulk_density", "bulk_density_stderr"):
        assert run[name].isnull().all()


@pytest.mark.parametrize(
    ("jump", "potential", "L"),
    [
        (1, isep.Free(), 3),
        (2, isep.Free(), 3),
        *(
            pytest.param(*each, marks=pytest.mark.long)
            for each in [(3, isep.Free(), 4), *product((1, 2), [isep.Logarithmic(1.5)], [3])]
        ),
    ],
)
def test_a_road_keeps_its_start_if_and_only_if_its_generator_does(jump, potential, L):
    stops = [each for count in range(3) for each in combinations(range(1, L + 1), count)]
    for rates, left, right, sites in product([(1, 0), (0, 1), (1, 0.5)], *[[0, 0.4, 1]] * 2, stops):
        road, speed = (isep.Model(jump, potential, *rates), L, left, right), dict.fromkeys(sites, 0)
        density = road_generator.solve(checked := Road.checked(*road, speed)).density
        assert checked.keeps_its_start == np.isnan(density).all(), checked


def test_the_bars_far_from_a_shock_are_near_the_scatter():
    """It stays within a few sites of the exit."""
    density = tasep(60, 0.2, 1 - 0.7)[1]
    runs = [simulate(isep.Model(1), 60, 0.2, 0.7, time=300, seed=seed) for seed in range(20)]
    miss, error = (np.array([run[name][:20] for run in runs]) for name in ("density", "density_stderr"))
    assert math.sqrt(np.mean(error**2) / np.mean((miss - density[:20]) ** 2)) < 1.5
    assert (abs(miss - density[:20]) < oracle.Z_LIMIT * error).all()


@pytest.mark.parametrize(
    ("where", "time", "current"),
    [
        ({"alpha": 1e-8}, 1e11, 1e-8),
        ({"alpha": 1e-8}, 1e9, 1e-8),
        ({"alpha": 1, "beta": 1e-8}, 1e11, 1e-8),
        ({"alpha": 1, "speed": {25: 1e-7}}, 1e9, 1e-7),
        ({"rho_left": 1e-8, "rho_right": 0, "kernel": "convoy"}, 1e10, 1e-8),
    ],
)
def test_the_automatic_warmup_outlasts_a_very_slow_state(where, time, current):
    """One rate is so far below the others that it is the current."""
    assert_within_bars(simulate(isep.Model(1), 50, **where, time=time), current=current)


def test_the_automatic_warmup_outlasts_a_queue_that_wanders():
    """Entry and exit are equally slow, so each number of particles is as likely as any other."""
    run = simulate(isep.Model(1), 50, alpha=1e-5, beta=1e-5, time=1e8)
    assert_within_bars(run, current=1e-5 * 50 / 51, bulk_density=0.5)
