"""A run with an empty cache of kernels, and one of very many replicas."""

import pytest
import xarray as xr

import isep
from isep.numerics.jit import NOTICE


@pytest.mark.slow
def test_a_run_that_compiles_says_so_once_and_large_pieces_keep_the_bits(project, tmp_path):
    project.environment |= {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(replicas):
        project.configure({"I": 2, "rho": 0.3, "kmc": {"L": 40, "time": 5, "replicas": replicas}})
        return project.call("isep", "run", "config.yaml", "--cores", "2", "--", "results/s/kmc.zarr")

    assert run(100).count(NOTICE) == 1
    assert NOTICE not in run(40_001)
    stored = xr.load_dataset(project.folder / "results/s/kmc.zarr").squeeze()
    direct = isep.kmc.simulate(isep.Model(2), 12, 40, time=5, replicas=40_001, seed=stored.attrs["seed"])
    for name in ("replica_current", "current_stderr", "headway_pmf", "headway_pmf_stderr"):
        assert stored[name].values.tobytes() == direct[name].values.tobytes()
