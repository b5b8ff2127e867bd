"""The z-scores of the variances and of the peaks, over many seeds."""

import pytest
import xarray as xr

import isep
from isep.dynamics import simulate
from tests import oracle
from tests.simulation.dynamics.test_simulation import MODEL1, TIMES, from_a_jam

pytestmark = pytest.mark.long
PARTS = ("speed", "weight", "width", "exponent")


def at_each_seed(seeds, *ring, **options):
    runs = (simulate(*ring, seed=seed, **options).drop_dims(["x", "k"]) for seed in range(seeds))
    return xr.concat(list(runs), "seed", data_vars="all").assign_coords(seed=range(seeds))


def z_scores(runs, name, exact=None):
    """Against the mean of the seeds, where nothing exact is known."""
    values = runs[name].dropna("seed")
    z = ((values - (values.mean() if exact is None else exact)) / runs[f"{name}_stderr"]).values
    print(f"{name} = {values.mean():.4f} in {len(z)} runs, z = {z.mean():.2f} ± {z.std():.2f}")
    assert len(z) > runs.sizes["seed"] / 2
    return z


@pytest.mark.parametrize("rates", [(1, 0), (0.4, 1)])
def test_a_jam_against_the_generator(rates):
    model = isep.Model(2, MODEL1.potential, *rates)
    runs = at_each_seed(400, model, 4, 14, times=TIMES, start="jam", replicas=512).sel(t=TIMES[-1])
    for name, exact in from_a_jam(rates).items():
        oracle.assert_standard_normal(z_scores(runs, name, exact[-1]))
    oracle.assert_standard_normal(z_scores(runs, "tagged_variance"))


@pytest.mark.parametrize("replicas", [64, 512])
def test_the_wave_of_the_tasep_against_its_sum_rules(replicas):
    """They give the weight and the speed at any time, up to terms in 1/L that lie below these errors."""
    runs = at_each_seed(150, isep.Model(1), 600, 2000, times=[15, 60, 240], replicas=replicas)
    for part, exact in zip(PARTS, (0.4, 0.21, None, None), strict=True):
        oracle.assert_standard_normal(z_scores(runs.sel(t=60), f"wave_{part}", exact))


def test_two_peaks():
    """At this density the carried peak is heavy, and soon stands apart, so its exponent can be had."""
    runs = at_each_seed(80, isep.Model(2), 1400, 2000, times=[60, 120, 240, 480], replicas=1024)
    for name in (f"{peak}_{part}" for peak in ("wave", "carried") for part in PARTS):
        oracle.assert_standard_normal(z_scores(runs.sel(t=240), name))
    for name in ("hops_variance", "tagged_variance"):
        oracle.assert_standard_normal(z_scores(runs.sel(t=240), name))
