"""Whole runs that lose workers on the way."""

import asyncio
import os

import pytest

from isep.config.cluster import parse_cluster
from isep.engine.cluster.link import connect
from isep.errors import IsepError
from tests.engine.cluster.mock_queue import MockQueue
from tests.harness import SMALL, assert_equals_simulate, finish, until

TIME, REPLICAS = 1e5, 16
LONG = {**SMALL, "rho": [0.3], "kmc": {"L": 400, "time": TIME, "replicas": REPLICAS}}


@pytest.mark.parametrize(
    "kind", ["pbs", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("sge", "lsf"))]
)
@pytest.mark.slow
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


@pytest.mark.slow
def test_the_users_dask_config_ends_neither_the_scheduler_nor_a_worker(tmp_path, monkeypatch):
    (tmp_path / "dask.yaml").write_text(
        """
        distributed:
          scheduler: {idle-timeout: 100ms, no-workers-timeout: 100ms, allowed-failures: 0}
          worker: {lifetime: {duration: 1s}}
        """
    )
    monkeypatch.setenv("DASK_CONFIG", str(tmp_path))

    def die_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)

    async def work():
        async with connect(parse_cluster({"dashboard": "off"}), 1, tmp_path / "log") as link:
            worker = await link.run(os.getpid)  # submitted before any worker is there
            await asyncio.sleep(2)
            assert await link.run(os.getpid) == worker
            await link.run(die_once)

    asyncio.run(asyncio.wait_for(work(), 60))


def test_an_unknown_interface_is_named(tmp_path):
    async def start(settings):
        async with connect(parse_cluster(settings), 1, tmp_path / "log"):
            pass

    with (
        MockQueue(tmp_path / "queue", "slurm") as queue,
        pytest.raises(IsepError, match=r"cluster\.interface"),
    ):
        asyncio.run(start(queue.settings(interface="nowhere0")))
