"""`isep doctor` finds what would stop a run, names the key to change, and leaves nothing behind."""

import re
import socket

import pytest

from isep.config.cluster import parse_cluster
from isep.engine.doctor import cluster, worker
from tests.engine.cluster.mock_queue import MockQueue
from tests.harness import SMALL, Project


@pytest.fixture
def patient(tmp_path):
    """A project with a home and a temporary folder of its own."""
    places = {name: tmp_path / name.lower() for name in ("HOME", "TMPDIR")}
    for place in places.values():
        place.mkdir()
    unset = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": ""}
    project = Project(tmp_path / "my project", unset | {name: str(place) for name, place in places.items()})
    yield project
    project.close()


def left_behind(project):
    made = project.folder.parent.glob("*/**/*")
    return {path.name for path in made if not re.fullmatch(r"config.yaml|output-\d+.log", path.name)}


def verdicts(output):
    return {subject: verdict for verdict, subject in re.findall(r"^(\w+) +([a-z ]+):", output, re.MULTILINE)}


def test_a_sound_laptop(patient):
    output = patient.configure(SMALL, results="new/results").call("isep", "doctor", "config.yaml")
    assert verdicts(output) == dict.fromkeys(
        ["lock", "rename", "scheduler", "worker", "kernel cache", "point"], "ok"
    )
    assert left_behind(patient) == set()


def test_every_failure_names_its_key(patient):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        nobody = {"kind": "address", "address": f"tcp://127.0.0.1:{silent.getsockname()[1]}", "timeout": 1}
        patient.configure(SMALL, results="/proc/results", cluster=nobody)
        output = patient.call("isep", "doctor", "config.yaml", succeeds=False)
    assert verdicts(output) == dict.fromkeys(["lock", "rename", "cluster"], "FAILED")
    assert "Set results" in output
    assert "cluster.address" in output
    assert left_behind(patient) == set()


@pytest.mark.parametrize(
    ("settings", "refusal", "words"),
    [
        ({}, None, ["ok     point"]),
        ({"python": "/no/python", "timeout": 5}, None, ["cluster.python", "/no/python"]),
        ({"account": "x"}, "Invalid account or account/partition combination", ["cluster.account"]),
    ],
    ids=["sound", "python", "account"],
)
@pytest.mark.slow
def test_through_a_queue(patient, tmp_path_factory, settings, refusal, words):
    with MockQueue(tmp_path_factory.mktemp("queue"), "slurm") as queue:
        patient.environment["PATH"] = queue.path(patient.environment["PATH"])
        if refusal:
            queue.fail_next(refusal)
        patient.configure(SMALL, cluster=queue.settings(jobs=50, **settings))
        output = patient.call("isep", "doctor", "config.yaml", succeeds=not settings)
        assert all(word in output for word in words), output
        assert ".isep-doctor" not in output
        assert (queue.jobs(), queue.shared.exists(), left_behind(patient)) == ([], False, set())
        assert len(queue.get("jobs")) == (0 if refusal else 1)


def test_a_worker_with_other_packages_or_a_wrong_number_fails():
    queue = parse_cluster({"kind": "slurm"})
    other = [str(each) for each in cluster._versions(worker.describe() | {"numpy": "1.0"}, "cluster.python")]
    assert re.fullmatch(r"FAILED versions: the worker has numpy 1.0, .* Change cluster.python", other[-1])
    answer = {"value": 0.3, "error": 0.001, "cache": None, "cache_error": "Read-only file system"}
    cache, point = cluster._point(answer, queue)
    assert (cache.verdict, point.verdict) == ("note", "FAILED")
    assert "NUMBA_CACHE_DIR in cluster.prologue" in cache.text
