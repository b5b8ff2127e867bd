"""No choice of Snakemake's flags, of disks or of file times loses a result, or claims one."""

import os
import re
import shutil
import tempfile
import time
from pathlib import Path

import pytest

import isep
from isep.engine.build import lock
from tests.harness import computed

FIGURES = {f"{name}.{end}" for name in ("fundamental", "headway", "validation") for end in ("pdf", "png")}
BROKEN = """
from isep.figures import saving

def draw(*arguments):
    raise OSError(28, "No space left on device")

saving.save = draw
"""


def rings(*sizes):
    return {"I": 1, "rho": 0.5, "canonical": {"L": list(sizes)}}


def pictures(project):
    return {file.name: file.read_bytes() for file in (project.results / "s/figures").iterdir()}


def assert_has_rings(project, *sizes):
    """The current of the plain exclusion process is N (L - N) / L (L - 1)."""
    currents = project.store("canonical").current.values.ravel()
    assert currents == pytest.approx([L / 4 / (L - 1) for L in sizes])


@pytest.fixture
def other_disk(tmp_path):
    if not Path("/dev/shm").is_dir() or Path("/dev/shm").stat().st_dev == tmp_path.stat().st_dev:
        pytest.skip("needs a second disk")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        yield Path(folder)


@pytest.mark.slow
def test_part_of_the_workflow(project):
    project.with_figures().configure(rings(10)).run()
    old = pictures(project)
    project.configure(rings(20))
    output = project.run("--touch")
    assert "Out of date, and left in place: results/s/canonical.zarr" in output
    assert "results/s/: theory.zarr, figures/" in output
    project.run("--omit-from", "canonical")
    assert_has_rings(project, 10)

    output = project.run("--until", "canonical")
    assert_has_rings(project, 20)
    assert re.search("Out of date.*validation.png", output) and pictures(project) == old
    assert re.search("Out of date.*validation.png", project.run("--touch"))
    warned = re.findall(r"Out of date.*/(\w+).png", project.run("--report", "report.html"))
    marked = re.findall(r"(\w+) \(out of date\)", (project.folder / "report.html").read_text("utf-8"))
    assert sorted(warned) == sorted(marked) == ["headway", "validation"]  # fundamental.png shows only theory

    patch = project.folder / "patch" / "sitecustomize.py"
    patch.parent.mkdir()
    patch.write_text(BROKEN)
    project.environment["PYTHONPATH"] = str(patch.parent)
    assert "the disk is full" in project.run("--forceall", "--no-hooks", succeeds=False)
    assert pictures(project) == old
    del project.environment["PYTHONPATH"]

    assert "Out of date" not in project.run()
    assert pictures(project)["validation.png"] != old["validation.png"]
    assert not list(project.folder.glob(".snakemake/backups/*"))


@pytest.mark.slow
def test_a_study_on_another_disk_is_told_out_of_date_and_set_aside(project, other_disk):
    project.with_figures().configure(rings(10)).results.mkdir()
    (project.results / "s").symlink_to(other_disk)
    project.build("canonical")
    output = project.configure(rings(20)).run("--touch")
    assert "Out of date, and left in place: results/s/canonical.zarr" in output
    assert_has_rings(project, 10)
    assert "s no longer has canonical" in project.configure({"I": 1, "rho": 0.5}).run()
    assert len(list(other_disk.glob("set_aside/*/canonical.zarr"))) == 1


@pytest.mark.slow
def test_a_study_on_another_disk_with_times_ahead(project, other_disk):
    project.with_figures().configure(rings(10)).results.mkdir()
    (project.results / "s").symlink_to(other_disk / "purged")
    assert "which does not exist" in project.call("isep", "status", "config.yaml", succeeds=False)
    (other_disk / "purged").mkdir()
    assert "results/s/:" not in project.run("--touch")
    project.run()

    ahead = time.time() + 3600
    for k, path in enumerate([*other_disk.rglob("*"), *project.results.glob(".isep/**/*")]):
        os.utime(path, (ahead + k, ahead + k))
    (project.results / "s/figures/headway.png").unlink()
    assert computed(project.run()) == 0
    assert set(pictures(project)) == FIGURES
    assert "Nothing to be done" in project.run()

    project.configure(rings(20)).build("canonical")
    assert_has_rings(project, 20)
    project.ask("export", "results/s/canonical.zarr", "results/s/table.csv")
    project.configure({"I": 1, "rho": 0.5})
    assert "Moved" not in project.run("results/s/figures/fundamental.png", "--force")
    assert "s no longer has canonical" in project.run()
    assert len(list(other_disk.glob("*/set_aside/*/canonical.zarr"))) == 1
    assert not list(other_disk.rglob(".isep-draft-*"))


@pytest.mark.parametrize("flags", [["-j", "1"], ["--cores", "3", "--set-threads", "kmc=1"]], ids=" ".join)
@pytest.mark.slow
def test_one_worker_is_one_worker(project, flags):
    script = project.folder / "count.py"
    script.write_text(f"import os\ndef dask_setup(_): os.mkdir(f'{project.folder}/worker.{{os.getpid()}}')")
    project.environment["DASK_DISTRIBUTED__WORKER__PRELOAD"] = repr([str(script)])
    output = project.configure().call("isep", "run", "config.yaml", "--", "results/s/kmc.zarr", *flags)
    assert len(list(project.folder.glob("worker.*"))) == 1
    assert "results/s/: kmc.zarr\n" in output


def test_an_executor_gets_more_threads_than_this_host_has(project):
    flags = ["-n", "--executor", "slurm", "--jobs", "2", "--set-threads", "kmc=999"]
    assert "threads: 999" in project.configure().call("isep", "run", "config.yaml", "--", *flags)


def test_status_takes_the_overrides_of_run(project):
    (project.folder / "more.yaml").write_text("studies: {s: {rho: [0.1, 0.2, 0.3]}}")
    flags = ["--configfile", "more.yaml", "--config", "studies={s: {kmc: {L: [50, 60]}}}"]
    for dashes in ([], ["--"]):
        output = project.configure().ask("status", "config.yaml", *dashes, *flags)
        assert re.search(r"kmc +0 +6 +0", output)
    assert "top-level keys" in project.call("isep", "status", "config.yaml", "-C", "I=2", succeeds=False)


def test_no_hook_decides_on_the_lock_or_the_cluster(project):
    project.configure(rings(10), cluster={"kind": "address", "scheduler_file": "none.json", "timeout": 0.5})
    with lock.held(project.results):
        assert "isep: another run" in project.build("canonical", flags=["--no-hooks"], succeeds=False)
    output = project.build("canonical", flags=["--no-hooks"], succeeds=False)
    assert "cluster.scheduler_file: found no address" in output


def test_outputs_are_not_deleted_during_a_run(project):
    (store := project.configure(rings(10)).results / "s/canonical.zarr").mkdir(parents=True)
    bare = ["snakemake", "--snakefile", isep.SNAKEFILE, "--configfile", "config.yaml"]
    with lock.held(project.results):
        assert "isep: another run" in project.call(*bare, "--delete-all-output", succeeds=False)
    assert store.exists()
    project.run("--delete-all-output")
    assert not store.exists() and not list(project.results.glob(".isep/claim.*"))


@pytest.mark.slow
def test_no_word_of_the_command_is_run_and_a_config_may_come_from_a_pipe(project):
    command = "cat config.yaml | isep run /dev/stdin --results 'print(6*7)'"
    project.configure(rings(10)).call("sh", "-c", command)
    assert (project.folder / "print(6*7)/s/canonical.zarr").exists()
    assert "42" not in (project.folder / "print(6*7)/.isep/logs/cluster.log").read_text().split()


@pytest.mark.slow
def test_the_plan_reads_as_the_science_does(project):
    def reasons():
        return dict(re.findall(r"rule (\w+):.*?reason: (\w+ \w+)", project.run("-n"), re.DOTALL))

    graph = project.with_figures().configure(rings(10, 20, 40)).run("--rulegraph")
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    arrows = {(names[start], names[end]) for start, end in re.findall(r"(\d+) -> (\d+)", graph)}
    assert {
        ("theory", "convergence"),
        ("canonical", "convergence"),
        ("convergence", "plot_convergence"),
    } <= arrows
    assert "store" not in names.values()
    assert reasons()["canonical"] == "Missing output"

    project.build("convergence")
    log = (project.results / ".isep/logs/s/canonical.log").read_text()
    assert "Computing 3 of 3 points" in log and "rho=0.5, L=40" in log
    assert (project.results / ".isep/benchmarks/s/canonical.tsv").exists()
    project.configure(rings(10, 20, 80))
    assert {"canonical": "Params have", "convergence": "Input files"}.items() <= reasons().items()
    shutil.rmtree(project.folder / ".snakemake")
    assert "results/s/canonical.zarr was made with other settings" in project.run("-n")
