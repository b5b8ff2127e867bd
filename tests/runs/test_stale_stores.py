"""A run keeps a store only if it is whole, its own, and what today's code and config give."""

import shutil

import pytest
import xarray as xr

import isep
from isep.engine import config
from isep.engine.build.jobs import Jobs
from isep.engine.build.layout import Layout
from isep.engine.storage import formats
from isep.methods import KINDS
from isep.methods.base import Swept
from isep.methods.convergence import Convergence
from isep.methods.kmc import Kmc
from isep.methods.theory import Theory
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.tally import Correction
from tests.harness import KNOWN, REPO, SMALL, Project, assert_equals_simulate, computed

SAMPLE = REPO / "tests/data/format1/config.yaml"
RINGS = {"I": 1, "rho": 0.5, "canonical": {"L": [10, 20]}}
BEYOND_THE_SAMPLE = {
    "I": 2,
    "rho": 0.5,
    "open_road": {"L": 8, "rho_left": 0.6, "rho_right": 0.1, "time": 10},
    "dynamics": {"L": 20, "times": [1, 2]},
    "observe": {"function": KNOWN, "L": 8, "time": 1},
}
NEXT_VERSION = """
from isep.methods.canonical import Ring

def compute(self, *arguments):
    raise MemoryError("no room")

Ring.VERSION += 1
"""


def set_aside(project, study="s"):
    folder = project.results / study / "set_aside"
    return {
        path.relative_to(moment).as_posix(): path
        for moment in folder.glob("*")
        for path in (*moment.glob("*.zarr"), *moment.glob("figures/*"))
    }


@pytest.mark.slow
def test_foreign_and_damaged_stores_are_rebuilt_from_saved_work(project):
    shorter = {**SMALL, "kmc": {**SMALL["kmc"], "time": 10}}
    targets = [f"results/{study}/kmc.zarr" for study in ("s", "lost", "cut", "source")]
    project.configure(studies={"s": SMALL, "lost": SMALL, "cut": SMALL, "source": shorter}).run(*targets)
    shutil.rmtree(project.results / "s/kmc.zarr")
    shutil.copytree(project.results / "source/kmc.zarr", project.results / "s/kmc.zarr")
    shutil.rmtree(project.results / "lost/kmc.zarr/N/c")
    chunk = project.results / "cut/kmc.zarr/current/c/0/0/0/0/0"
    chunk.write_bytes(chunk.read_bytes()[:-3])

    refusal = project.call("isep", "export", "results/lost/kmc.zarr", "out.csv", succeeds=False)
    assert "results/lost/kmc.zarr is damaged" in refusal
    assert not (project.folder / "out.csv").exists()
    layout = Layout(config.load([project.folder / "config.yaml"], {"results": str(project.results)}))
    assert [study for study in layout.methods if not Jobs(layout)[study, "kmc"].reason] == ["source"]

    output = project.run(*targets)
    assert computed(output) == 0
    assert "results/s/kmc.zarr is not the store that was written here" in output
    assert all(f"results/{study}/kmc.zarr is damaged" in output for study in ("lost", "cut"))
    for study in ("s", "lost", "cut"):
        assert project.store("kmc", study).N.values.ravel().tolist() == [10, 15]
        assert_equals_simulate(project.store("kmc", study), time=50, replicas=20)
    xr.testing.assert_identical(xr.open_zarr(set_aside(project)["kmc.zarr"]), project.store("kmc", "source"))
    assert not set_aside(project, "source")
    assert "Nothing to be done" in project.run(*targets)


@pytest.mark.slow
def test_an_upgrade_and_then_methods_taken_out(project):
    shutil.unpack_archive(SAMPLE.with_name("results.zip"), project.results)
    (project.folder / "config.yaml").write_text(SAMPLE.read_text())
    old = isep.open_results(project.results)["sample"].load()
    output = project.run()
    new = isep.open_results(project.results)["sample"].load()
    assert computed(output) == 0 and not set_aside(project, "sample")
    assert {name: store.format_version for name, store in new.items()} == dict.fromkeys(old, 2)
    assert new["kmc"].replica_current.values.tolist() == old["kmc"].replica_current.values.tolist()

    def run_without(*methods):
        lines = [
            line for line in SAMPLE.read_text().splitlines() if line.strip().split(":")[0] not in methods
        ]
        (project.folder / "config.yaml").write_text("\n".join(lines))
        shutil.rmtree(project.folder / ".snakemake")  # its records are not needed to see the change
        return project.run()

    def figures(*names):
        return {f"figures/{name}.{end}" for name in names for end in ("pdf", "png")}

    # No other job has a reason to run.
    assert "sample no longer has waves. Moved to results/sample/set_aside/" in run_without("waves")
    assert set(set_aside(project, "sample")) == {"waves.zarr", *figures("waves")}

    assert computed(run_without("waves", "kmc")) == 0
    aside = set_aside(project, "sample")
    assert set(aside) == {"waves.zarr", "kmc.zarr", "convergence.zarr"} | figures(
        "waves", "headway", "validation", "convergence"
    )
    assert xr.open_zarr(aside["kmc.zarr"]).current.values.tolist() == new["kmc"].current.values.tolist()
    tree = isep.open_results(project.results)["sample"]
    assert set(tree) == set(old) - {"waves", "kmc"}
    assert tree["convergence"].method.values.tolist() == ["canonical"]
    assert {f"figures/{file.name}" for file in (project.results / "sample/figures").iterdir()} == figures(
        "fundamental", "headway", "validation", "convergence", "space_time"
    )
    assert "Nothing to be done" in project.run()


@pytest.mark.slow
def test_a_new_version_keeps_the_old_store_until_its_successor_is_whole(project):
    project.configure(RINGS).build("canonical", cores=1)
    before = project.files()
    patch = project.folder / "patch" / "sitecustomize.py"
    patch.parent.mkdir()
    patch.write_text(NEXT_VERSION + "Ring.compute = compute")
    project.environment["PYTHONPATH"] = str(patch.parent)
    assert "no room" in project.build("canonical", cores=1, succeeds=False)
    assert before.items() <= project.files().items()

    patch.write_text(NEXT_VERSION)
    assert computed(project.build("canonical", cores=1)) == 2
    assert not before.items() & project.files().items()
    assert project.store("canonical").current.values.ravel() == pytest.approx([25 / 90, 100 / 380])


def with_every_method():
    return Layout(config.load([SAMPLE], {"studies": {"newer": BEYOND_THE_SAMPLE}}))


def receipts():
    layout = with_every_method()
    names = {job.name: job.receipt for job in Jobs(layout).stores}
    assert not any("points" in vars(method) for each in layout.methods.values() for method in each.values())
    return names


@pytest.mark.parametrize(
    ("owner", "attribute", "value", "stale"),
    [
        (Ensemble, "VERSION", 99, {"kmc", "convergence"}),
        (Ensemble, "CORRECTIONS", (Correction("x", "it was wrong", bool),), {"kmc", "convergence"}),
        (Kmc, "REVISION", 99, {"kmc", "convergence"}),
        (Theory, "REVISION", 99, {"theory", "convergence"}),
        (Convergence, "REVISION", 99, {"convergence"}),
        (formats, "STORE", 99, None),
        (isep, "__version__", "99.0", None),
    ],
)
def test_newer_code_outdates_just_its_stores(monkeypatch, owner, attribute, value, stale):
    before = receipts()
    monkeypatch.setattr(owner, attribute, value)
    assert {name for name, receipt in receipts().items() if receipt != before[name]} == (stale or set(before))


def test_each_method_names_the_class_of_its_points():
    by_study = with_every_method().methods
    fitted = Layout.load([REPO / "config/calibration.yaml"]).methods["motorway"]
    methods = fitted | by_study["sample"] | by_study["newer"]
    for kind in (kind for kind in KINDS if issubclass(kind, Swept)):
        assert type(methods[kind.name].points[0]) is methods[kind.name].point_class


@pytest.mark.slow
def test_the_work_of_two_machines_is_merged_by_copying(project, tmp_path):
    def study(*rho):
        return {**SMALL, "rho": list(rho), "dynamics": {"L": 20, "times": [1, 2]}}

    targets, other = ["results/s/kmc.zarr", "results/s/dynamics.zarr"], Project(tmp_path / "other")
    project.configure(study(0.2)).run(*targets)
    other.configure(study(0.3, 0.4)).run(*targets)
    shutil.copytree(other.results, project.results, dirs_exist_ok=True)
    assert computed(project.configure(study(0.2, 0.3, 0.4)).run(*targets)) == 0
    assert project.store("dynamics").rho.values.tolist() == [0.2, 0.3, 0.4]
    assert_equals_simulate(project.store(), time=50, replicas=20)
