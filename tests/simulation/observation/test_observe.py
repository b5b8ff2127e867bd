"""`isep.kmc.observe`: which runs the function sees, what it may return, and what is made of that."""

import weakref
from itertools import count

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import isep
from isep.simulation import simulators, tally
from isep.simulation.observation.replicas import Observed
from tests import oracle, rule_oracle

MODEL = isep.Model(2, isep.Contact(0.5), left=0.2)
RULE = rule_oracle.kls(left=0.3).built()


def observe(function, model=MODEL, **arguments):
    return isep.kmc.observe(
        model, function=function, **{"N": 4, "L": 13, "time": 5, "frames": 3, "replicas": 8} | arguments
    )


def seen(model, **arguments):
    runs = []
    observe(lambda run: runs.append(run) or 0, model, **arguments)
    return runs


def in_turn(*results):
    """A function that returns these for the first replicas, and then the last again."""
    replica = count()
    return lambda run: results[min(next(replica), len(results) - 1)]


@pytest.mark.parametrize("model", [MODEL, RULE, isep.Model(1, footprint=2)])
def test_the_first_replica_is_the_trajectory_and_the_others_differ(model):
    runs = seen(model, start="jam", warmup=0)
    xr.testing.assert_identical(runs[0], isep.kmc.trajectory(model, 4, 13, time=5, frames=3, start="jam"))
    assert len({run.position.values.tobytes() for run in runs}) == 8
    (turned,), alone = (
        seen(model, warmup=2, replicas=1),
        isep.kmc.trajectory(model, 4, 13, time=5, frames=3, warmup=2),
    )
    assert np.ptp((turned.position - alone.position).values) == 0


def test_the_mean_and_its_error_are_those_of_the_replicas():
    def way(run):
        return {"way": (run.position[-1] - run.position[0]).sum(), "each": run.position[-1] - run.position[0]}

    ways = np.array([way(run)["each"].values for run in seen(isep.Model(1), replicas=64, time=50)])
    found = observe(way, isep.Model(1), replicas=64, time=50)
    np.testing.assert_allclose([found.way, *found.each], [ways.sum(axis=1).mean(), *ways.mean(axis=0)])
    assert found.way_stderr == pytest.approx(stats.sem(ways.sum(axis=1)), rel=0.1)
    assert (found.status, found.replicas, found.each_stderr.dims) == ("ok", 64, ("particle",))


@pytest.mark.parametrize(("model", "start"), [(MODEL, "gibbs"), (RULE, "uniform"), (RULE, "jam")])
def test_no_site_is_special_on_a_stationary_ring(model, start):
    found = observe(lambda run: run.occupation[0], model, start=start, replicas=160, frames=1)
    assert (abs(found.value - 4 / 13) < oracle.Z_LIMIT * np.sqrt(4 * 9 / 13**2 / 160)).all()


@pytest.mark.parametrize("model", [isep.Model(1), isep.HopRule({1: 1})])
def test_a_warmup_from_a_fixed_start_keeps_the_sites(model):
    """A lone particle has made a Poisson number of hops."""
    found = observe(lambda run: run.occupation[0], model, N=1, L=30, start="jam", warmup=3, replicas=300)
    oracle.assert_same_law(np.round(300 * found.value.values), stats.poisson.pmf(np.arange(30), 3))


@pytest.mark.parametrize(("model", "warmup"), [(MODEL, 3.0), (RULE, 3.0), (RULE, "auto")])
def test_pauses_and_cuts_change_no_bit(model, warmup):
    simulator = simulators.of(type(model))
    ring = simulator.ensemble.checked(model, 4, 13, "uniform", 5, warmup, 0, 1, "rejection_free")
    point = Observed(simulator.recording(ring, 3, keeps_sites=True), lambda run: run.position, 100)
    pieces, pauses = [], 0
    for first, size in ((0, 3), (3, 13), (16, 2)):
        result = point.compute(first, size, None, deadline=0.0)
        while isinstance(result, tally.Paused):
            result, pauses = point.compute(first, size, result.state, deadline=0.0), pauses + 1
        pieces.append(result)
    assert pauses > 18
    np.testing.assert_array_equal(
        tally.join(pieces).each["numbers"], tally.compute_all(point, 18).each["numbers"]
    )


def test_one_trajectory_is_held_at_a_time():
    arrays = []

    def held(run):
        arrays.extend(weakref.ref(run[name].values) for name in ("position", "occupation"))
        return sum(each() is not None for each in arrays)

    assert observe(held, replicas=40).held == 2


def test_a_dot_product_of_occupations_does_not_overflow():
    assert observe(lambda run: run.occupation[0] @ run.occupation[0], N=300, L=400, time=0.1).value == 300


def test_a_function_may_change_its_run():
    def spoil(run):
        before = int(run.occupation.sum()), "mine" in run.attrs or "mine" in run
        run.occupation.values[:], run.attrs["mine"], run["mine"] = 0, 1, 1
        return {"particles": before[0], "spoiled": before[1]}

    found = observe(spoil)
    assert (found.particles, found.spoiled) == (4 * 4, 0)


def test_a_rule_warms_up_by_itself_and_says_if_that_failed():
    found = observe(lambda run: run.warmup, RULE, replicas=16)
    assert found.status == "ok" and found.value == found.warmup > 0
    assert observe(lambda run: 1, RULE, N=50, L=100, max_warmup=1).status == "not_stationary"
    with pytest.raises(isep.NotSolvable):
        observe(lambda run: 1, rule_oracle.FACILITATED.built(), start="gibbs")


@pytest.mark.parametrize("N", [0, 13])
@pytest.mark.parametrize("model", [MODEL, RULE])
def test_an_empty_and_a_full_ring(model, N):
    assert observe(lambda run: run.occupation.mean(), model, N=N).value == N / 13


def test_an_entry_has_no_bar_if_nearly_all_replicas_agree():
    found = observe(in_turn(*({"rare": k < 3, "always": 2.5, "usual": k} for k in range(8))))
    assert (found.status, found.rare, found.always) == ("ok", 3 / 8, 2.5)
    assert np.isnan(found.rare_stderr) and np.isnan(found.always_stderr) and found.usual_stderr > 0
    assert observe(in_turn(1, 2, 3), replicas=3).status == "unresolved"


@pytest.mark.parametrize("bad", [np.nan, np.inf, np.ma.masked])
def test_nan_is_never_dropped_in_silence(bad):
    found = observe(in_turn({"a": bad, "b": 0}, *({"a": k, "b": k} for k in range(1, 8))))
    assert (found.status, found.not_finite) == ("not_finite", "a in 1 of 8 replicas")
    assert np.isnan(found.a) and np.isnan(found.a_stderr) and found.b == 3.5 and found.b_stderr > 0


def test_a_rare_and_fast_sector_is_named_until_the_replicas_are_enough():
    """Nearly all starts have a headway of 6, which is slow to change. One in 70 is 100 times as fast."""
    ring = {"model": isep.Model(3, isep.Table({6: 6})), "N": 4, "L": 9, "frames": 1}
    assert observe(lambda run: 1, **ring, replicas=32).status == "rare_sectors"
    assert observe(lambda run: 1, **ring, replicas=2000).status == "ok"  # 29 are expected in it


def test_labels_and_descriptions():
    def entries(run):
        return {
            "spread": run.position.var("t"),  # not in sites, as the position is
            "square": (run.position**2).assign_attrs(units="site²"),
            "binned": run.occupation[0].groupby_bins("site", [-1, 5, 13]).sum(),
            "named": xr.DataArray([1, 2], coords={"side": ["up", "down"]}, attrs={"long_name": "mine"}),
            "bare": xr.DataArray(np.arange(4), dims="t"),
        }

    found = observe(entries)
    assert [found[name].units for name in ("spread", "square", "square_stderr")] == [
        "unknown",
        "site²",
        "site²",
    ]
    assert (found.spread.long_name, found.named.long_name, found.t.units) == ("spread", "mine", "time")
    assert found.site_bins.values.tolist() == [2, 9] and found.named.sel(side="down") == 2
    assert found.bare.sel(t=5) == 3


def along(dim, labels):
    return xr.DataArray(np.ones(len(labels)), coords={dim: labels})


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ([{"a": 1}, {"b": 1}], "replica 0 gave the entries a, but replica 1 gave b"),
        (
            [{"a": 1}, {"a": 1}, {"a": along("x", [1, 2])}],
            r"a is a number in replica 0, but an array \(x: 2\) in replica 2",
        ),
        ([{"a": along("x", [1, 2])}, {"a": along("x", [1, 3])}], "a has other labels in replica 1"),
        ([{"status": 1}], "the name status is taken, so rename that entry"),
        ([{"a": 1, "a_stderr": 1}], "the name a_stderr is taken"),
        ([{"a": along("L", [1])}], "the name L is taken, so rename that dimension of a"),
        ([{"a": along("x", [1]), "x": 1}], "x is the name of an entry and of a dimension"),
        ([{"../a": 1}], "'../a' is not a valid name for the entry"),
        ([{"a": np.ones(3)}], "a is an array without names for its dimensions"),
        ([{"a": [[1], [1, 2]]}], "a must be a number or a DataArray"),
        ([{"a": "7"}], "a must be a number or a DataArray"),
        ([{"a": 1j}], "a is complex"),
        ([{"a": along("x", [1, 1])}], "labels of the entry a along x must be distinct"),
        ([{"a": along("x", [])}], "a is an empty array"),
        ([{"a": along("x", [1]), "b": xr.DataArray([1, 2], dims="x")}], "b has no labels along x"),
        ([None], "returned an empty value: return a dict"),
        ([{}], "returned no entry"),
    ],
)
def test_a_result_that_cannot_be_stored(results, message):
    with pytest.raises(ValueError, match=message):
        observe(in_turn(*results))


def test_too_many_numbers_are_refused_at_the_first_replica():
    with pytest.raises(ValueError, match=r"replica 0: .* 52 numbers, .* the limit is 5:"):
        observe(lambda run: run.occupation, replicas=10**7)


def test_an_exception_passes_through_with_its_replica():
    with pytest.raises(ZeroDivisionError) as caught:
        observe(lambda run, left=iter([1, 1, 0]): 1 / next(left))  # noqa: B008
    assert caught.value.__notes__ == ["It was raised for replica 2."]
