"""The real workflow, on Dask worker processes."""

import csv
import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr
import yaml

import isep
from isep.engine.storage import legacy_check
from tests.harness import DATA, MODEL1, REPO, SMALL, Project, assert_equals_simulate, computed

ODD_STUDY = "Schütz's 100% $(touch x) " + "0" * 20  # Snakemake takes such repeats for endless recursion
ODD_NAMES = ["_Schütz 5% $\\frac$", "=1+1"]
FULL = {
    "I": [1, 2],
    "rho": [0, 0.3, 1],
    "potentials": {ODD_NAMES[0]: MODEL1["model1"], ODD_NAMES[1]: {"kind": "table", "J": {4: 1.5}}},
    "canonical": {"L": [60, 120, 240]},
    "kmc": {"L": 40, "time": 20, "replicas": 16, "start": ["gibbs", "jam"]},
    "waves": {"steps": {"$go$": [1, 0]}, "time": 50, "replicas": 4},
    "generator": {"L": 8},
    "trajectory": {"L": 20, "time": 5, "frames": 10},
}
DIMENSIONS = {
    "theory": ("current", "potential I rho"),
    "canonical": ("headway_pmf", "potential I rho L g"),
    "kmc": ("replica_current", "potential I rho L start replica"),
    "convergence": ("exponent", "potential I rho method"),
    "waves": ("density_two_field", "potential I step xi"),
    "generator": ("class_current", "potential I rho L closed_class"),
    "trajectory": ("occupation", "potential I rho start t site"),
}


@pytest.mark.slow
def test_every_method_with_awkward_names(project):
    project.with_figures().configure(studies={ODD_STUDY: FULL})
    output = project.run()
    # A fast machine is done before the time left is known, so `test_progress` checks that with its own clock.
    for words in ("Estimated cost", "Dashboard: http://127.0.0.1:", "100%|##########|", "Done in"):
        assert words in output
    folder = project.results / ODD_STUDY
    figures = {"fundamental", "validation", "convergence", "headway", "waves", "space_time"}
    assert {file.name for file in (folder / "figures").iterdir()} == {
        f"{name}.{end}" for name in figures for end in ("pdf", "png")
    }
    assert not (project.folder / "x").exists()

    plain = "import sys, xarray; [xarray.open_zarr(path).load() for path in sys.argv[1:]]"
    subprocess.run([sys.executable, "-W", "error", "-c", plain, *folder.glob("*.zarr")], check=True)
    tree = isep.open_results(project.results)[ODD_STUDY]
    assert set(tree) == set(DIMENSIONS)
    for name, (variable, dims) in DIMENSIONS.items():
        store = project.store(name, ODD_STUDY)
        assert legacy_check.damage(folder / f"{name}.zarr", store.assign_attrs(format_version=1)) is None
        assert store[variable].dims == tuple(dims.split())
        assert store.potential.values.tolist() == ODD_NAMES
        assert store.J.values[0] == 0.5
        assert all({"long_name", "units"} <= set(each.attrs) for each in store.variables.values())
        assert (store.format_version, store.seed, json.loads(store.versions)["isep"]) == (
            2,
            7,
            isep.__version__,
        )
        assert list(json.loads(store.config)["studies"]) == [ODD_STUDY]
        if "headway_pmf" in store:
            assert abs(store.headway_pmf.sum("g") + store.headway_tail - 1).sel(rho=0.3).max() < 1e-12
    assert tree["canonical"].current.sel(potential=ODD_NAMES[0], I=2, rho=0.3, L=120) == pytest.approx(
        0.3008, abs=5e-5
    )
    assert (tree["kmc"].current.sel(rho=[0, 1]) == 0).all()

    check_exports(project, folder)


def check_exports(project, folder):
    from isep.engine.storage.export import export

    for name in DIMENSIONS:
        export(folder / f"{name}.zarr", project.folder / "out.nc")
        export(folder / f"{name}.zarr", project.folder / "out.csv")
        xr.testing.assert_identical(
            xr.load_dataset(project.folder / "out.nc"), project.store(name, ODD_STUDY)
        )
    store = project.store("kmc", ODD_STUDY)
    assert "--along" in project.call("isep", "export", folder / "kmc.zarr", "out.csv")
    table = pd.read_csv(project.folder / "out.csv")
    assert table.current.tolist() == pytest.approx(store.current.values.ravel(), rel=1e-14)
    assert list(table.potential.unique()) == [ODD_NAMES[0], "'=1+1"]
    export(folder / "kmc.zarr", project.folder / "out.csv", along="g")
    assert len(pd.read_csv(project.folder / "out.csv")) == store.headway_pmf.size
    for arguments, message in (
        ((folder / "kmc.zarr", folder / "x.txt"), r"\.csv or \.nc"),
        ((folder, folder / "x.csv"), "not a store"),
    ):
        with pytest.raises(isep.IsepError, match=message):
            export(*arguments)


@pytest.mark.slow
def test_reruns_touch_only_what_changed(project):
    other = {"I": 1, "rho": 0.5}
    project.with_figures().configure(studies={"s": SMALL, "other": other})
    assert "Computing" not in project.run("-n")
    assert "s      kmc        0        2       0" in project.call("isep", "status", "config.yaml")
    assert not project.results.exists()

    assert computed(project.run()) == 2
    assert_equals_simulate(project.store(), time=50, replicas=20)
    before = project.files()
    assert "Nothing to be done" in project.run()
    assert project.files() == before

    project.configure({**SMALL, "I": 1.5})
    assert "isep: " in (output := project.run(succeeds=False)) and "studies.s.I" in output
    assert project.files() == before

    def rewritten():
        nonlocal before
        earlier, before = before, project.files()
        return {
            "/".join(name.split("/")[:3]).partition(".")[0]
            for name in before
            if before[name] != earlier.get(name)
        }

    project.configure(studies={"s": SMALL, "other": other})
    (project.results / "other/figures/headway.pdf").unlink()
    assert computed(project.run()) == 0
    assert rewritten() == {"other/figures/headway"}

    # Snakemake's own records are not needed to see the change.
    shutil.rmtree(project.folder / ".snakemake")
    figures = [f"results/{study}/figures/headway.png" for study in ("s", "other")]
    assert computed(project.run(*figures, "--config", "studies={s: {kmc: {L: [60, 50]}}}")) == 2
    assert rewritten() == {"s/kmc", "s/figures/headway"}
    assert_equals_simulate(project.store(), time=50, replicas=20)

    shutil.rmtree(project.results / "s/kmc.zarr")
    assert computed(project.run()) == 0
    assert project.store().L.values.tolist() == [50]

    # Without its checkpoints a current store is kept, whatever makes Snakemake run the rule that names it.
    shutil.rmtree(project.results / ".isep/saved")
    assert computed(project.run("results/s/kmc.zarr", "--forcerun", "store")) == 0
    for record in project.folder.glob(".snakemake/metadata/*"):  # as if the rule had been edited since
        record.write_text(json.dumps(json.loads(record.read_text()) | {"code": "earlier"}))
    assert computed(project.run("results/s/kmc.zarr")) == 0
    assert "was kept" in (project.results / ".isep/logs/s/kmc.log").read_text()
    assert computed(project.run("results/s/kmc.zarr", "--forcerun", "kmc")) == 2
    assert_equals_simulate(project.store(), time=50, replicas=20)


@pytest.mark.slow
def test_snakemake_itself_with_a_configfile(project):
    project.configure({"I": 1, "rho": 0.5})
    project.call(
        "snakemake",
        "--snakefile",
        REPO / "Snakefile",
        "--cores",
        "1",
        "--configfile",
        "config.yaml",
        "--config",
        "results=out put",
    )
    assert [path.name for path in (project.folder / "out put").glob("[!.]*")] == ["s"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.yaml"], "missing.yaml: cannot be read"),
        (["config.yaml", "--results", "config.yaml/x"], "is a file, where a folder is needed"),
        (["config.yaml", "--results", "<results>"], "would take <results> for a variable"),
        (["config.yaml", "--", "--config", "I=2"], "--config takes top-level keys"),
        (
            ["config.yaml", "--", "--profile", "site"],
            "isep: `config` in the Snakemake profile: samples: is an",
        ),
    ],
)
def test_bad_arguments(project, arguments, message):
    (project.folder / "site").mkdir()
    (project.folder / "site/config.yaml").write_text("config: {samples: 3}")
    assert message in project.configure().call("isep", "run", *arguments, succeeds=False)


def test_a_malformed_dask_config_gives_one_message(project):
    (project.folder / "mine.yaml").write_text("distributed: [")
    project.environment["DASK_CONFIG"] = str(project.folder / "mine.yaml")
    for command in (["run", "config.yaml", "--cores", "1"], ["doctor"], ["export", "x.zarr", "x.csv"]):
        output = project.configure().call("isep", *command, succeeds=False)
        assert output.count("mine.yaml") == 1 and output.splitlines()[-1].startswith("isep: mend or remove")
    shutil.unpack_archive(DATA / "format2" / "results.zip", project.results)
    program = "import isep\ntry: isep.open_results()\nexcept isep.IsepError as error: print(error)"
    assert project.call("python", "-c", program).startswith("mend or remove")


def scaled_down(study):
    study = dict(study)
    if study.get("kmc"):
        study["kmc"] = {key: study["kmc"][key] for key in ("L", "start") if key in study["kmc"]} | {
            "time": 50,
            "replicas": 32,
        }
    if study.get("waves"):
        study["waves"] = study["waves"] | {"time": 100, "replicas": 4}
    if road := study.get("open_road"):
        reservoirs = {"rho_left": [0.2, 0.8], "rho_right": 0.1}
        study["open_road"] = road | reservoirs | {"L": 8, "time": 500}
    if study.get("dynamics"):
        study["dynamics"] = study["dynamics"] | {"L": 40, "times": [1, 5], "replicas": 16}
    return study


@pytest.mark.slow
def test_the_shipped_configs_scaled_down(project):
    names = ("classic", "condensation", "two_way", "waves", "open_road", "dynamics")
    files = [REPO / "config" / f"{name}.yaml" for name in names]
    studies = {
        name: scaled_down(study)
        for file in files
        for name, study in yaml.safe_load(file.read_text())["studies"].items()
    }
    methods = ("canonical", "kmc", "waves", "generator", "trajectory", "open_road", "dynamics")
    targets = [
        f"results/{name}/{method}.zarr" for name in studies for method in methods if method in studies[name]
    ]
    project.with_figures().configure(studies=studies).run(
        *targets, "results/condensation/figures/convergence.png"
    )
    tree = isep.open_results(project.results)
    assert len(list(project.results.glob("*/*.zarr"))) == len(targets) + 2
    assert (
        max(float(abs(node.z_score).max()) for node in tree.leaves if "z_score" in node) < 5
    )  # t with 31 degrees, 120 points
    condensed = tree["condensation/kmc"].largest_headway.sel(potential="log(b=3)").squeeze()
    assert condensed.sel(rho=0.2) > 100 > 20 > condensed.sel(rho=0.9)


@pytest.mark.slow
def test_the_paper(tmp_path):
    project = Project(tmp_path)
    project.call("isep", "run", "--cores", "2")
    with (project.results / "paper/claims.csv").open(encoding="utf-8") as file:
        claims = list(csv.DictReader(file))
    assert [claim["stated"] for claim in claims if claim["agrees"] == "no"] == [
        "hardly depends on I",
        "equal, for I* = 1/λ",
        "equal",
        "monotonic",
    ]
    assert {"0.3008", "0.2986", "0.2975", "0.29638", "4.6", "31%"} <= {
        claim["stated"] for claim in claims if claim["agrees"] == "yes"
    }
    assert len(list((project.results / "paper/figures").iterdir())) == 14
    run = project.store("kmc", "validation").sel(potential="model1", rho=0.3)
    assert run.current - run.current_limit > 4 * run.current_stderr

    project.call("isep", "run", "--", "--report", "report.html")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in report for words in ("fig5_validation", "claims.csv", "smaller than the symbols"))
