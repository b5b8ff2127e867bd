"""Whole runs that lose workers on the way."""

import pytest

from tests.cluster.mock_queue import MockQueue
from tests.harness import SMALL, assert_equals_simulate, finish, until

TIME, REPLICAS = 1e6, 16
LONG = {**SMALL, "rho": [0.3], "kmc": {"L": 400, "time": TIME, "replicas": REPLICAS}}


@pytest.mark.parametrize("kind", ["pbs", "sge", "lsf"])
def test_a_lost_job_is_replaced(kind, project, tmp_path):
    with MockQueue(tmp_path / "queue", kind) as queue:
        other = queue.add("thesis", id="3")
        queue.set(banner="You have 3 projects\n")
        project.environment["PATH"] = queue.path(project.environment["PATH"])
        cluster = queue.settings(save_every=0.1, walltime="00:10:00")
        run = project.configure(LONG, cluster=cluster).start_store(cores=1)
        until(lambda: project.saved("*.state") or run.poll() is not None)
        queue.lose(queue.jobs()[-1]["id"])
        finish(run)
        assert len(queue.get("jobs")) == 3 and queue.jobs() == [other]
        assert not list(queue.shared.iterdir())
    assert_equals_simulate(project.store(), time=TIME, replicas=REPLICAS)


def test_local_workers_that_retire_are_replaced(project):
    project.environment["DASK_DISTRIBUTED__WORKER__LIFETIME__DURATION"] = "2s"
    study = {**LONG, "kmc": {**LONG["kmc"], "time": 3 * TIME}}
    project.configure(study, cluster={"save_every": 0.1, "timeout": 30}).build(cores=1)
    logs = "".join(log.read_text() for log in project.results.rglob("*.log"))
    assert "worker-lifetime-reached" in logs
    assert_equals_simulate(project.store(), time=3 * TIME, replicas=REPLICAS)
