"""From a detector file to the capacity of a work zone, through the command."""

import shutil

import pandas as pd
import pytest
import xarray as xr
import yaml

import isep
from tests import traffic
from tests.harness import REPO


@pytest.mark.slow
def test_from_a_file_to_a_work_zone(project):
    folder, store = project.folder, project.folder / "results/motorway/calibration.zarr"
    given = yaml.safe_load((REPO / "config/calibration.yaml").read_text(encoding="utf-8"))
    del given["studies"]["motorway"]["potentials"]["smooth"]
    given["studies"]["motorway"] |= {"I": 1}
    given["studies"]["motorway"]["calibration"]["parameters"] = ["E0"]
    (folder / "c.yaml").write_text(yaml.safe_dump(given))
    shutil.copy(REPO / "config/detectors.csv", folder)
    printed = project.call("isep", "run", "c.yaml", "--cores", "2")
    assert "with a negative number" in printed
    assert "barrier(d=6), I = 1\n" in printed.partition("   1. ")[2].partition("   2. ")[0]

    best = xr.load_dataset(store).sel(potential="barrier(d=6)", I=1)
    capacity, _ = traffic.peak(*traffic.barrier_curve(2.2, 6))
    assert abs(best.capacity - capacity) < 4 * best.capacity_stderr
    assert (best.capacity.units, best.length.units, best.site_length.units) == ("veh/h", "km", "m")
    assert (best.length, best.site_length) == (pytest.approx(0.0075), pytest.approx(7.5))
    assert isep.calibration.model(best).potential == isep.LinearBarrier(best.fitted_E0.item(), 6)

    project.call("isep", "run", "results/motorway/best_model.yaml", "--cores", "2")
    project.ask("export", "results/motorway_work_zone/open_road.zarr", "zone.csv", "--in-units")
    flows = 3600 * pd.read_csv(folder / "zone.csv").set_index("road_speed").current
    # On a road of 200 sites the largest current is a few percent above that of an endless one.
    assert flows[1] == pytest.approx(capacity, rel=0.06)
    assert 0.4 * capacity < flows[0.4] < 0.5 * capacity

    assert "Computing" not in project.call("isep", "run", "c.yaml")
    with (folder / "detectors.csv").open("a") as file:
        file.write("2026-03-16 00:00,900,100\n")
    assert "Computing 4 of 4 points" in project.call("isep", "run", "c.yaml", "--cores", "2")
