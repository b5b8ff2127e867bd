"""Whatever happens, finished work is kept and nothing stays behind."""

import os
import re
import resource
import signal
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest

from tests.harness import (
    SMALL,
    alive,
    assert_equals_simulate,
    computed,
    family,
    finish,
    kill,
    listening,
    until,
)

LONG = {**SMALL, "rho": 0.3, "kmc": {"L": 400, "time": 2e6, "replicas": 2}}
ENDLESS = {**LONG, "kmc": {**LONG["kmc"], "time": 1e10}}
EAGER = {"save_every": 0.2}

SABOTAGE = """
import os
from isep.methods.canonical import Ring

def compute(self, *arguments, honest=Ring.compute):
    if self.L == 20:
        raise MemoryError("no room")
    if self.L == 30:
        os._exit(1)
    return honest(self, *arguments)

def dask_setup(worker):
    Ring.compute = compute
"""

DEAF_WORKER = """
import os, pathlib, threading

def dask_setup(worker):
    mark = pathlib.Path({mark!r})
    if not mark.exists():
        mark.touch()
        worker.listener.stop()
        threading.Timer(2, os._exit, [1]).start()
"""


@pytest.mark.slow
def test_kill_9_of_everything_within_one_long_replica(project):
    run = project.configure(LONG, cluster=EAGER).start_store()
    until(lambda: project.saved("*.state"))
    kill(family(run))
    run.wait()
    assert not project.saved()
    assert not (project.results / "s/kmc.zarr").exists()
    project.build(cores=1)
    assert_equals_simulate(project.store(), time=2e6, replicas=2)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill -9"])
@pytest.mark.slow
def test_no_worker_outlives_the_run(project, number):
    if number == signal.SIGINT:
        project.configure().build()
    before = project.files()
    run = project.configure(ENDLESS, cluster=EAGER).start_store()
    until(lambda: project.saved("*.state"))
    processes = family(run)
    assert len(processes) >= 4
    assert listening(processes) == {"127.0.0.1"}
    if number == signal.SIGKILL:
        link = re.search(r"Dashboard: (http://127.0.0.1:\S+)", run.log.read_text())[1]
        with build_opener(ProxyHandler({})).open(link) as page:
            assert b"Bokeh.embed" in page.read()
        assert f"another run (process {run.pid}" in project.build(succeeds=False)
    os.killpg(run.pid, number)
    output = finish(run, succeeds=False)
    until(lambda: not alive(processes), seconds=30)
    assert project.files() == before
    assert ("isep: interrupted" in output) == (number == signal.SIGINT)


def test_failing_points_stop_nothing_else(project):
    script = project.folder.parent / "sabotage.py"
    script.write_text(SABOTAGE)
    project.environment |= {
        "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(script)]),
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",
    }
    project.configure({"I": 1, "rho": 0.5, "canonical": {"L": [10, 20, 30, 40]}})
    output = project.build("canonical", succeeds=False, cores=1)
    assert "I=1, rho=0.5, L=20: MemoryError: no room" in output
    assert "L=30: it killed its worker" in output
    partial = project.store("canonical.partial").squeeze()
    assert partial.status.values.tolist() == ["ok", "failed", "failed", "ok"]
    assert partial.current.values == pytest.approx([25 / 90, np.nan, np.nan, 400 / 1560], nan_ok=True)
    assert "canonical     2        0       2" in project.ask("status", "config.yaml")

    del project.environment["DASK_DISTRIBUTED__WORKER__PRELOAD"]
    assert computed(project.build("canonical")) == 2
    assert [path.name for path in (project.results / "s").iterdir()] == ["canonical.zarr"]


@pytest.mark.slow
def test_a_worker_that_leaves_before_it_answers_is_not_waited_for(project):
    script, mark = project.folder.parent / "deaf.py", project.folder.parent / "has left"
    script.write_text(DEAF_WORKER.format(mark=str(mark)))
    project.environment |= {
        "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(script)]),
        "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1h",
    }
    project.configure({"I": 1, "rho": 0.5, "canonical": {"L": 10}}).build("canonical", cores=1)
    assert mark.exists()
    assert project.store("canonical").current.item() == pytest.approx(25 / 90)


@pytest.mark.slow
def test_a_full_disk(project):
    """A limit on the size of files stands in for it."""
    project.configure(
        {
            **SMALL,
            "rho": {"start": 0.1, "stop": 0.5, "step": 0.02},
            "kmc": {"L": 50, "time": 50, "replicas": 960},
        }
    )
    output = project.build(
        succeeds=False, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (150_000,) * 2)
    )
    assert "isep: the disk is full" in output
    assert not (project.results / "s/kmc.zarr").exists()
    assert 0 < computed(project.build()) < 21
    assert_equals_simulate(project.store().sel(rho=[0.1, 0.3, 0.5]), time=50, replicas=960)
