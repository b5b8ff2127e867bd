"""The error bars of a road with a stall are near the true scatter, and still allow for a rare long queue."""

import numpy as np
import pytest

import isep
from isep.open_road import exact, simulate
from tests import oracle


def test_a_gene_with_a_stalled_codon():
    rates = np.random.default_rng(0).uniform(3, 15, 400)
    rates[250] = 0.02
    model = isep.Model(1, footprint=10)
    runs = [simulate(model, 400, alpha=0.3, speed=rates, time=2e4, seed=seed) for seed in range(24)]
    assert all(run.status == "ok" for run in runs)
    for name in ("current", "bulk_density", "density", "travel_time"):
        values, errors = (np.array([run[each] for run in runs]) for each in (name, f"{name}_stderr"))
        width = np.median(errors, axis=0) / values.std(axis=0, ddof=1)
        assert 0.5 < np.median(width) < 3 and np.max(width) < 3, name


@pytest.mark.parametrize("is_mirrored", [False, True])
def test_a_queue_that_no_replica_has_seen(is_mirrored):
    """The first sites owe most of their density to a queue that few of these runs see."""
    model, ends, stall = isep.Model(1), (0.0005, 0), 10
    if is_mirrored:
        model, ends, stall = isep.Model(1, right=0, left=1), ends[::-1], 3
    road = {"model": model, "L": 12, "rho_left": ends[0], "rho_right": ends[1], "speed": {stall: 0.001}}
    truth = exact(**road).density.values
    runs = [simulate(**road, time=4e4, replicas=8, seed=seed, kernel="convoy") for seed in range(30)]
    values, errors = (np.array([run[name] for run in runs]) for name in ("density", "density_stderr"))
    assert (values < truth / 2).any(axis=1).mean() > 0.5
    assert (abs(values - truth) < oracle.Z_LIMIT * errors).all()
    # No queue reaches the sites ahead of the stall.
    ahead = 0 if is_mirrored else -1
    assert np.median(errors[:, ahead]) < 3 * values[:, ahead].std()
