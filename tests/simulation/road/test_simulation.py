"""KMC on an open road, against the generator, the twin and itself."""

import math

import numpy as np
import pytest

import isep
from isep.exact import reservoir_sums
from isep.model import boundary_rates
from isep.model.ends import Reservoirs
from isep.model.road import Road
from isep.open_road import exact, simulate
from isep.simulation import tally
from isep.simulation.road.ensemble import RoadEnsemble
from tests import oracle

MODEL1 = isep.Model(2, isep.Contact(0.5))


def varied_road(rng):
    jump = int(rng.integers(1, 4))
    L = int(rng.integers(jump, 8))
    potential = oracle.POTENTIALS[rng.choice(sorted(oracle.POTENTIALS))][0]
    if isinstance(potential, isep.Logarithmic):
        potential = isep.Logarithmic(1.5)
    bare = [(1, 0), (1, 0), (0, 1.5), (1, 0.4), (0.3, 1), (1, 1)][rng.integers(6)]
    upstream, downstream = rng.choice([0.2, 0.5, 0.8, 1]), rng.choice([0, 0.1, 0.4, 0.6])
    ends = (upstream, downstream) if bare[0] >= bare[1] else (downstream, upstream)
    speed = rng.choice([0.3, 1, 2], L) if rng.random() < 0.4 else None
    return (isep.Model(jump, potential, *bare), L, *ends), speed


@pytest.mark.parametrize(("kernel", "points"), [("lanes", 210), ("rejection_free", 60), ("direct", 10)])
def test_z_scores_against_the_generator(kernel, points):
    rng, currents, profiles = np.random.default_rng(1), [], []
    for seed in range(points):
        road, speed = varied_road(rng)
        run = simulate(*road, time=400, replicas=48, speed=speed, seed=seed, kernel=kernel)
        truth = exact(*road, speed=speed)
        if run.status == "ok":
            currents.append(float((run.current - truth.current) / run.current_stderr))
            # One site, as those of a road are correlated.
            profiles.append(
                float(((run.density - truth.density) / run.density_stderr)[rng.integers(road[1])])
            )
    assert len(currents) >= 0.96 * points - 1
    both = [currents, profiles]
    print(f"{len(currents)} ok: mean z {np.mean(both, 1)}, spread {np.std(both, 1)}")
    oracle.assert_standard_normal(currents)
    oracle.assert_standard_normal(profiles)


@pytest.mark.parametrize("potential", [isep.Free(), isep.Gaussian(1, 0.5, 5, 16), isep.LinearBarrier(1, 40)])
@pytest.mark.parametrize("left", [0, 0.3])
def test_equal_reservoirs_give_a_flat_road_with_the_closed_form(potential, left):
    model = isep.Model(2, potential, 1, left)
    run = simulate(model, 150, 0.2, 0.2, time=4000, kernel="lanes")
    assert run.status == "ok"
    assert abs(run.current - isep.theory.current(model, 0.2)) < oracle.Z_LIMIT * run.current_stderr
    assert abs(run.bulk_density - 0.2) < oracle.Z_LIMIT * run.bulk_density_stderr


@pytest.mark.parametrize("rho", [0, 1e-3, 0.3, 1])
@pytest.mark.parametrize(
    "potential", [isep.Logarithmic(1.05), isep.Logarithmic(2), isep.Gaussian(5, 0.5, 20, 30)]
)
def test_the_boundary_rates_against_those_of_the_generator(potential, rho):
    model = isep.Model(2, potential)
    tables, logs = (
        boundary_rates.of(Road(model, 6, Reservoirs(rho, rho))),
        reservoir_sums.log_rates(model, rho, 10),
    )
    ours = (
        tables.right[1, 0],
        tables.right[1, 1],
        tables.right[0, 1],
        np.diff(tables.residues[0], prepend=0),
    )
    for mine, theirs in zip(ours, logs, strict=True):
        np.testing.assert_allclose(mine[1:], np.exp(theirs[1:]), rtol=1e-9)


def test_a_long_road_with_a_bottleneck_against_the_twin():
    options = {"time": 300, "speed": {20: 0.4, 21: 0.4}, "replicas": 16}
    fast, plain = (simulate(MODEL1, 40, 0.6, 0.1, kernel=kernel, **options) for kernel in ("auto", "direct"))
    assert (fast.kernel, fast.status, plain.status) == ("lanes", "ok", "ok")
    for name in ("current", "bulk_density", "density"):
        spread = np.hypot(fast[f"{name}_stderr"], plain[f"{name}_stderr"])
        assert (abs(fast[name] - plain[name]) < oracle.Z_LIMIT * spread).all()


@pytest.mark.parametrize(
    ("model", "speed", "time"), [(isep.Model(2, isep.Contact(6)), None, 1e3), (isep.Model(1), {3: 1e-5}, 1e7)]
)
def test_rates_far_apart_go_without_rejection(model, speed, time):
    run = simulate(model, 6, 0.3, 0.1, time=time, speed=speed, replicas=16, max_warmup=time)
    assert (run.kernel, run.status) == ("rejection_free", "ok")
    assert (
        abs(run.current - exact(model, 6, 0.3, 0.1, speed=speed).current)
        < oracle.Z_LIMIT * run.current_stderr
    )


@pytest.mark.parametrize("L", [100, pytest.param(400, marks=pytest.mark.long)])
def test_the_wandering_shock_gives_a_straight_line(L):
    """At α = β = 0.2 it is equally likely to be anywhere, up to layers of a few sites."""
    run = simulate(isep.Model(1), L, 0.2, 0.8, time=2000)
    line = 0.2 + 0.6 * run.site / (L + 1)
    assert (run.status, run.warmup > L**2) == ("ok", True)
    assert (abs(run.density - line) < oracle.Z_LIMIT * run.density_stderr).all()


@pytest.mark.parametrize(("rho_right", "replicas"), [(0.95, 4), (0.85, 32)])
def test_the_profile_allows_for_a_shock_that_no_replica_has_met(rho_right, replicas):
    """Few replicas may all hold it on one side. Beside its line, it seldom leaves the end of the road."""
    road = (isep.Model(1), 12, 0.05, rho_right)
    density = exact(*road).density
    runs = [simulate(*road, time=300, replicas=replicas, seed=seed) for seed in range(150)]
    ok = [run for run in runs if run.status == "ok"]
    assert len(ok) >= 50
    for name, truth in {"bulk_density": density[4:8].mean(), "density": density}.items():
        z = np.array([(run[name] - truth) / run[f"{name}_stderr"] for run in ok])
        # The promise of `ok`. It leaves the bulk no miss, and the 1,800 sites one.
        assert np.mean(np.abs(z) > oracle.Z_LIMIT) <= 1e-3


@pytest.mark.long
@pytest.mark.parametrize("replicas", [4, 32])
@pytest.mark.parametrize(
    ("model", "L", "ends", "time"),
    [
        (isep.Model(1), 50, (0.2, 0.8), 300),
        (isep.Model(1), 100, (1, 0), 300),
        (isep.Model(3), 8, (0.9, 0.8), 3e4),
        (isep.Model(2, isep.Contact(3)), 10, (0.3, 0.1), 300),
    ],
    ids=["shock", "maximal current", "nearly frozen", "well"],
)
def test_the_automatic_warmup_over_many_seeds(model, L, ends, time, replicas):
    """The two long roads are symmetric between particles and empty sites, so their bulk is half full."""
    bulk = 0.5 if L > 10 else exact(model, L, *ends).density[L // 3 : L - L // 3].mean()
    runs = [simulate(model, L, *ends, time=time, replicas=replicas, seed=seed) for seed in range(60)]
    ok = [run for run in runs if run.status == "ok"]
    z = np.array([(run.z_score, (run.bulk_density - bulk) / run.bulk_density_stderr) for run in ok])
    print(f"{len(ok)} ok, mean z {z.mean(axis=0)}, spread {z.std(axis=0)}, largest {np.abs(z).max():.1f}")
    assert len(ok) >= 50
    assert np.abs(z).max() < oracle.Z_LIMIT
    assert np.abs(z.mean(axis=0)).max() * math.sqrt(len(ok)) < oracle.Z_LIMIT


HARD = {
    "shock": ((isep.Model(1), 400, 0.2, 0.8), 2e4),
    "maximal current": ((isep.Model(1), 400, 1, 0), 1500),
    "nearly frozen": ((isep.Model(3), 60, 0.95, 0.95), 1e4),
}


@pytest.mark.parametrize("case", HARD)
@pytest.mark.parametrize("replicas", [4, 32])
def test_too_short_a_warmup_is_never_ok(case, replicas):
    road, warmup = HARD[case]
    for seed in range(4):
        run = simulate(*road, time=1000, warmup=warmup, replicas=replicas, seed=seed)
        assert (run.status, run.warmup) == ("not_stationary", warmup)


def test_a_sufficient_warmup_is_ok():
    run = simulate(isep.Model(1), 100, 0.75, 0.4, time=2000, warmup=20_000)
    assert run.status == "ok"
    assert abs(run.current - 0.2531353760) < oracle.Z_LIMIT * run.current_stderr
    assert abs(run.density[0] - 0.6624861654) < oracle.Z_LIMIT * run.density_stderr[0]


def test_the_automatic_warmup_ends_at_its_cap():
    run = simulate(isep.Model(3), 60, 0.999, 0.999, time=10, max_warmup=1e4)
    assert (run.status, run.warmup <= 1e4) == ("not_stationary", True)


@pytest.mark.parametrize(
    ("jump", "ends", "speed", "density"),
    [
        (1, (0.5, 0.2), {3: 0}, [1, 1, 1, 0, 0, 0]),
        (2, (0, 0.3), None, [0] * 6),
        (1, (0.5, 1), None, [1] * 6),
        (2, (0.5, 0.2), {3: 0}, None),
    ],
)
def test_a_closed_road_carries_exactly_nothing(jump, ends, speed, density):
    run = simulate(isep.Model(jump), 6, *ends, time=10, speed=speed)
    assert (run.status, run.current, run.current_stderr, run.current_exact) == ("frozen", 0, 0, 0)
    np.testing.assert_array_equal(run.density, density or math.nan)


@pytest.mark.parametrize("kernel", ["lanes", "rejection_free", "direct"])
def test_pauses_and_pieces_change_nothing(kernel):
    run = RoadEnsemble(
        Road.checked(isep.Model(2, MODEL1.potential, 0.2, 1), 9, 0.1, 0.7), 20.0, "auto", None, 1, kernel
    )
    result, pauses = run.compute(19, 5, None, deadline=0.0), 0
    while isinstance(result, tally.Paused):
        result, pauses = run.compute(19, 5, result.state, deadline=0.0), pauses + 1
    straight = tally.compute_all(run, 32)
    assert pauses >= 2
    assert all(np.array_equal(values, straight.each[name][19:24]) for name, values in result.each.items())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"L": 1}, "at least I"),
        ({"L": 10**6}, "L must"),
        ({"rho_left": 1.2}, "rho_left must be between"),
        ({"time": 0}, "time must"),
        ({"warmup": "soon"}, "warmup must be auto"),
        ({"speed": [1, 2]}, "speed has 2 factors"),
        ({"speed": {11: 1}}, "site of speed"),
        ({"speed": {4: -1}}, "speed at site 4"),
        ({"speed": {4: 1e-9}, "kernel": "lanes"}, "within a factor"),
        ({"model": isep.Model(1, isep.Logarithmic(4))}, "condenses"),
    ],
)
def test_bad_arguments(changes, words):
    with pytest.raises(ValueError, match=words):
        simulate(**{"model": MODEL1, "L": 10, "rho_left": 0.3, "rho_right": 0.1, "time": 1} | changes)
