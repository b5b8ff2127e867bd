"""Jobs of Snakemake's Slurm executor that a killed run has left in the queue."""

import json
import os
import shutil

import pytest

from isep.engine.build import lock, orphans
from isep.engine.cluster.job_records import JobRecord
from isep.errors import IsepError
from tests.engine.cluster.mock_queue import MockQueue
from tests.engine.cluster.private_slurm import private_slurm
from tests.harness import SMALL, assert_equals_simulate, finish, until


@pytest.fixture
def queue(tmp_path, monkeypatch):
    monkeypatch.setattr(orphans, "_SECONDS_BETWEEN_QUERIES", 0)
    with MockQueue(tmp_path / "queue", "slurm", hold=True) as queue:
        monkeypatch.setenv("PATH", queue.path(os.environ["PATH"]))
        yield queue


@pytest.fixture
def results(tmp_path):
    (tmp_path / "results" / ".isep").mkdir(parents=True)
    orphans.register(tmp_path / "results", "ours", [None, "far"])
    return tmp_path / "results"


def test_only_the_jobs_of_this_folder_are_cancelled(queue, results, tmp_path, capsys):
    near, far = queue.add("ours"), queue.add("ours", "far")
    others = [queue.add("ours too"), queue.add("other", "far")]
    orphans.stop(shutil.copytree(results, tmp_path / "copy"))
    with lock.held(results), pytest.raises(IsepError, match="another run"):
        orphans.stop(results)
    assert len(queue.jobs()) == 4
    orphans.stop(results)
    assert queue.jobs() == others
    said = capsys.readouterr().err
    assert "Cancelling" in said and near["id"] in said and far["id"] in said
    assert not list(results.glob(".isep/jobs.*"))


def test_the_record_of_release_1_2_is_followed(queue, results):
    facts = {"name": "ours", "folder": str(results), "user": os.getuid(), "clusters": ["far"]}
    (results / ".isep" / "jobs.ours.json").write_text(json.dumps(facts))
    near, _ = queue.add("ours"), queue.add("ours", "far")
    orphans.stop(results)
    assert queue.jobs() == [near]


@pytest.mark.parametrize("command", ["squeue", "scancel"])
def test_no_run_starts_while_jobs_may_be_left(queue, results, monkeypatch, command):
    monkeypatch.setattr(orphans, "_SECONDS_TO_END", 1)
    queue.add("ours")
    queue.set(down=[command])
    orphans.forget(JobRecord.read(results / ".isep" / "jobs.ours.json"), all_have_finished=False)
    with pytest.raises(IsepError, match=r"may still write.*no job named ours"):
        orphans.stop(results)
    queue.set(down=[])
    orphans.stop(results)
    assert not queue.jobs()


@pytest.mark.slurm
def test_the_next_run_ends_the_jobs_of_a_killed_one(project, tmp_path):
    """In a container's conditions, which the jobs inherit."""
    flags = ["--executor", "slurm", "--jobs", "2", "--slurm-status-command", "squeue", "--slurm-no-account"]
    flags += [
        "--slurm-init-seconds-before-status-checks",
        "5",
        "--default-resources",
        "slurm_partition=debug",
    ]
    command = ["isep", "run", "config.yaml", "--", "results/Größe/kmc.zarr", *flags]
    (tmp_path / "file").touch()
    with private_slurm() as slurm:
        project.environment |= {
            "PATH": f"{slurm.bin}{os.pathsep}{project.environment['PATH']}",
            "HOME": str(tmp_path / "file" / "home"),
            "LC_ALL": "C",
            "PYTHONUTF8": "0",
        }
        try:
            bystander = slurm.call("sbatch", "--parsable", "--hold", "--wrap=true").strip()
            endless = {**SMALL, "kmc": {"L": 400, "time": 1e10, "replicas": 16}}
            run = project.configure(studies={"Größe": endless}, cluster={"save_every": 1}).start(*command)
            until(lambda: project.saved("*.*") or run.poll() is not None)
            assert run.poll() is None, run.log.read_text()
            run.kill()
            run.wait()
            project.configure(studies={"Größe": SMALL}).run("-n")
            (orphan,) = slurm.jobs("running")
            output = finish(project.start(*command))
            assert output.index(f"left behind ({orphan})") < output.index("has been submitted")
            assert orphan not in slurm.jobs("running") and slurm.jobs("pending") == [bystander]
            assert_equals_simulate(project.store(study="Größe"), time=50, replicas=20)
            assert not [*project.results.glob(".isep/jobs.*"), *project.folder.glob(".snakemake/tmp.*")]
        finally:
            project.close()
            slurm.cancel_all()
